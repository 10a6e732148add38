//! The jobs on saved models: list, describe, delete, predict, recommend and similar.

mod catalogue;
mod predict;
mod recommend;
mod similar;
#[cfg(test)]
mod tests;
mod user;

use std::sync::Arc;

pub use catalogue::{ModelDescription, ModelList, delete, describe, list};
pub use predict::{PredictRequest, predict};
pub use recommend::{Order, RecommendReply, RecommendRequest, recommend};
pub use similar::{SimilarReply, SimilarRequest, similar};
pub use user::Ratings;

use super::{Context, Problem};
use crate::ratings::RatingsModel;
use crate::store::{Loaded, Model, Name};

const DEFAULT_COUNT: usize = 10;

fn load(context: &Context, name: &str) -> Result<Arc<Loaded>, Problem> {
    Ok(context.store.load(&Name::new(name)?)?)
}

/// The model, if it is of the one kind that `job` makes sense for.
fn ratings_model<'a>(loaded: &'a Loaded, name: &str, job: &str) -> Result<&'a RatingsModel, Problem> {
    match &loaded.saved.model {
        Model::Ratings(model) => Ok(model),
        _ => Err(Problem::new(422, format!("{job} needs a `ratings` model, but `{name}` is a `low_rank` one"))),
    }
}

/// The length of a list of items, of which there are `available`.
fn list_length(count: Option<usize>, available: usize) -> Result<usize, Problem> {
    match count.unwrap_or(DEFAULT_COUNT) {
        0 => Err(Problem::invalid("/count", "count must be at least 1, but is 0")),
        count => Ok(count.min(available)),
    }
}
