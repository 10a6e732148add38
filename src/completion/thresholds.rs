//! The thresholds of an ordinal scale, learned by Newton steps on the cavities' evidence.

use rayon::prelude::*;

use super::likelihood::{Data, Likelihood};
use super::messages::{Records, TASK_CELLS};
use crate::numeric::simd::Float;
use crate::numeric::{Scalar, truncated_normal};

/// Imagined samples, spread evenly over the levels. They keep a bin that no one chose open, and its chance sane.
const PRIOR_SAMPLES: f64 = 2.0;

/// The edges of the bins, from `-inf` to `inf`.
#[derive(Debug, Clone)]
pub(crate) struct Thresholds(Vec<f64>);

impl Thresholds {
    pub fn new(inner: impl IntoIterator<Item = f64>) -> Self {
        Self([f64::NEG_INFINITY].into_iter().chain(inner).chain([f64::INFINITY]).collect())
    }

    /// Cuts a standard normal variable into bins as frequent as the levels are.
    pub fn from_frequencies(levels: usize, ranks: &[u16]) -> Self {
        let mut counts = vec![PRIOR_SAMPLES / levels as f64; levels];
        ranks.iter().for_each(|&rank| counts[usize::from(rank)] += 1.0);
        let (total, mut above) = (ranks.len() as f64 + PRIOR_SAMPLES, 0.0);
        let mut inner: Vec<f64> = counts[1..]
            .iter()
            .rev()
            .map(|count| {
                above += count;
                upper_quantile(above / total)
            })
            .collect();
        inner.reverse();
        Self::new(inner)
    }

    pub fn inner(&self) -> &[f64] {
        &self.0[1..self.0.len() - 1]
    }

    #[inline(always)]
    pub fn bin(&self, rank: usize) -> (f64, f64) {
        (self.0[rank], self.0[rank + 1])
    }

    /// Moves along `step`, no further than halves a gap or moves an edge by `deviation`.
    fn advance(&mut self, step: &[f64], deviation: f64) {
        let gaps = self.inner().windows(2).zip(step.windows(2));
        let closing = gaps.map(|(edges, step)| 2.0 * (step[0] - step[1]) / (edges[1] - edges[0]));
        let damping = closing.chain(step.iter().map(|step| step.abs() / deviation)).fold(1.0, f64::max);
        if step.iter().all(|step| step.is_finite()) {
            self.0[1..].iter_mut().zip(step).for_each(|(edge, step)| *edge += step / damping);
        }
    }
}

/// The `x` with `P(X > x) = chance`, by bisection.
fn upper_quantile(chance: f64) -> f64 {
    (0..52).fold(0.0, |x: f64, halvings| {
        let mut tail = [x];
        truncated_normal::upper_tails(&mut tail);
        x + (tail[0] - chance).signum() * 8.0 * 0.5_f64.powi(halvings)
    })
}

/// The log evidence's gradient and negative Hessian in the edges. A bin ties only its own two, so that is tridiagonal.
#[derive(Clone)]
struct Newton {
    gradient: Vec<f64>,
    diagonal: Vec<f64>,
    /// Between each edge and the next.
    coupling: Vec<f64>,
}

impl Newton {
    fn zeros(edges: usize) -> Self {
        Self { gradient: vec![0.0; edges], diagonal: vec![0.0; edges], coupling: vec![0.0; edges] }
    }

    /// Adds a sample in the standardised bin `[a, b)`. Its densities at the edges, over its mass, follow from
    /// `shift = at_a - at_b` and `shrink - shift^2 = b at_b - a at_a`.
    #[inline(always)]
    fn add(&mut self, rank: usize, [a, b, shift, shrink]: [f64; 4], inverse_deviation: f64, weight: f64) {
        // An infinite edge is one far enough away to have no density.
        let (a, b) = (a.max(-1e30), b.min(1e30));
        let (excess, inverse_width) = (shrink - shift * shift, 1.0 / (b - a));
        let at_a = ((excess + b * shift) * inverse_width).max(0.0);
        let at_b = ((excess + a * shift) * inverse_width).max(0.0);
        let (once, twice) = (weight * inverse_deviation, weight * inverse_deviation * inverse_deviation);
        self.gradient[rank] -= once * at_a;
        self.gradient[rank + 1] += once * at_b;
        self.diagonal[rank] += twice * at_a * (at_a - a);
        self.diagonal[rank + 1] += twice * at_b * (at_b + b);
        self.coupling[rank] -= twice * at_a * at_b;
    }

    fn plus(mut self, other: Self) -> Self {
        let sums = self.gradient.iter_mut().chain(&mut self.diagonal).chain(&mut self.coupling);
        sums.zip(other.gradient.iter().chain(&other.diagonal).chain(&other.coupling)).for_each(|(a, b)| *a += b);
        self
    }

    /// The Newton step of the inner edges, by Thomas's algorithm.
    fn solve(mut self) -> Vec<f64> {
        let last = self.gradient.len() - 2;
        for edge in 2..=last {
            let ratio = self.coupling[edge - 1] / self.diagonal[edge - 1];
            self.diagonal[edge] -= ratio * self.coupling[edge - 1];
            self.gradient[edge] -= ratio * self.gradient[edge - 1];
        }
        let mut step = vec![0.0; last + 2];
        for edge in (1..=last).rev() {
            step[edge] = (self.gradient[edge] - self.coupling[edge] * step[edge + 1]) / self.diagonal[edge];
        }
        step[1..=last].to_vec()
    }
}

impl<F: Float> Likelihood<F> {
    /// One damped Newton step. `signal_power` is the mean square of `z`. Known thresholds stay as they are.
    pub fn learn_thresholds<T: Scalar>(&mut self, cavities: &Records<T, F>, signal_power: f64) {
        let Data::Ordinal { ranks, thresholds } = &self.data else { return };
        let (edges, deviation) = (&thresholds.0, (signal_power + self.noise_variance).sqrt());
        let task_cells = TASK_CELLS.max(16 * edges.len());
        let tasks = ranks.par_chunks(task_cells).enumerate().map(|(task, own)| {
            let mut newton = Newton::zeros(edges.len());
            self.for_each_block(task * task_cells..task * task_cells + own.len(), cavities, |cells, tilted| {
                for (at, &rank) in ranks[cells].iter().enumerate() {
                    let bin = [tilted.lower[at], tilted.upper[at], tilted.shift[at], tilted.shrink[at]];
                    newton.add(rank.into(), bin, tilted.inverse_deviation[at], 1.0);
                }
            });
            newton
        });
        let step = tasks.collect::<Vec<_>>().into_iter().fold(imagined_samples(edges, deviation), Newton::plus).solve();
        if let Data::Ordinal { thresholds, .. } = &mut self.data {
            thresholds.advance(&step, deviation);
        }
    }
}

/// The prior's share: a fraction of a sample at every level, from a cell of which nothing is known.
fn imagined_samples(edges: &[f64], deviation: f64) -> Newton {
    let (bounds, levels) = (edges.iter().map(|edge| edge / deviation).collect::<Vec<_>>(), edges.len() - 1);
    let (mut shift, mut shrink, mut newton) = (vec![0.0; levels], vec![0.0; levels], Newton::zeros(edges.len()));
    truncated_normal::moments(&bounds[..levels], &bounds[1..], &mut shift, &mut shrink);
    for rank in 0..levels {
        let bin = [bounds[rank], bounds[rank + 1], shift[rank], shrink[rank]];
        newton.add(rank, bin, 1.0 / deviation, PRIOR_SAMPLES / levels as f64);
    }
    newton
}
