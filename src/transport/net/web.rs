//! What all HTTP APIs share: errors, JSON bodies, and the check of the `Host` header.

use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, FromRequest, Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use hyper::body::Bytes;
use serde::de::DeserializeOwned;
use tonic::{Code, Status};

use crate::base::limits;
use crate::engine::decision::InvalidQuery;
use crate::engine::routing::host_name;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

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
        let metadata: &HeaderMap = self.0.metadata().as_ref();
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
        let is_json = has_json_content_type(request.headers());
        let body = Bytes::from_request(request, state).await.map_err(IntoResponse::into_response)?;
        // serde would also fill a struct from a JSON array.
        if !is_json || !body.trim_ascii_start().starts_with(b"{") {
            return Err(bad_request("the body must be a JSON object, with Content-Type: application/json"));
        }
        match serde_json::from_slice(&body) {
            Ok(object) => Ok(Self(object)),
            Err(error) => Err(bad_request(format!("the body is malformed: {error}"))),
        }
    }
}

fn has_json_content_type(headers: &HeaderMap) -> bool {
    let Some(Ok(content_type)) = headers.get(header::CONTENT_TYPE).map(HeaderValue::to_str) else { return false };
    let media_type = content_type.split(';').next().unwrap_or_default();
    media_type.trim().eq_ignore_ascii_case("application/json")
}

fn bad_request(message: impl Into<String>) -> Response {
    HttpError(Status::invalid_argument(message)).into_response()
}

/// The host that a request was sent to. HTTP/2 has it in the URI, and HTTP/1 in a header.
pub(crate) fn authority<B>(request: &hyper::Request<B>) -> Option<&str> {
    match request.uri().authority() {
        Some(authority) => Some(authority.as_str()),
        None => request.headers().get(header::HOST)?.to_str().ok(),
    }
}

/// Rejects requests for other hosts than an IP address, `localhost` or one of `hosts`. Otherwise a
/// web page could point its own name at this server and read the answers.
///
/// It also limits the size of bodies, and adds the headers that every response has.
pub(crate) fn with_host_check(routes: Router, hosts: Vec<String>) -> Router {
    let hosts: Arc<[String]> = hosts.into();
    routes.layer(DefaultBodyLimit::max(limits::SMALL_REQUEST_BYTES)).layer(from_fn_with_state(hosts, check_host))
}

async fn check_host(State(hosts): State<Arc<[String]>>, request: Request, next: Next) -> Response {
    let request_id = request.headers().get(REQUEST_ID).cloned();
    let mut response = if is_for_own_host(&request, &hosts) {
        next.run(request).await
    } else {
        let message = "this server does not answer for that host; see --http-host\n";
        (StatusCode::MISDIRECTED_REQUEST, message).into_response()
    };
    if let Some(request_id) = request_id {
        response.headers_mut().append(REQUEST_ID, request_id);
    }
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

fn is_for_own_host(request: &Request, hosts: &[String]) -> bool {
    let Some(host) = authority(request).map(host_name) else { return false };
    let is_ip_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    is_ip_address || host.eq_ignore_ascii_case("localhost") || hosts.iter().any(|own| own.eq_ignore_ascii_case(host))
}
