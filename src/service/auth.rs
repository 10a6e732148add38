//! The API key: loading it, and checking it in front of the solves and the models.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::HeaderValue;
use axum::http::header::AUTHORIZATION;
use axum::middleware::Next;
use axum::response::Response;
use subtle::ConstantTimeEq;

use super::settings::Access;
use super::{Service, StartError};
use crate::api::Problem;

/// Has no `Debug` or `Display`, so that it cannot reach a log.
pub(super) struct ApiKey(String);

impl ApiKey {
    pub fn load(access: &Access) -> Result<Option<Self>, StartError> {
        let key = match (&access.api_key, &access.api_key_file) {
            (Some(key), _) => key.clone(),
            (_, Some(path)) => {
                std::fs::read_to_string(path).map_err(|cause| StartError::KeyFile(path.clone(), cause))?
            }
            (None, None) => return Ok(None),
        };
        // An empty key is usually an unset variable, and must not leave the service open.
        let key = key.trim();
        if key.is_empty() || !key.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic()) {
            return Err(StartError::UnusableKey);
        }
        Ok(Some(Self(key.to_owned())))
    }

    fn check(&self, authorization: Option<&HeaderValue>) -> Result<(), Problem> {
        let credentials = authorization.and_then(|value| value.to_str().ok()?.split_once(' '));
        let Some((_, offered)) = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
            return Err(Problem::new(401, "this service needs its API key, sent as `Authorization: Bearer KEY`"));
        };
        let matches = bool::from(offered.trim().as_bytes().ct_eq(self.0.as_bytes()));
        matches.then_some(()).ok_or_else(|| Problem::new(401, "the API key in the Authorization header is wrong"))
    }
}

pub(super) async fn require_key(
    State(service): State<Arc<Service>>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    if let Some(key) = &service.key {
        key.check(request.headers().get(AUTHORIZATION))?;
    }
    Ok(next.run(request).await)
}
