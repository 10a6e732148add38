//! How much the data supports each column of the factors.

use ndarray::{Array1, Axis};

use super::posterior::Posterior;
use crate::numeric::Scalar;
use crate::numeric::simd::Float;
use crate::observation::Side;

/// The support for each column, valid near a fixed point of the iteration.
pub(super) struct Support {
    /// `t`, as the probe measures it. No fixed point has a column below 1.
    pub strengths: Array1<f64>,
    /// What the variational bound would lose without the column, in nats for complex data and half-nats for real.
    pub evidence: Array1<f64>,
}

impl Support {
    /// At a fixed point, a column's gain in fit is `sum |u|^2 / Var u` on either side, and its divergence from the
    /// prior is `-sum ln(gamma Var u)` over both.
    pub fn strengths<T: Scalar, F: Float>(posterior: &Posterior<T, F>) -> Array1<f64> {
        let [rows, cols] = Side::BOTH.map(|side| {
            let factor = posterior.factor(side);
            (factor.means().mapv(|x| x.square()) / factor.variances()).sum_axis(Axis(0)) / (factor.count() as f64)
        });
        (rows * cols).mapv(f64::sqrt)
    }

    pub fn new<T: Scalar, F: Float>(posterior: &Posterior<T, F>, precisions: &[f64]) -> Self {
        let [rows, cols] = Side::BOTH.map(|side| posterior.factor(side));
        let precisions = Array1::from(precisions.to_vec());
        let [row_cost, col_cost] =
            [rows, cols].map(|factor| -(factor.variances() * &precisions).ln().sum_axis(Axis(0)));
        let strengths = Self::strengths(posterior);
        let evidence = &strengths * (rows.count() as f64 * cols.count() as f64).sqrt() - row_cost - col_cost;
        Self { strengths, evidence }
    }
}
