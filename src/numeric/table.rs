//! A row of numbers for each row or column of a matrix, stored for gathering.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

use bytemuck::{Pod, Zeroable};
use ndarray::{Array2, ArrayRef2};

use super::simd::Float;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

/// Numbers that start on a cache line, so that no register load straddles two.
#[derive(Clone)]
pub(crate) struct Aligned<F>(Vec<CacheLine>, PhantomData<F>);

impl<F: Float> Aligned<F> {
    /// At least `count` zeros.
    pub fn zeros(count: usize) -> Self {
        let mut lines = Vec::with_capacity(count.div_ceil(F::LINE));
        #[cfg(target_os = "linux")]
        ask_for_huge_pages(lines.spare_capacity_mut());
        lines.resize(count.div_ceil(F::LINE), CacheLine::zeroed());
        Self(lines, PhantomData)
    }
}

/// Gathers from a large table otherwise miss the address cache at nearly every row. A refusal changes only speed.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages<X>(memory: &mut [X]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = memory.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `memory`, and this advice does not change its contents.
        unsafe { libc::madvise(start.wrapping_add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

impl<F: Float> Deref for Aligned<F> {
    type Target = [F];
    #[inline(always)]
    fn deref(&self) -> &[F] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<F: Float> DerefMut for Aligned<F> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [F] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// A matrix cut into vertical strips, each contiguous and row-major, with rows padded by zeros to whole cache lines.
///
/// A sparse product visits rows at random. Taking one strip at a time keeps what it visits in the cache.
#[derive(Clone)]
pub(crate) struct Table<F> {
    rows: usize,
    padded_width: usize,
    strip_width: usize,
    data: Aligned<F>,
}

impl<F: Float> Table<F> {
    /// `strip_width` is a whole number of cache lines.
    pub fn zeros(rows: usize, width: usize, strip_width: usize) -> Self {
        let padded_width = width.next_multiple_of(F::LINE);
        Self { rows, padded_width, strip_width, data: Aligned::zeros(rows * padded_width) }
    }

    pub fn from_array(array: &ArrayRef2<F>, strip_width: usize) -> Self {
        let mut table = Self::zeros(array.nrows(), array.ncols(), strip_width);
        for (columns, strip) in table.strips_mut() {
            let part = array.slice(ndarray::s![.., columns.start..columns.end.min(array.ncols())]);
            for (to, from) in strip.chunks_exact_mut(columns.len()).zip(part.rows()) {
                to.iter_mut().zip(from).for_each(|(to, &from)| *to = from);
            }
        }
        table
    }

    /// The first `width` columns.
    pub fn to_array(&self, width: usize) -> Array2<F> {
        let mut flat = vec![F::zero(); self.rows * width];
        for (columns, strip) in self.strips() {
            let kept = columns.start..columns.end.min(width);
            for (to, from) in flat.chunks_exact_mut(width).zip(strip.chunks_exact(columns.len())) {
                to[kept.clone()].copy_from_slice(&from[..kept.len()]);
            }
        }
        Array2::from_shape_vec((self.rows, width), flat).expect("the length was made from the shape")
    }

    /// Each strip, with the columns that it holds.
    pub fn strips(&self) -> impl Iterator<Item = (Range<usize>, &[F])> {
        self.columns().zip(self.data.chunks(self.strip_length()))
    }

    pub fn strips_mut(&mut self) -> impl Iterator<Item = (Range<usize>, &mut [F])> {
        let length = self.strip_length();
        self.columns().zip(self.data.chunks_mut(length))
    }

    fn strip_length(&self) -> usize {
        (self.rows * self.strip_width.min(self.padded_width)).max(1)
    }

    fn columns(&self) -> impl Iterator<Item = Range<usize>> + use<F> {
        let (width, step) = (self.padded_width, self.strip_width);
        (0..width).step_by(step).map(move |start| start..width.min(start.saturating_add(step)))
    }
}
