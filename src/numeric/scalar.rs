//! Real and complex numbers behind one trait, so that one solver serves both.

use num_complex::Complex64;

mod sealed {
    /// Keeps the set of scalars closed, and the linear algebra bounds out of the public promise.
    pub trait Sealed: ndarray_linalg::Lapack<Real = f64> + ndarray::ScalarOperand + Send + Sync {}
    impl Sealed for f64 {}
    impl Sealed for num_complex::Complex64 {}
}

/// The entries of a matrix: `f64` or `Complex64`.
pub trait Scalar: sealed::Sealed {
    /// Real numbers in one scalar: 1 or 2.
    const PARTS: usize;

    /// The real part for 0, else the imaginary part.
    fn part(self, index: usize) -> f64 {
        if index == 0 { self.re() } else { self.im() }
    }

    /// Joins two parts. A real scalar ignores `im`.
    fn from_parts(re: f64, im: f64) -> Self;
}

impl Scalar for f64 {
    const PARTS: usize = 1;

    fn from_parts(re: f64, _: f64) -> Self {
        re
    }
}

impl Scalar for Complex64 {
    const PARTS: usize = 2;

    fn from_parts(re: f64, im: f64) -> Self {
        Self::new(re, im)
    }
}
