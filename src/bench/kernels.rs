//! Each hot kernel as a share of the peak that binds it, with the peaks measured in the same run.

use std::hint::black_box;

use super::seconds;
use crate::numeric::gaussians::{Gaussians, Moments, Prior, packed_length};
use crate::numeric::simd::{Arch, Float, Simd, Vector, dispatch};
use crate::numeric::sparse::{Pattern, Weights};
use crate::numeric::table::{Aligned, Table};
use crate::numeric::truncated_normal;
use crate::observation::{Layout, Repeats, Side};
use crate::simulate::{LowRankScene, RatingsScene, low_rank, ratings};

/// Independent chains, enough to hide the latency of any one instruction.
const CHAINS: usize = 12;
const ROUNDS: usize = 20_000;
/// Two-sided bins: two rational functions, and four ratios of tails.
const DIVISIONS_PER_BIN: f64 = 6.0;

pub(super) fn run() {
    let (single, double) = (arithmetic_peak::<f32, false>(), arithmetic_peak::<f64, false>());
    let (divisions, cache) = (arithmetic_peak::<f64, true>(), cache_peak());
    println!(
        "\nPeaks of one core: {:.1} f32 and {:.1} f64 multiply-adds, {:.2} f64 divisions and {:.1} bytes from the \
         second-level cache, each nanosecond\n",
        single / 1e9,
        double / 1e9,
        divisions / 1e9,
        cache / 1e9
    );
    let report = |name: &str, bound: &str, work: f64, peak: f64, seconds: f64| {
        println!("{name:<46}{:>9.3} ms {:>5.0}% of the peak in {bound}", 1e3 * seconds, 100.0 * work / seconds / peak);
    };

    let samples = ratings(&RatingsScene { users: 6000, items: 3700, count: 900_000, rank: 1, seed: 0 }).samples;
    let (layout, _) = Layout::new(samples.shape, &samples.rows, &samples.cols, Repeats::KeepAll);
    let (width, cells) = (packed_length::<f64>(32), layout.cell_count() as f64);
    let [sums, dots] = products::<f32>(layout.pattern(Side::Rows), width);
    report("sparse sums, 900,000 ratings at rank 30", "cache reads", cells * 4.0 * width as f64, cache, sums);
    report("sparse dots, the same", "cache reads", cells * 4.0 * width as f64, cache, dots);

    let samples = low_rank::<f64>(&LowRankScene { rows: 400, cols: 400, ..Default::default() }).samples;
    let (layout, _) = Layout::new(samples.shape, &samples.rows, &samples.cols, Repeats::KeepAll);
    let [sums, dots] = products::<f64>(layout.pattern(Side::Rows), 100);
    report("dense sums, 400 x 400 at complex rank 10", "multiply-adds", 400.0 * 400.0 * 100.0, double, sums);
    report("dense dots, the same", "multiply-adds", 400.0 * 400.0 * 100.0, double, dots);

    let (count, dim) = (1024, 32);
    let (mut rows, sums) = (Gaussians::<f64, f32>::zeros(count, dim), Moments::zeros::<f64>(count, dim, 4 * f32::LINE));
    let prior = Prior { precisions: vec![1.0; dim], means: None };
    let time = seconds(1, || rows.condition(&prior, &sums).expect("the prior is positive definite"));
    report("1,024 inverses of 32 x 32", "multiply-adds", (count * dim.pow(3) / 2) as f64, single, time);

    let lower: Vec<f64> = (0..4096).map(|bin| f64::from(bin % 61) / 10.0 - 3.5).collect();
    let (upper, mut shift, mut shrink) =
        (lower.iter().map(|a| a + 1.0).collect::<Vec<_>>(), lower.clone(), lower.clone());
    let time = seconds(1, || truncated_normal::moments(&lower, &upper, &mut shift, &mut shrink));
    report("4,096 truncated normals", "divisions", 4096.0 * DIVISIONS_PER_BIN, divisions, time);
}

/// Seconds for the weighted sums and for the sampled dots, on tables of this width.
fn products<F: Float>(pattern: &Pattern, width: usize) -> [f64; 2] {
    let [mut left, right] =
        [pattern.height(), pattern.width].map(|rows| Table::<F>::zeros(rows, width, pattern.strip_width::<F>()));
    let mut cells = vec![F::one(); pattern.indices.len()];
    [
        seconds(1, || pattern.weighted_sums(Weights::plain(&cells), &right, &mut left)),
        seconds(1, || pattern.sampled_dots(&left, &right, &mut cells)),
    ]
}

/// Multiply-adds, or divisions, a second.
fn arithmetic_peak<F: Float, const DIVIDE: bool>() -> f64 {
    let mut operations = 0;
    let time = seconds(1, || operations = dispatch!(Arch::new(), |simd| chains::<_, F, DIVIDE>(simd)));
    operations as f64 / time
}

#[inline(always)]
fn chains<S: Simd, F: Float, const DIVIDE: bool>(simd: S) -> usize {
    let factor = Vector::splat(simd, black_box(F::narrow(0.9999)));
    let mut values = black_box([factor; CHAINS]);
    for _ in 0..ROUNDS {
        for value in &mut values {
            *value = if DIVIDE { *value / factor } else { value.mul_add(factor, factor) };
        }
    }
    black_box(values);
    ROUNDS * CHAINS * Vector::<S, F>::LANES
}

/// Bytes a second, read in order from an array too large for the first-level cache.
fn cache_peak() -> f64 {
    const PASSES: usize = 50;
    let numbers = Aligned::<f32>::zeros(1 << 16);
    let time = seconds(1, || (0..PASSES).for_each(|_| dispatch!(Arch::new(), |simd| read(simd, black_box(&numbers)))));
    (PASSES * size_of_val(&numbers[..])) as f64 / time
}

#[inline(always)]
fn read<S: Simd>(simd: S, numbers: &[f32]) {
    let (lanes, mut totals) = (Vector::<S, f32>::LANES, [Vector::splat(simd, 0.0); 8]);
    for block in numbers.chunks_exact(8 * lanes) {
        for (at, total) in totals.iter_mut().enumerate() {
            *total = *total + Vector::load(simd, &block[at * lanes..]);
        }
    }
    black_box(totals);
}
