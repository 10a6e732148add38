//! What is assumed of the tones before the readings, and the precision that results once they are added.

use std::f64::consts::PI;

use ndarray::Array2;

use crate::spectrum::frame::Frame;
use crate::spectrum::likelihood::Estimate;
use crate::spectrum::tone::{GAIN, PARAMETERS, Tone};

/// One over the variance of a frequency about which nothing is known.
const FREQUENCY_PRECISION: f64 = 3.0 / (PI * PI);
/// Relative increase of the diagonal, which outweighs the rounding of the sums.
const RIDGE: f64 = 1e-11;

/// Gaussian gains that share the fitted power evenly. An honest tone pays a few nats for it, while two huge ones that
/// cancel, as would otherwise be fitted to a spread target, pay dearly.
#[derive(Clone, Copy)]
pub(super) struct Prior {
    /// Of each part of a gain.
    pub precision: f64,
}

impl Prior {
    pub fn for_estimate(frame: &Frame, estimate: &Estimate) -> Self {
        let power_per_part = estimate.totals.signal_squared / frame.readings as f64;
        let least_power = estimate.noise_std.powi(2) / frame.readings as f64;
        Self { precision: estimate.tones.len() as f64 / power_per_part.max(least_power) }
    }

    /// Minus the log density, but for a constant.
    pub fn penalty(self, tones: &[Tone]) -> f64 {
        self.precision * tones.iter().map(|tone| tone.gain.norm_sqr()).sum::<f64>() / 2.0
    }

    /// The gradient of the log posterior, which is zero in the parameters that are held.
    pub fn posterior_gradient(self, frame: &Frame, estimate: &Estimate) -> Vec<f64> {
        let mut gradient = estimate.gradient.clone();
        for (slopes, tone) in gradient.chunks_mut(PARAMETERS).zip(&estimate.tones) {
            slopes[GAIN] -= self.precision * tone.gain.re;
            slopes[GAIN + 1] -= self.precision * tone.gain.im;
        }
        held(frame, &estimate.tones).for_each(|parameter| gradient[parameter] = 0.0);
        gradient
    }

    /// Turns the likelihood's information into the posterior's precision, which is positive definite.
    pub fn posterior_precision(self, frame: &Frame, tones: &[Tone], mut matrix: Array2<f64>) -> Array2<f64> {
        for parameter in held(frame, tones) {
            matrix.row_mut(parameter).fill(0.0);
            matrix.column_mut(parameter).fill(0.0);
            let (tone, axis) = (parameter / PARAMETERS, parameter % PARAMETERS);
            if axis < GAIN {
                // The log-likelihood falls with the fourth power of this frequency. Take the width at half a nat.
                let gain = tone * PARAMETERS + GAIN;
                let strength = matrix[[gain, gain]].max(0.0) * tones[tone].gain.norm_sqr();
                matrix[[parameter, parameter]] = frame.aperture[axis].spread * (strength / 5.0).sqrt();
            } else {
                matrix[[parameter, parameter]] = matrix[[parameter - 1, parameter - 1]];
            }
        }
        let ridges: Vec<f64> = matrix.diag().to_vec().chunks(2).map(|pair| RIDGE * pair[0].max(pair[1])).collect();
        for (parameter, entry) in matrix.diag_mut().into_iter().enumerate() {
            let is_frequency = parameter % PARAMETERS < GAIN;
            *entry += if is_frequency {
                FREQUENCY_PRECISION + RIDGE * *entry
            } else {
                self.precision + ridges[parameter / 2]
            };
        }
        matrix
    }
}

/// The parameters that are not fitted: all but the real gain of a tone that real data cannot tell from its mirror.
fn held<'a>(frame: &'a Frame, tones: &'a [Tone]) -> impl Iterator<Item = usize> + 'a {
    let mirrored = tones.iter().enumerate().filter(|(_, tone)| frame.is_real() && tone.is_own_mirror());
    mirrored.flat_map(|(index, _)| [0, 1, GAIN + 1].map(|parameter| index * PARAMETERS + parameter))
}
