//! The two solves.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::Response;

use crate::api::Problem;
use crate::api::complete::{CompleteJob, CompleteReply, CompleteRequest};
use crate::service::Service;
use crate::service::solve::solve;

/// Complete a low-rank matrix, or fit a ratings model
///
/// Takes some cells of a matrix, quantized and noisy, and returns its factors with the rank and the noise that the
/// data supports.
#[utoipa::path(
    post, path = "/complete", tag = "solves", request_body = CompleteRequest,
    responses((status = OK, description = "The fit", body = CompleteReply)),
)]
pub(super) async fn complete(State(service): State<Arc<Service>>, request: Request) -> Result<Response, Problem> {
    solve::<CompleteJob>(service, request).await
}
