//! Sparse products on one strip: a row's share stays in registers while the other side's rows stream past.

use std::ops::Range;

use super::{Runs, Weights};
use crate::numeric::simd::{Float, Simd, Vector, prefetch};

/// Registers that one pass over a row's cells fills.
pub(super) const REGISTERS: usize = 4;
/// Runs lie apart in memory, so each is asked for this many rows before it is needed.
const LOOK_AHEAD: usize = 4;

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

impl Runs<'_> {
    /// The cells of the `at`-th row. Also starts fetching a later row's columns, and its records of `stride` numbers.
    #[inline(always)]
    fn cells<F>(self, at: usize, records: &[F], stride: usize, first_cell: usize) -> Range<usize> {
        if let Some(&later) = self.from.get(at + LOOK_AHEAD) {
            let (cell, line) = (later as usize, 64 / size_of::<F>());
            [0, 16].into_iter().for_each(|ahead| prefetch(self.indices, cell + ahead));
            [0, line, 2 * line].into_iter().for_each(|ahead| prefetch(records, (cell - first_cell) * stride + ahead));
        }
        self.from[at] as usize..self.to[at] as usize
    }
}

/// `sums` holds only the rows of `runs`.
#[inline(always)]
pub(super) fn add_sums<S: Simd, F: Float>(simd: S, runs: Runs, weights: Weights<F>, strip: &[F], sums: &mut [F]) {
    let stride = sums.len() / runs.from.len();
    for (at, sums) in sums.chunks_exact_mut(stride).enumerate() {
        let cells = runs.cells(at, weights.records, weights.stride, 0);
        let run = (cells.start, &runs.indices[cells]);
        for (pass, sums) in sums.chunks_mut(REGISTERS * Vector::<S, F>::LANES).enumerate() {
            let table = Columns { numbers: &strip[pass * REGISTERS * Vector::<S, F>::LANES..], stride };
            with_registers!(sums.len(), sum_row(simd, run, weights, table, sums));
        }
    }
}

#[inline(always)]
fn sum_row<S: Simd, F: Float, const N: usize>(
    simd: S,
    (first_cell, cols): (usize, &[u32]),
    weights: Weights<F>,
    table: Columns<F>,
    sums: &mut [F],
) {
    let mut totals = Columns { numbers: sums, stride: 0 }.load::<S, N>(simd, 0);
    for (cell, &col) in (first_cell..).zip(cols) {
        let (weight, terms) = (Vector::splat(simd, weights.at(cell)), table.load::<S, N>(simd, col as usize));
        for at in 0..N {
            totals[at] = terms[at].mul_add(weight, totals[at]);
        }
    }
    for (at, total) in totals.into_iter().enumerate() {
        total.store(&mut sums[at * Vector::<S, F>::LANES..]);
    }
}

/// `left` holds only the rows of `runs`, and `dots` starts at `first_cell`.
#[inline(always)]
pub(super) fn add_dots<S: Simd, F: Float>(
    simd: S,
    runs: Runs,
    left: &[F],
    right: &[F],
    (dots, first_cell): (&mut [F], usize),
) {
    let stride = left.len() / runs.from.len();
    for (at, left) in left.chunks_exact(stride).enumerate() {
        let cells = runs.cells(at, dots, 1, first_cell);
        let dots = &mut dots[cells.start - first_cell..cells.end - first_cell];
        for (pass, left) in left.chunks(REGISTERS * Vector::<S, F>::LANES).enumerate() {
            let table = Columns { numbers: &right[pass * REGISTERS * Vector::<S, F>::LANES..], stride };
            with_registers!(left.len(), dot_row(simd, &runs.indices[cells.clone()], left, table, dots));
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
