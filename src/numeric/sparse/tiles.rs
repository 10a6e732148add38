//! The same products when most cells are observed: a few rows at a time, as dense matrix products.

use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::{Pattern, Weights};
use crate::numeric::linalg::{product, use_one_blas_thread};
use crate::numeric::simd::Float;

const WHOLE_ROWS: &str = "a strip holds whole rows";

pub(super) fn weighted_sums<F: Float>(
    pattern: &Pattern,
    rows: Range<usize>,
    weights: Weights<F>,
    strip: &[F],
    sums: &mut [F],
) {
    let mut tile = vec![F::zero(); rows.len() * pattern.width];
    for (row, dense) in rows.clone().zip(tile.chunks_exact_mut(pattern.width)) {
        for (cell, &col) in pattern.cells(row).zip(&pattern.indices[pattern.cells(row)]) {
            dense[col as usize] += weights.at(cell);
        }
    }
    let mut sums = ArrayViewMut2::from_shape((rows.len(), sums.len() / rows.len()), sums).expect(WHOLE_ROWS);
    use_one_blas_thread();
    general_mat_mul(F::one(), &view(&tile, rows.len()), &view(strip, pattern.width), F::zero(), &mut sums);
}

/// `left` and `dots` hold only the given rows.
pub(super) fn add_dots<F: Float>(pattern: &Pattern, rows: Range<usize>, left: &[F], right: &[F], dots: &mut [F]) {
    let tile: Array2<F> = product(&view(left, rows.len()), &view(right, pattern.width).t());
    let mut dots = dots.iter_mut();
    for (row, dense) in rows.zip(tile.rows()) {
        for (&col, dot) in pattern.indices[pattern.cells(row)].iter().zip(dots.by_ref()) {
            *dot += dense[col as usize];
        }
    }
}

fn view<F>(numbers: &[F], rows: usize) -> ArrayView2<'_, F> {
    ArrayView2::from_shape((rows, numbers.len() / rows), numbers).expect(WHOLE_ROWS)
}
