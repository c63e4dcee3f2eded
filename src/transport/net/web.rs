//! What all HTTP APIs share: errors, JSON bodies, and the check of the `Host` header.

use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, FromRequest, Request};
use axum::http::{StatusCode, header};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use hyper::body::Bytes;
use serde::de::DeserializeOwned;
use tonic::{Code, Status};

use crate::base::limits;
use crate::engine::decision::InvalidQuery;
use crate::engine::routing::host_name;

/// A failed call, which is sent as a line of text.
pub(crate) struct HttpError(pub Status);

impl From<Status> for HttpError {
    fn from(status: Status) -> Self {
        Self(status)
    }
}

impl From<InvalidQuery> for HttpError {
    fn from(error: InvalidQuery) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for HttpError {
    fn into_response(self) -> Response {
        let status = match self.0.code() {
            Code::InvalidArgument | Code::FailedPrecondition => StatusCode::BAD_REQUEST,
            Code::Unauthenticated => StatusCode::UNAUTHORIZED,
            Code::PermissionDenied => StatusCode::FORBIDDEN,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::Aborted | Code::AlreadyExists => StatusCode::CONFLICT,
            Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
            Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let mut response = (status, format!("{}\n", self.0.message())).into_response();
        let metadata: &axum::http::HeaderMap = self.0.metadata().as_ref();
        if let Some(challenge) = metadata.get(header::WWW_AUTHENTICATE) {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge.clone());
        }
        response
    }
}

/// A JSON object in a request's body. Anything else is a 400.
pub(crate) struct JsonObject<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for JsonObject<T> {
    type Rejection = Response;

    async fn from_request(request: Request, state: &S) -> Result<Self, Response> {
        let bad = |why: String| HttpError(Status::invalid_argument(why)).into_response();
        let kind = request.headers().get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok()?.split(';').next());
        let is_json = kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case("application/json"));
        let body = Bytes::from_request(request, state).await.map_err(IntoResponse::into_response)?;
        if !is_json || !body.trim_ascii_start().starts_with(b"{") {
            return Err(bad("the body must be a JSON object, with Content-Type: application/json".into()));
        }
        serde_json::from_slice(&body).map(Self).map_err(|error| bad(format!("the body is malformed: {error}")))
    }
}

/// The host that a request was sent to.
pub(crate) fn authority<B>(request: &hyper::Request<B>) -> Option<&str> {
    request
        .uri()
        .authority()
        .map(|authority| authority.as_str())
        .or_else(|| request.headers().get(header::HOST)?.to_str().ok())
}

/// Refuses requests for other hosts than an IP address, `localhost` or one of `hosts`. Otherwise a
/// web page could point its own name at this server and read the answers.
pub(crate) fn with_host_check(routes: Router, hosts: Vec<String>) -> Router {
    let hosts: Arc<[String]> = hosts.into();
    routes.layer(DefaultBodyLimit::max(limits::SMALL_REQUEST_BYTES)).layer(from_fn(
        move |request: Request, next: Next| {
            let known = authority(&request).map(host_name).is_some_and(|host| {
                host.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok()
                    || hosts.iter().map(String::as_str).chain(["localhost"]).any(|own| own.eq_ignore_ascii_case(host))
            });
            async move {
                let id = request.headers().get("x-request-id").cloned();
                let mut response = match known {
                    true => next.run(request).await,
                    false => (
                        StatusCode::MISDIRECTED_REQUEST,
                        "this server does not answer for that host; see --http-host\n",
                    )
                        .into_response(),
                };
                response.headers_mut().extend(id.map(|id| (header::HeaderName::from_static("x-request-id"), id)));
                response
                    .headers_mut()
                    .insert(header::X_CONTENT_TYPE_OPTIONS, header::HeaderValue::from_static("nosniff"));
                response
            }
        },
    ))
}
