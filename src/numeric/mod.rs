//! Arithmetic with no statistics of its own: special functions, factorizations and vector kernels.

pub(crate) mod gaussians;
pub(crate) mod krylov;
pub(crate) mod linalg;
mod random;
mod scalar;
pub(crate) mod simd;
pub(crate) mod sparse;
pub(crate) mod table;
pub(crate) mod truncated_normal;

pub(crate) use random::{gaussian, gaussian_matrix};
pub use scalar::Scalar;
