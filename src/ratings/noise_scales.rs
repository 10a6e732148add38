//! A factor on the noise variance for each user and each item: some rate steadily, and some divide opinion.

use ndarray::Array1;
use rayon::prelude::*;

use crate::completion::solver::Solver;
use crate::observation::Side;

/// The prior on a user's and an item's scale, as imagined ratings at scale 1.
const IMAGINED_RATINGS: [f32; 2] = [15.0, 20.0];
/// Both scales of a cell move at once, so neither takes its whole step.
const DAMPING: [f32; 2] = [0.7, 0.5];

/// Steps the scales of `sides` towards the evidence's fixed point.
pub(super) fn learn(solver: &Solver<f64, f32>, scales: &mut [Array1<f32>; 2], sides: &[Side]) {
    let (pattern, noise) = (solver.layout.pattern(Side::Rows), solver.likelihood.noise_variance);
    let mut terms = vec![[0.0_f32; 2]; solver.layout.cell_count()];
    pattern.split(&mut terms).into_par_iter().for_each(|(rows, terms)| {
        let first = pattern.span(&rows).start;
        for row in rows {
            for cell in pattern.cells(row) {
                let variance = noise * f64::from(scales[0][row] * scales[1][pattern.indices[cell] as usize]);
                let (curvature, slope) = solver.messages.residual(cell);
                terms[cell - first] = [(variance * slope * slope) as f32, (variance * curvature) as f32];
            }
        }
    });
    let mut sums = scales.each_ref().map(|scales| vec![[0.0_f32; 2]; scales.len()]);
    for ((row, col), [observed, expected]) in pattern.positions().zip(terms) {
        for (sums, index) in sums.iter_mut().zip([row, col]) {
            sums[index] = [sums[index][0] + observed, sums[index][1] + expected];
        }
    }
    for &side in sides {
        let (imagined, damping) = (IMAGINED_RATINGS[side as usize], DAMPING[side as usize]);
        for (scale, [observed, expected]) in scales[side as usize].iter_mut().zip(&sums[side as usize]) {
            *scale *= ((observed + imagined / *scale) / (expected + imagined)).powf(damping);
        }
    }
}

/// Gives each cell the product of its user's and its item's scale.
pub(super) fn apply(solver: &mut Solver<f64, f32>, scales: &[Array1<f32>; 2]) {
    let pattern = solver.layout.pattern(Side::Rows);
    let relative = solver.likelihood.relative_noise.get_or_insert_with(|| vec![1.0; pattern.indices.len()]);
    pattern.split(relative).into_par_iter().for_each(|(rows, relative)| {
        let products = rows.flat_map(|row| {
            pattern.indices[pattern.cells(row)].iter().map(move |&col| scales[0][row] * scales[1][col as usize])
        });
        products.enumerate().for_each(|(cell, product)| relative[cell] = product);
    });
}
