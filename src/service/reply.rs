//! Turns results, refusals and panics into HTTP responses.

use std::any::Any;

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use bytes::Bytes;

use super::admission::{Refusal, Reservation};
use crate::api::Problem;

pub(super) const JSON: &str = "application/json";
pub(super) const PROBLEM_JSON: &str = "application/problem+json";
pub(super) const NDJSON: &str = "application/x-ndjson";

/// Not a reply that anyone receives: the status under which a request whose client left is logged and counted.
pub(super) const CLIENT_LEFT: u16 = 499;

/// A reply's JSON, which counts against the memory budget until the client has read it.
pub(super) struct Encoded {
    json: Vec<u8>,
    _reservation: Reservation,
}

impl Encoded {
    pub fn new(json: Vec<u8>, mut reservation: Reservation) -> Self {
        reservation.keep_only(json.len() as u64);
        Self { json, _reservation: reservation }
    }
}

impl AsRef<[u8]> for Encoded {
    fn as_ref(&self) -> &[u8] {
        &self.json
    }
}

impl IntoResponse for Encoded {
    fn into_response(self) -> Response {
        ([(CONTENT_TYPE, JSON)], Bytes::from_owner(self)).into_response()
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let advice = match status {
            StatusCode::UNAUTHORIZED => Some([(WWW_AUTHENTICATE, "Bearer")]),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => Some([(RETRY_AFTER, "1")]),
            _ => None,
        };
        let content_type = [(CONTENT_TYPE, HeaderValue::from_static(PROBLEM_JSON))];
        // The extension carries the detail to the request's log line.
        (status, advice, content_type, Extension(self.clone()), Json(self)).into_response()
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::NeverFits { .. } => 413,
            Refusal::QueueFull { .. } | Refusal::MemoryBusy { .. } => 429,
            Refusal::Draining => 503,
        };
        Self::new(status, refusal.to_string())
    }
}

/// Logs a panic's message, which may quote anything and so is not for the client.
pub(super) fn panicked(panic: Box<dyn Any + Send>) -> Problem {
    let message = panic.downcast_ref::<&str>().copied().or_else(|| panic.downcast_ref::<String>().map(String::as_str));
    tracing::error!(panic = message, "a request panicked");
    Problem::internal("a fault in quantrank stopped this request; the log has the cause, under its X-Request-Id")
}
