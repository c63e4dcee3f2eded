//! The web console: static files built into the binary, and the JSON that they call for.

mod views;

use std::collections::BTreeMap;

use axum::extract::{Query, Request};
use axum::http::{HeaderValue, header};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse as _, Redirect, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde_json::Value;
use tonic::Status;

pub(crate) use self::views::view;
use crate::transport::net::web::HttpError;

const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

const SIGN_IN: &str = "/console/api/sign-in";

macro_rules! assets {
    ($($name:literal: $kind:literal),*) => {
        [$((concat!("/console/", $name), $kind, include_str!(concat!("assets/", $name)))),*]
    };
}

const ASSETS: [(&str, &str, &str); 11] = assets!(
    "style.css": "text/css", "icon.svg": "image/svg+xml", "main.js": "text/javascript", "api.js": "text/javascript",
    "dom.js": "text/javascript", "editing.js": "text/javascript", "scopes.js": "text/javascript",
    "roles.js": "text/javascript", "groups.js": "text/javascript", "questions.js": "text/javascript",
    "lists.js": "text/javascript"
);

/// The endpoint that reads a view, whose name is the last segment.
pub(crate) const VIEW_ENDPOINT: &str = "/console/api/{view}";
/// The endpoint that applies edits.
pub(crate) const APPLY_ENDPOINT: &str = "/console/api/apply";

/// A view's parameters, from the query string.
pub(crate) type Parameters = Query<BTreeMap<String, String>>;

/// Whether a path is one that a browser needs before it has a token. None says anything of the policy.
pub(crate) fn is_open_to_all(path: &str) -> bool {
    ["/", "/console", "/console/", SIGN_IN].contains(&path) || ASSETS.iter().any(|(asset, ..)| *asset == path)
}

/// The whole console around a service's own endpoints. `demo_users` are offered at sign-in, each with a token.
pub(crate) fn with_pages(api: Router, demo_users: Vec<Value>) -> Router {
    let api = api.route(SIGN_IN, get(Json(demo_users)));
    let index = ("/console/", "text/html", include_str!("assets/index.html"));
    let pages = ASSETS.into_iter().chain([index]).fold(
        api.layer(from_fn(same_origin_only)),
        |routes, (path, kind, content)| {
            routes.route(path, get(([(header::CONTENT_TYPE, format!("{kind}; charset=utf-8"))], content)))
        },
    );
    let to_index = || get(Redirect::temporary("/console/"));
    pages.route("/", to_index()).route("/console", to_index()).layer(axum::middleware::map_response(
        async |mut response: Response| {
            let headers = [
                (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
                (header::CACHE_CONTROL, "no-store"),
                (header::REFERRER_POLICY, "no-referrer"),
            ];
            response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
            response
        },
    ))
}

/// Another site can make a browser send a request with its user's cookies, but not with a header
/// of its own choosing, since no CORS request is ever approved.
async fn same_origin_only(request: Request, next: Next) -> Response {
    let headers = request.headers();
    match headers.contains_key("x-scopegate-console")
        && headers.get("sec-fetch-site").is_none_or(|site| site == "same-origin")
    {
        true => next.run(request).await,
        false => HttpError(Status::permission_denied("this call is only for the console's own pages")).into_response(),
    }
}
