//! The web console: static files built into the binary, and the views that they ask for as JSON.
//!
//! A sidecar and a control plane each bring their own API endpoints, since only they know the policy and the reader.

mod assets;
mod views;

use std::collections::BTreeMap;

use axum::extract::{Query, Request};
use axum::http::{HeaderValue, header};
use axum::middleware::{Next, from_fn, map_response};
use axum::response::{IntoResponse as _, Redirect, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde_json::Value;
use tonic::Status;

use self::assets::{ASSETS, INDEX_PATH};
pub(crate) use self::views::view;
use crate::transport::net::web::HttpError;

/// The endpoint that reads a view, whose name is the last segment.
pub(crate) const VIEW_ENDPOINT: &str = "/console/api/{view}";
/// The endpoint that applies edits.
pub(crate) const APPLY_ENDPOINT: &str = "/console/api/apply";
/// The endpoint that lists the demo's users. Outside the demo, the list is empty.
const SIGN_IN_ENDPOINT: &str = "/console/api/sign-in";
const REDIRECTS_TO_INDEX: [&str; 2] = ["/", "/console"];

/// The header that the console's scripts send with each request to the API.
const CONSOLE_HEADER: &str = "x-scopegate-console";

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

/// A view's parameters, from the query string.
pub(crate) type Parameters = Query<BTreeMap<String, String>>;

/// Whether a path is one that a browser needs before it has a token. None says anything of the policy.
pub(crate) fn is_public_path(path: &str) -> bool {
    path == SIGN_IN_ENDPOINT || REDIRECTS_TO_INDEX.contains(&path) || ASSETS.iter().any(|asset| asset.path == path)
}

/// The whole console around a service's own endpoints. `demo_users` are offered at sign-in, each with a token.
pub(crate) fn with_pages(api: Router, demo_users: Vec<Value>) -> Router {
    // A layer covers only what was added before it. A browser loads the assets without the console's header.
    let mut router = api.route(SIGN_IN_ENDPOINT, get(Json(demo_users))).layer(from_fn(require_same_origin));
    for asset in &ASSETS {
        let content_type = format!("{}; charset=utf-8", asset.media_type);
        router = router.route(asset.path, get(([(header::CONTENT_TYPE, content_type)], asset.content)));
    }
    for path in REDIRECTS_TO_INDEX {
        router = router.route(path, get(Redirect::temporary(INDEX_PATH)));
    }
    router.layer(map_response(add_security_headers))
}

/// Rejects a request that another site may have forged.
///
/// Another site can make a browser send a request with its user's cookies, but not with a header of its own choosing,
/// since no CORS request is ever approved.
async fn require_same_origin(request: Request, next: Next) -> Response {
    let headers = request.headers();
    let is_from_other_origin = headers.get("sec-fetch-site").is_some_and(|site| site != "same-origin");
    if is_from_other_origin || !headers.contains_key(CONSOLE_HEADER) {
        return HttpError(Status::permission_denied("this call is only for the console's own pages")).into_response();
    }
    next.run(request).await
}

async fn add_security_headers(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(CONTENT_SECURITY_POLICY));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    response
}
