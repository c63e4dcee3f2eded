//! The services of the HTTP listener: AuthZEN, and a console that only reads.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse as _, Response};
use hyper::Uri;

use super::authzen::{self, AuthZen};
use super::config::HttpConfig;
use super::console::routes as console_routes;
use super::{LivePolicy, Sidecar};
use crate::services::console;
use crate::transport::identity::{Authenticator, require_caller};
use crate::transport::net::web::{self, HttpError};

/// What decides whether a caller may use this listener.
#[derive(Clone)]
struct Admission {
    authenticator: Arc<Authenticator>,
    live: Arc<LivePolicy>,
}

pub(crate) fn routes(
    sidecar: Arc<Sidecar>,
    authenticator: Arc<Authenticator>,
    scheme: &'static str,
    config: HttpConfig,
) -> Router {
    let HttpConfig { mut hosts, public_url, require_scope, .. } = config;
    if let Some(public_host) = public_url.as_ref().and_then(Uri::host) {
        hosts.push(public_host.into());
    }
    let public_url = public_url.as_ref().map(Uri::to_string);
    let admission = Admission { authenticator, live: sidecar.live.clone() };
    let authzen_routes = authzen::routes(AuthZen { sidecar: sidecar.clone(), require_scope }, scheme, public_url);
    let routes = authzen_routes.merge(console_routes(sidecar)).layer(from_fn_with_state(admission, admit));
    web::with_host_check(routes, hosts)
}

/// Passes a request on if its caller is admitted, or if its endpoint is open to all.
async fn admit(State(admission): State<Admission>, request: Request, next: Next) -> Response {
    if !is_public_path(request.uri().path()) {
        let current = admission.live.current();
        let policy = current.as_ref().map(|loaded| &loaded.snapshot);
        if let Err(status) = require_caller(&admission.authenticator, request.headers(), policy) {
            return HttpError(status).into_response();
        }
    }
    next.run(request).await
}

/// What says nothing of the policy: AuthZEN's metadata, and what the console needs to ask for a token.
fn is_public_path(path: &str) -> bool {
    path.starts_with(authzen::METADATA_PATH) || console::is_public_path(path)
}
