//! The services of the HTTP listener: AuthZEN, and a console that only reads.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse as _, Response};
use hyper::Uri;

use super::authzen::{self, AuthZen};
use super::config::HttpConfig;
use super::{LivePolicy, Sidecar};
use crate::services::console;
use crate::transport::identity::{Authenticator, require_caller};
use crate::transport::net::web::{self, HttpError};

#[derive(Clone)]
struct Gate {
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
    hosts.extend(public_url.as_ref().and_then(Uri::host).map(String::from));
    let public_url = public_url.map(|url| url.to_string());
    let gate = Gate { authenticator, live: sidecar.live.clone() };
    let routes = authzen::routes(AuthZen { sidecar: sidecar.clone(), require_scope }, scheme, public_url)
        .merge(super::console::routes(sidecar))
        .layer(from_fn_with_state(gate, admit));
    web::with_host_check(routes, hosts)
}

async fn admit(State(gate): State<Gate>, request: Request, next: Next) -> Response {
    if !is_open_to_all(request.uri().path()) {
        let current = gate.live.current();
        let policy = current.as_ref().map(|loaded| &loaded.snapshot);
        if let Err(status) = require_caller(&gate.authenticator, request.headers(), policy) {
            return HttpError(status).into_response();
        }
    }
    next.run(request).await
}

/// What says nothing of the policy: AuthZEN's metadata, and what the console needs to ask for a token.
fn is_open_to_all(path: &str) -> bool {
    path.starts_with("/.well-known/authzen-configuration") || console::is_open_to_all(path)
}
