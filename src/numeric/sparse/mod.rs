//! The two products that all work on observed cells comes down to.
//!
//! Each output is summed by one thread in a fixed order, so results do not depend on the number of threads.

mod gather;
mod tiles;

use std::ops::Range;

use ndarray::{Array2, ArrayRef2};
use rayon::prelude::*;

use super::simd::{Arch, Float, dispatch};
use super::table::Table;

/// From this share of observed cells, a matrix product that also multiplies the zeros beats gathering.
const DENSE_SHARE: f64 = 0.5;
/// Observed cells in one task: enough to hide the hand-off between threads.
const TASK_CELLS: usize = 1 << 14;

/// The observed cells of a matrix, row by row (compressed sparse rows). A cell may repeat.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Pattern {
    /// Row `i` has the cells `starts[i]..starts[i + 1]`.
    pub starts: Vec<u32>,
    /// The column of each cell.
    pub indices: Vec<u32>,
    pub width: usize,
}

/// One number for each cell of a pattern, within records of `stride` numbers.
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a, F> {
    pub records: &'a [F],
    pub stride: usize,
    pub offset: usize,
}

impl<'a, F: Float> Weights<'a, F> {
    pub fn plain(values: &'a [F]) -> Self {
        Self { records: values, stride: 1, offset: 0 }
    }

    #[inline(always)]
    fn at(self, cell: usize) -> F {
        self.records[cell * self.stride + self.offset]
    }
}

impl Pattern {
    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn cells(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// `(row, column)` of each cell in turn.
    pub fn positions(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.height())
            .flat_map(move |row| self.indices[self.cells(row)].iter().map(move |&col| (row, col as usize)))
    }

    /// The strip width of the tables that this pattern's products take.
    pub fn strip_width<F: Float>(&self) -> usize {
        if self.is_dense() { usize::MAX } else { gather::REGISTERS * F::LINE }
    }

    /// `sums[i] = sum of weight(i, j) * table[j]` over the cells of row `i`.
    pub fn weighted_sums<F: Float>(&self, weights: Weights<F>, table: &Table<F>, sums: &mut Table<F>) {
        let task_rows = self.task_rows();
        for ((columns, strip), (_, sums)) in table.strips().zip(sums.strips_mut()) {
            let width = columns.len();
            sums.par_chunks_mut(task_rows * width).enumerate().for_each(|(task, sums)| {
                let rows = task * task_rows..task * task_rows + sums.len() / width;
                if self.is_dense() {
                    tiles::weighted_sums(self, rows, weights, strip, sums);
                } else {
                    dispatch!(Arch::new(), |simd| gather::weighted_sums(simd, self, rows, weights, strip, sums));
                }
            });
        }
    }

    /// `dots[(i, j)] = left[i] . right[j]` for each cell.
    pub fn sampled_dots<F: Float>(&self, left: &Table<F>, right: &Table<F>, dots: &mut [F]) {
        dots.fill(F::zero());
        let mut tasks = self.split(dots);
        for ((columns, left), (_, right)) in left.strips().zip(right.strips()) {
            tasks.par_iter_mut().for_each(|(rows, dots)| {
                let left = &left[rows.start * columns.len()..rows.end * columns.len()];
                if self.is_dense() {
                    tiles::add_dots(self, rows.clone(), left, right, dots);
                } else {
                    dispatch!(Arch::new(), |simd| gather::add_dots(simd, self, rows.clone(), left, right, dots));
                }
            });
        }
    }

    /// The product of the matrix that holds `weights` with `block`.
    pub fn multiply<F: Float>(&self, weights: Weights<F>, block: &ArrayRef2<F>) -> Array2<F> {
        let strip_width = self.strip_width::<F>();
        let mut sums = Table::zeros(self.height(), block.ncols(), strip_width);
        self.weighted_sums(weights, &Table::from_array(block, strip_width), &mut sums);
        sums.to_array(block.ncols())
    }

