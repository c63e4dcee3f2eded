//! Serves the document that tells a client where the endpoints are.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::routing::get;
use axum::{Json, Router};
use hyper::Uri;
use serde_json::{Value, json};
use tonic::Status;

use crate::transport::net::web::{HttpError, authority};

/// The specification puts this between the host and the path of the decision point's URL.
pub(crate) const METADATA_PATH: &str = "/.well-known/authzen-configuration";

/// An endpoint, as the document lists it.
#[derive(Clone, Copy)]
pub(super) struct Endpoint {
    /// Its key in the document.
    pub name: &'static str,
    pub path: &'static str,
}

/// What the document is made from.
pub(super) struct Metadata {
    /// The listener's own, for when there is no public URL.
    scheme: &'static str,
    public_url: Option<String>,
    /// The public URL's path without a slash at its end, so empty if it has none.
    public_path: String,
    endpoints: Vec<Endpoint>,
}

impl Metadata {
    pub fn new(scheme: &'static str, public_url: Option<&str>, endpoints: Vec<Endpoint>) -> Self {
        let public_url = public_url.map(base_url);
        let public_path = public_url.and_then(path_of).unwrap_or_default();
        Self { scheme, public_url: public_url.map(String::from), public_path, endpoints }
    }

    /// The public URL's path, if it has one that the endpoints can also be served under.
    ///
    /// The router would read braces, or a leading `:` or `*`, as a pattern. A leading dot could put the
    /// endpoints under `/.well-known`, which is open to anyone.
    pub fn routable_path(&self) -> Option<&str> {
        let path = self.public_path.as_str();
        let is_routable = path.starts_with('/') && path.split('/').all(is_plain_segment);
        if is_routable { Some(path) } else { None }
    }

    pub fn routes(self) -> Router {
        Router::new()
            .route(METADATA_PATH, get(describe))
            .route(&format!("{METADATA_PATH}/"), get(describe))
            .route(&format!("{METADATA_PATH}/{{*path}}"), get(describe))
            .with_state(Arc::new(self))
    }
}

/// The URL without its query or a final slash. The specification allows no query, and no path could follow one.
fn base_url(url: &str) -> &str {
    let without_query = url.split('?').next().unwrap_or(url);
    without_query.trim_end_matches('/')
}

fn path_of(url: &str) -> Option<String> {
    let url: Uri = url.parse().ok()?;
    Some(url.path().trim_end_matches('/').into())
}

fn is_plain_segment(segment: &str) -> bool {
    !segment.starts_with([':', '*', '.']) && !segment.contains(['{', '}'])
}

async fn describe(State(metadata): State<Arc<Metadata>>, request: Request) -> Result<Json<Value>, HttpError> {
    let requested_path = request.uri().path().strip_prefix(METADATA_PATH).unwrap_or_default().trim_end_matches('/');
    if !requested_path.is_empty() && requested_path != metadata.public_path {
        return Err(Status::not_found("no decision point has that path; see --public-url").into());
    }
    let base = match &metadata.public_url {
        Some(url) => url.clone(),
        None => format!("{}://{}", metadata.scheme, authority(&request).unwrap_or_default()),
    };
    let mut document = json!({"policy_decision_point": base});
    for Endpoint { name, path } in &metadata.endpoints {
        document[name] = format!("{base}{path}").into();
    }
    Ok(Json(document))
}
