//! The library on its own: recovers a matrix of rank 2 from a third of its cells, each seen through two bits.
//!
//! ```sh
//! cargo run --release --example complete
//! ```

use std::ops::ControlFlow;

use quantrank::{Observations, Options, Quantizer, Samples, complete};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const SHAPE: (usize, usize) = (120, 90);
const NOISE_DEVIATION: f64 = 0.3;
const THRESHOLDS: [f64; 3] = [-0.7, 0.0, 0.7];

fn truth(row: usize, col: usize) -> f64 {
    let (row, col) = (row as f64, col as f64);
    (0.3 * row).sin() * (0.2 * col).cos() + (0.7 * row).cos() * (0.5 * col).sin()
}

fn main() -> Result<(), quantrank::Error> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let (mut rows, mut cols, mut bins) = (Vec::new(), Vec::new(), Vec::new());
    for (row, col) in ndarray::indices(SHAPE) {
        if rng.random_bool(1.0 / 3.0) {
            let noisy = truth(row, col) + NOISE_DEVIATION * rng.sample::<f64, _>(StandardNormal);
            rows.push(row as u32);
            cols.push(col as u32);
            bins.push(THRESHOLDS.partition_point(|&threshold| threshold <= noisy) as f64);
        }
    }

    let quantizer = Quantizer::Thresholds { thresholds: THRESHOLDS.into(), levels: None };
    let observations = Observations::new(Samples::new(SHAPE, rows, cols, bins), &quantizer)?;
    let fit = complete(&observations, &Options::default(), None, &mut |progress| {
        eprintln!("iteration {:2}: rank {}, change {:.1e}", progress.iteration, progress.rank, progress.change);
        ControlFlow::Continue(())
    })?;

    let model = fit.model;
    println!("rank {} (planted 2)", model.rank());
    println!("noise deviation {:.2} (planted {NOISE_DEVIATION})", model.noise_variance.sqrt());
    let cell = model.predict(Some(5), Some(3));
    println!("cell (5, 3) is {:.2} +- {:.2} (planted {:.2})", cell.mean, cell.variance.sqrt(), truth(5, 3));
    Ok(())
}
