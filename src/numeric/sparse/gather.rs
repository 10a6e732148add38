//! Sparse products on one strip: a row's share stays in registers while the other side's rows stream past.

use std::ops::Range;

use super::{Pattern, Weights};
use crate::numeric::simd::{Float, Simd, Vector};

/// Registers that one pass over a row's cells fills.
pub(super) const REGISTERS: usize = 4;

/// Calls `$kernel::<_, _, N>` with the number of registers that `$numbers` numbers fill.
macro_rules! with_registers {
    ($numbers:expr, $kernel:ident $arguments:tt) => {
        match $numbers / Vector::<S, F>::LANES {
            1 => $kernel::<S, F, 1> $arguments,
            2 => $kernel::<S, F, 2> $arguments,
            3 => $kernel::<S, F, 3> $arguments,
            _ => $kernel::<S, F, REGISTERS> $arguments,
        }
    };
}

/// Some columns of a strip: row `j` starts at `numbers[j * stride]`.
#[derive(Clone, Copy)]
struct Columns<'a, F> {
    numbers: &'a [F],
    stride: usize,
}

impl<F: Float> Columns<'_, F> {
    #[inline(always)]
    fn load<S: Simd, const N: usize>(self, simd: S, row: usize) -> [Vector<S, F>; N] {
        let lanes = Vector::<S, F>::LANES;
        let numbers = &self.numbers[row * self.stride..][..N * lanes];
        let mut registers = [Vector::splat(simd, F::zero()); N];
        for (at, register) in registers.iter_mut().enumerate() {
            *register = Vector::load(simd, &numbers[at * lanes..]);
        }
        registers
    }
}

#[inline(always)]
pub(super) fn weighted_sums<S: Simd, F: Float>(
    simd: S,
    pattern: &Pattern,
    rows: Range<usize>,
    weights: Weights<F>,
    strip: &[F],
    sums: &mut [F],
) {
    let stride = sums.len() / rows.len();
    for (row, sums) in rows.zip(sums.chunks_exact_mut(stride)) {
        for (pass, sums) in sums.chunks_mut(REGISTERS * Vector::<S, F>::LANES).enumerate() {
            let table = Columns { numbers: &strip[pass * REGISTERS * Vector::<S, F>::LANES..], stride };
            with_registers!(sums.len(), sum_row(simd, pattern, row, weights, table, sums));
        }
    }
}

#[inline(always)]
fn sum_row<S: Simd, F: Float, const N: usize>(
    simd: S,
    pattern: &Pattern,
    row: usize,
    weights: Weights<F>,
    table: Columns<F>,
    sums: &mut [F],
) {
    let mut totals = [Vector::splat(simd, F::zero()); N];
    for (cell, &col) in pattern.cells(row).zip(&pattern.indices[pattern.cells(row)]) {
        let (weight, terms) = (Vector::splat(simd, weights.at(cell)), table.load::<S, N>(simd, col as usize));
        for at in 0..N {
            totals[at] = terms[at].mul_add(weight, totals[at]);
        }
    }
    for (at, total) in totals.into_iter().enumerate() {
        total.store(&mut sums[at * Vector::<S, F>::LANES..]);
    }
}

/// `left` and `dots` hold only the given rows.
#[inline(always)]
pub(super) fn add_dots<S: Simd, F: Float>(
    simd: S,
    pattern: &Pattern,
    rows: Range<usize>,
    left: &[F],
    right: &[F],
    dots: &mut [F],
) {
    let (stride, first_cell) = (left.len() / rows.len(), pattern.span(&rows).start);
    for (row, left) in rows.zip(left.chunks_exact(stride)) {
        let cells = pattern.cells(row);
        let dots = &mut dots[cells.start - first_cell..cells.end - first_cell];
        for (pass, left) in left.chunks(REGISTERS * Vector::<S, F>::LANES).enumerate() {
            let table = Columns { numbers: &right[pass * REGISTERS * Vector::<S, F>::LANES..], stride };
            with_registers!(left.len(), dot_row(simd, &pattern.indices[cells.clone()], left, table, dots));
        }
    }
}

#[inline(always)]
fn dot_row<S: Simd, F: Float, const N: usize>(simd: S, cols: &[u32], left: &[F], table: Columns<F>, dots: &mut [F]) {
    let left = Columns { numbers: left, stride: 0 }.load::<S, N>(simd, 0);
    for (dot, &col) in dots.iter_mut().zip(cols) {
        let right = table.load::<S, N>(simd, col as usize);
        let mut total = left[0] * right[0];
        for at in 1..N {
            total = left[at].mul_add(right[at], total);
        }
        *dot += total.sum();
    }
}
