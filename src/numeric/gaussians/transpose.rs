//! Between a batch, which has a cache line for each entry, and a table, which has a row for each lane.

use crate::numeric::simd::{Arch, Float};

/// Transposes `rows` lines of `from`, which lie `from_stride` apart, into `cols` lines of `to`.
/// Neither count exceeds `F::LINE`.
#[inline]
pub(super) fn block<F: Float>(arch: Arch, from: (&[F], usize), to: (&mut [F], usize), rows: usize, cols: usize) {
    let ((from, from_stride), (to, to_stride)) = (from, to);
    #[cfg(target_arch = "x86_64")]
    if let (Arch::V4(simd), true) = (arch, rows == F::LINE && cols == F::LINE) {
        return simd.vectorize(
            #[inline(always)]
            || avx512::whole_block(simd, (from, from_stride), (to, to_stride)),
        );
    }
    let _ = arch;
    for row in 0..rows {
        for (col, &value) in from[row * from_stride..][..cols].iter().enumerate() {
            to[col * to_stride + row] = value;
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::x86_64::__m512;

    use pulp::x86::V4;

    use crate::numeric::simd::Float;

    /// Interleaving the first half of the rows with the second, `log2(LINE)` times over, transposes a square.
    #[inline(always)]
    pub(super) fn whole_block<F: Float>(simd: V4, from: (&[F], usize), to: (&mut [F], usize)) {
        let [low, high] = const { [interleaving(0, size_of::<F>() / 4), interleaving(8, size_of::<F>() / 4)] };
        let mut rows: [__m512; 16] = bytemuck::Zeroable::zeroed();
        for (at, row) in rows[..F::LINE].iter_mut().enumerate() {
            *row = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&from.0[at * from.1..][..F::LINE]));
        }
        for _ in 0..F::LINE.ilog2() {
            let before = rows;
            for at in 0..F::LINE / 2 {
                let (a, b) = (before[at], before[at + F::LINE / 2]);
                rows[2 * at] = simd.avx512f._mm512_permutex2var_ps(a, bytemuck::cast(low), b);
                rows[2 * at + 1] = simd.avx512f._mm512_permutex2var_ps(a, bytemuck::cast(high), b);
            }
        }
        for (at, row) in rows[..F::LINE].iter().enumerate() {
            to.0[at * to.1..][..F::LINE].copy_from_slice(bytemuck::cast_slice(bytemuck::bytes_of(row)));
        }
    }

    /// Word indices that alternate between two registers from `first` on, in numbers of `words` 32-bit words.
    const fn interleaving(first: usize, words: usize) -> [u32; 16] {
        let (mut indices, mut word) = ([0; 16], 0);
        while word < 16 {
            let number = word / words;
            indices[word] = (16 * (number % 2) + first + number / 2 * words + word % words) as u32;
            word += 1;
        }
        indices
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::simd::available;

    fn transposes<F: Float>() {
        let from: Vec<F> = (0..40 * F::LINE).map(|at| F::narrow(at as f64)).collect();
        for (arch, rows) in available().into_iter().flat_map(|arch| [(arch, F::LINE), (arch, 3)]) {
            let mut to = vec![F::zero(); 24 * F::LINE];
            block(arch, (&from, 40), (&mut to, 24), rows, F::LINE);
            assert!((0..rows).all(|row| (0..F::LINE).all(|col| to[col * 24 + row] == from[row * 40 + col])));
        }
    }

    #[test]
    fn every_instruction_set_transposes() {
        transposes::<f32>();
        transposes::<f64>();
    }
}
