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
/// Columns whose rows of one strip fill half of a 1 MiB cache. Products take one such band at a time.
const BAND_COLUMNS: usize = 2048;
/// Bands are made wider rather than leave a row fewer cells than this in each.
const SHORTEST_RUN: usize = 8;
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
    /// Where each row crosses from one band of columns to the next: band by band, a place for each row.
    cuts: Vec<u32>,
}

/// The cells of some rows within one band of columns: those of the `i`-th are `from[i]..to[i]`.
#[derive(Clone, Copy)]
struct Runs<'a> {
    from: &'a [u32],
    to: &'a [u32],
    /// The column of every cell of the pattern.
    indices: &'a [u32],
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
    /// The columns of each row should rise.
    pub fn new(starts: Vec<u32>, indices: Vec<u32>, width: usize) -> Self {
        let mut pattern = Self { starts, indices, width, cuts: Vec::new() };
        let (height, cells) = (pattern.height(), pattern.indices.len());
        let bands =
            if pattern.is_dense() { 1 } else { width.div_ceil(BAND_COLUMNS).min(cells / height.max(1) / SHORTEST_RUN) };
        for edge in (1..bands).map(|band| width * band / bands) {
            let cut = |row| {
                pattern.starts[row]
                    + pattern.indices[pattern.cells(row)].partition_point(|&col| (col as usize) < edge) as u32
            };
            let cuts: Vec<u32> = (0..height).map(cut).collect();
            pattern.cuts.extend(cuts);
        }
        pattern
    }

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
            for band in 0..self.bands() {
                sums.par_chunks_mut(task_rows * columns.len()).enumerate().for_each(|(task, sums)| {
                    let rows = task * task_rows..task * task_rows + sums.len() / columns.len();
                    if self.is_dense() {
                        return tiles::weighted_sums(self, rows, weights, strip, sums);
                    }
                    if band == 0 {
                        sums.fill(F::zero());
                    }
                    dispatch!(Arch::new(), |simd| gather::add_sums(simd, self.runs(band, rows), weights, strip, sums));
                });
            }
        }
    }

    /// `dots[(i, j)] = left[i] . right[j]` for each cell.
    pub fn sampled_dots<F: Float>(&self, left: &Table<F>, right: &Table<F>, dots: &mut [F]) {
        let mut tasks = self.split(dots);
        tasks.par_iter_mut().for_each(|(_, dots)| dots.fill(F::zero()));
        for ((columns, left), (_, right)) in left.strips().zip(right.strips()) {
            for band in 0..self.bands() {
                tasks.par_iter_mut().for_each(|(rows, dots)| {
                    let left = &left[rows.start * columns.len()..rows.end * columns.len()];
                    if self.is_dense() {
                        return tiles::add_dots(self, rows.clone(), left, right, dots);
                    }
                    let (runs, first_cell) = (self.runs(band, rows.clone()), self.span(rows).start);
                    dispatch!(Arch::new(), |simd| gather::add_dots(simd, runs, left, right, (dots, first_cell)));
                });
            }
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

    fn bands(&self) -> usize {
        1 + self.cuts.len() / self.height().max(1)
    }

    fn runs(&self, band: usize, rows: Range<usize>) -> Runs<'_> {
        let edge = |edge: usize| match edge {
            0 => &self.starts[rows.clone()],
            _ if edge == self.bands() => &self.starts[1..][rows.clone()],
            _ => &self.cuts[(edge - 1) * self.height()..][rows.clone()],
        };
        Runs { from: edge(band), to: edge(band + 1), indices: &self.indices }
    }

    fn is_dense(&self) -> bool {
        self.indices.len() as f64 >= DENSE_SHARE * self.height() as f64 * self.width as f64
    }

    fn task_rows(&self) -> usize {
        (TASK_CELLS * self.bands() * self.height() / self.indices.len().max(1)).max(if self.is_dense() {
            32
        } else {
            4
        })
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
        for row in 0..height {
            for _ in 0..rng.random_range(0..=most_cells) {
                indices.push(rng.random_range(0..width as u32));
            }
            indices[starts[row] as usize..].sort_unstable();
            starts.push(indices.len() as u32);
        }
        Pattern::new(starts, indices, width)
    }

    fn assert_close<'a, F: Float>(found: impl IntoIterator<Item = &'a F>, expected: impl IntoIterator<Item = &'a F>) {
        for (&found, &expected) in found.into_iter().zip(expected) {
            assert!((found - expected).abs() < F::epsilon() * F::narrow(2e3), "{found:?} is not {expected:?}");
        }
    }

    fn products_match_scalar_loops<F: Float>() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        let cases =
            [(9, 30, 6, 1), (9, 30, 6, 20), (9, 30, 6, 47), (3000, 30, 14, 150), (900, 30, 60, 37), (60, 5000, 80, 70)];
        for (height, cols, most_cells, width) in cases {
            let pattern = random_pattern(&mut rng, height, cols, most_cells);
            assert_eq!((pattern.is_dense(), pattern.bands()), (most_cells == 60, if cols == 5000 { 3 } else { 1 }));
            let [left, right, weights] = [(height, width), (cols, width), (pattern.indices.len(), 1)]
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
                for runs in (0..pattern.bands()).map(|band| pattern.runs(band, 0..height)) {
                    dispatch!(arch, |simd| gather::add_sums(simd, runs, weights, right, strip));
                    dispatch!(arch, |simd| gather::add_dots(simd, runs, left, right, (&mut found, 0)));
                }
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
