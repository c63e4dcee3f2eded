//! The web console: static files built into the binary, and the JSON that they call for.

mod views;

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{Path, Query, Request, State};
use axum::http::{HeaderMap, HeaderValue, header};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse as _, Redirect, Response};
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde_json::Value;
use tonic::Status;

pub(crate) use self::views::view;
use crate::analysis::visibility::Sight;
use crate::services::control::Admin;
use crate::services::sidecar::Sidecar;
use crate::transport::api::{ApplyRequest, ApplyResponse};
use crate::transport::net::Peer;
use crate::transport::net::web::{Failure, Object};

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

type Parameters = Query<BTreeMap<String, String>>;

/// The console of a sidecar, which only reads.
pub(crate) fn read_only(sidecar: Arc<Sidecar>) -> Router {
    let read = async |State(sidecar): State<Arc<Sidecar>>, Path(name): Path<String>, Query(parameters): Parameters| {
        let work = move |loaded: &crate::services::sidecar::Loaded| {
            view(&loaded.snapshot, loaded.revision, &Sight::everything(&loaded.snapshot), &name, &parameters)
        };
        sidecar.slowly(0, work).await.map(Json).map_err(Failure)
    };
    let api = Router::new().route("/console/api/{view}", get(read));
    with_pages(api.route(SIGN_IN, get(Json(Value::Array(Vec::new())))).with_state(sidecar))
}

/// Whether a path is one that a browser needs before it has a token. None says anything of the policy.
pub(crate) fn is_open_to_all(path: &str) -> bool {
    ["/", "/console", "/console/", SIGN_IN].contains(&path) || ASSETS.iter().any(|(asset, ..)| *asset == path)
}

/// The console of a control plane. `demo_users` are offered at sign-in, each with a token.
pub(crate) fn editable(admin: Arc<Admin>, demo_users: Value) -> Router {
    type Caller = Option<Extension<Peer>>;
    let read = async |State(admin): State<Arc<Admin>>,
                      Path(name): Path<String>,
                      Query(parameters): Parameters,
                      peer: Caller,
                      headers: HeaderMap| {
        Ok::<_, Failure>(Json(admin.read(admin.identify(&headers, peer.as_deref())?, name, parameters).await?))
    };
    let apply = async |State(admin): State<Arc<Admin>>,
                       peer: Caller,
                       headers: HeaderMap,
                       Object(request): Object<ApplyRequest>| {
        Ok::<Json<ApplyResponse>, Failure>(Json(
            admin.apply(admin.identify(&headers, peer.as_deref())?, request).await?,
        ))
    };
    let api = Router::new().route("/console/api/{view}", get(read)).route("/console/api/apply", post(apply));
    with_pages(api.route(SIGN_IN, get(Json(demo_users))).with_state(admin))
}

fn with_pages(api: Router) -> Router {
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
        false => Failure(Status::permission_denied("this call is only for the console's own pages")).into_response(),
    }
}