    /// Cuts an item for each cell into tasks of whole rows.
    pub fn split<'a, X>(&self, mut items: &'a mut [X]) -> Vec<(Range<usize>, &'a mut [X])> {
        let task_rows = self.task_rows();
        let task = |first: usize| {
            let rows = first..self.height().min(first + task_rows);
            let (mine, rest) = std::mem::take(&mut items).split_at_mut(self.span(&rows).len());
            items = rest;
            (rows, mine)
        };
        (0..self.height()).step_by(task_rows).map(task).collect()
    }

    /// The cells of a run of rows.
    #[inline(always)]
    pub fn span(&self, rows: &Range<usize>) -> Range<usize> {
        self.starts[rows.start] as usize..self.starts[rows.end] as usize
    }

    fn is_dense(&self) -> bool {
        self.indices.len() as f64 >= DENSE_SHARE * self.height() as f64 * self.width as f64
    }

    fn task_rows(&self) -> usize {
        (TASK_CELLS * self.height() / self.indices.len().max(1)).max(if self.is_dense() { 32 } else { 4 })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::numeric::gaussian_matrix;
    use crate::numeric::simd::available;

    fn random_pattern(rng: &mut ChaCha8Rng, height: usize, width: usize, most_cells: usize) -> Pattern {
        let (mut starts, mut indices) = (vec![0], Vec::new());
        for _ in 0..height {
            for _ in 0..rng.random_range(0..=most_cells) {
                indices.push(rng.random_range(0..width as u32));
            }
            starts.push(indices.len() as u32);
        }
        Pattern { starts, indices, width }
    }

    fn assert_close<'a, F: Float>(found: impl IntoIterator<Item = &'a F>, expected: impl IntoIterator<Item = &'a F>) {
        for (&found, &expected) in found.into_iter().zip(expected) {
            assert!((found - expected).abs() < F::epsilon() * F::narrow(2e3), "{found:?} is not {expected:?}");
        }
    }

    fn products_match_scalar_loops<F: Float>() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        for (height, most_cells, width) in [(9, 6, 1), (9, 6, 20), (9, 6, 47), (3000, 14, 150), (900, 60, 37)] {
            let pattern = random_pattern(&mut rng, height, 30, most_cells);
            assert_eq!(pattern.is_dense(), most_cells == 60);
            let [left, right, weights] = [(height, width), (30, width), (pattern.indices.len(), 1)]
                .map(|(rows, cols)| gaussian_matrix::<f64>(&mut rng, rows, cols).mapv(F::narrow));
            let weights = Weights::plain(weights.as_slice().unwrap());
            let (mut sums, mut dots) = (Array2::<F>::zeros((height, width)), vec![F::zero(); pattern.indices.len()]);
            for (cell, (row, col)) in pattern.positions().enumerate() {
                for at in 0..width {
                    sums[(row, at)] += weights.at(cell) * right[(col, at)];
                    dots[cell] += left[(row, at)] * right[(col, at)];
                }
            }

            assert_close(&pattern.multiply(weights, &right), &sums);
            let tables = |strip_width| [&left, &right].map(|array| Table::from_array(array, strip_width));
            let ([left, right], mut found) = (tables(pattern.strip_width::<F>()), vec![F::one(); dots.len()]);
            pattern.sampled_dots(&left, &right, &mut found);
            assert_close(&found, &dots);

            let [left, right] = tables(usize::MAX);
            let [left, right] = [&left, &right].map(|table| table.strips().next().unwrap().1);
            for arch in available() {
                let (mut table, mut found) = (Table::zeros(height, width, usize::MAX), vec![F::zero(); dots.len()]);
                let strip = table.strips_mut().next().unwrap().1;
                dispatch!(arch, |simd| gather::weighted_sums(simd, &pattern, 0..height, weights, right, strip));
                dispatch!(arch, |simd| gather::add_dots(simd, &pattern, 0..height, left, right, &mut found));
                assert_close(&table.to_array(width), &sums);
                assert_close(&found, &dots);
            }
        }
    }

    #[test]
    fn products_match_scalar_loops_on_every_instruction_set() {
        products_match_scalar_loops::<f32>();
        products_match_scalar_loops::<f64>();
    }
}
