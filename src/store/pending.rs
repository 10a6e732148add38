//! The shape of the ratings model, which cannot be fitted yet.

use ndarray::{Array2, Array3};

use crate::completion::{Arrays, Fit, Options, OrdinalScale, Prediction};
use crate::error::Error;
use crate::observation::Observations;
use crate::progress::{NoiseSource, Observer};

pub const DEFAULT_MAX_RANK: usize = 30;

pub enum RatingsModel {}
pub enum User {}

pub struct Attributes {
    pub rows: Option<Array2<f64>>,
    pub cols: Option<Array2<f64>>,
}

pub struct WarmStart<'a> {
    pub model: &'a RatingsModel,
    pub rows: &'a [Option<usize>],
    pub cols: &'a [Option<usize>],
}

pub enum Order {
    Relevance,
    Expected,
    Sample { seed: u64 },
}

pub struct Query<'a> {
    pub count: usize,
    pub order: Order,
    pub exclude: &'a [usize],
    pub candidates: Option<&'a [usize]>,
}

pub struct Recommendation {
    pub col: usize,
    pub score: f64,
    pub expected: f64,
}

fn not_built() -> Error {
    Error::invalid("model", "the ratings model is not built yet; use low_rank")
}

pub fn fit(
    _: &Observations<f64>,
    _: &Options,
    _: &Attributes,
    _: Option<WarmStart<'_>>,
    _: Observer,
) -> Result<Fit<RatingsModel>, Error> {
    Err(not_built())
}

macro_rules! unreachable_methods {
    ($($name:ident($($argument:ty),*) -> $result:ty;)*) => {
        $(pub fn $name(&self, $(_: $argument),*) -> $result { match *self {} })*
    };
}

impl RatingsModel {
    pub fn from_arrays(_: Arrays) -> Result<Self, Error> {
        Err(not_built())
    }

    unreachable_methods! {
        rank() -> usize; shape() -> (usize, usize); bytes() -> usize; to_arrays() -> Arrays;
        noise_variance() -> f64; noise_source() -> NoiseSource; scale() -> Option<&OrdinalScale>; precisions() -> &[f64];
        offset() -> f64; row_biases() -> Vec<f64>; col_biases() -> Vec<f64>;
        row_factors() -> Array2<f64>; col_factors() -> Array2<f64>;
        row_covariances() -> Array3<f64>; col_covariances() -> Array3<f64>;
        user(Option<usize>, &[(usize, f64)]) -> Result<User, Error>;
        predict(&User, Option<usize>) -> Prediction<f64>;
        recommend(&User, &Query<'_>) -> Vec<Recommendation>;
        similar(usize, usize) -> Vec<(usize, f64)>;
    }
}
