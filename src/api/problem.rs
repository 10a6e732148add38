//! The one error type of every job: an RFC 9457 problem.

use std::fmt::Display;

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Error;
use crate::store::StoreError;

/// Why a request was refused or failed (RFC 9457).
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
#[schema(examples(json!({
    "status": 422,
    "title": "Unprocessable Content",
    "detail": "noise_variance must be above zero, but is -1",
    "pointer": "/noise_variance"
})))]
pub struct Problem {
    /// The HTTP status.
    pub status: u16,
    /// The name of that status.
    pub title: &'static str,
    /// The cause, in plain words.
    pub detail: String,
    /// The JSON pointer (RFC 6901) of the field at fault, when there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pointer: Option<String>,
}

impl Problem {
    pub fn new(status: u16, detail: impl Into<String>) -> Self {
        Self { status, title: title(status), detail: detail.into(), pointer: None }
    }

    /// The body could not be read at all.
    pub fn malformed(detail: impl Into<String>) -> Self {
        Self::new(400, detail)
    }

    /// The body was read, but the field at `pointer` makes no sense.
    pub fn invalid(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(422, detail).at(pointer)
    }

    /// The field at `pointer` asks for more than a limit allows.
    pub fn too_large(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(413, detail).at(pointer)
    }

    /// The fault is ours.
    pub fn internal(detail: impl Into<String>) -> Self {
        Self::new(500, detail)
    }

    pub fn at(self, pointer: impl Into<String>) -> Self {
        Self { pointer: Some(pointer.into()), ..self }
    }

    /// Ends the detail with a further remark.
    pub fn adding(self, remark: impl Display) -> Self {
        Self { detail: format!("{}; {remark}", self.detail), ..self }
    }
}

fn title(status: u16) -> &'static str {
    match status {
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        406 => "Not Acceptable",
        408 => "Request Timeout",
        413 => "Content Too Large",
        415 => "Unsupported Media Type",
        422 => "Unprocessable Content",
        429 => "Too Many Requests",
        499 => "Client Closed Request",
        503 => "Service Unavailable",
        ..500 => "Client Error",
        _ => "Internal Server Error",
    }
}

/// For errors about options. One about a sample goes through a `Locator`, which knows where that came from.
impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let Error::Invalid { field, index, .. } = &error else {
            // The data is beyond the arithmetic, and sending it again will not help.
            return Self::new(422, error.to_string());
        };
        let parent = if matches!(*field, "thresholds" | "levels" | "bits" | "step") { "/quantizer" } else { "" };
        let position = index.map(|index| format!("/{index}")).unwrap_or_default();
        Self::invalid(format!("{parent}/{field}{position}"), error.to_string())
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        let status = match error {
            StoreError::BadName(_) => 422,
            StoreError::Missing(_) => 404,
            StoreError::Damaged { .. } | StoreError::TooNew { .. } => 500,
            StoreError::Unwritable(_) | StoreError::BadLocation { .. } => 500,
            StoreError::Unavailable(_) => 503,
        };
        Self::new(status, error.to_string())
    }
}

/// A key as one step of a JSON pointer.
pub fn pointer_token(key: &str) -> String {
    key.replace('~', "~0").replace('/', "~1")
}
