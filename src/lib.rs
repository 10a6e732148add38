//! Low-rank matrices and line spectra from few coarse, noisy samples.

mod api;
#[doc(hidden)]
pub mod bench;
#[doc(hidden)]
pub mod cli;
mod completion;
mod error;
mod formats;
mod ids;
mod numeric;
mod observation;
mod progress;
pub mod ratings;
mod service;
mod simulate;
pub mod spectrum;
mod store;
mod warning;

pub use completion::{Factor, Fit, LowRank, Options, OrdinalScale, Prediction, complete, complete_with_known_noise};
pub use error::Error;
pub use numeric::Scalar;
pub use observation::{Observations, Quantizer, Samples};
pub use progress::{NoiseSource, Progress, Termination};
pub use warning::Warning;
