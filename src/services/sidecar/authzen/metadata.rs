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
const WELL_KNOWN: &str = "/.well-known/authzen-configuration";

pub(super) struct Metadata {
    scheme: &'static str,
    public_url: Option<String>,
    /// The public URL's path without a slash at its end, so empty if it has none.
    public_path: String,
    /// Each endpoint's name in the document, and its path.
    endpoints: Vec<(&'static str, &'static str)>,
}

impl Metadata {
    pub fn new(scheme: &'static str, public_url: Option<&str>, endpoints: Vec<(&'static str, &'static str)>) -> Self {
        // The specification allows no query in the URL, and no path could be added after one.
        let public_url = public_url.and_then(|url| url.split('?').next()).map(|url| url.trim_end_matches('/'));
        let parsed = public_url.and_then(|url| url.parse::<Uri>().ok());
        let public_path = parsed.as_ref().map_or("", |url| url.path().trim_end_matches('/')).into();
        Self { scheme, public_url: public_url.map(String::from), public_path, endpoints }
    }

    /// The public URL's path, if it has one that the endpoints can also be served under.
    ///
    /// The router would read braces, or a leading `:` or `*`, as a pattern. A leading dot could put the
    /// endpoints under `/.well-known`, which is open to anyone.
    pub fn routable_path(&self) -> Option<&str> {
        let is_literal = |segment: &str| !segment.starts_with([':', '*', '.']) && !segment.contains(['{', '}']);
        let path = self.public_path.as_str();
        (path.starts_with('/') && path.split('/').all(is_literal)).then_some(path)
    }

    pub fn routes(self) -> Router {
        Router::new()
            .route(WELL_KNOWN, get(describe))
            .route(&format!("{WELL_KNOWN}/"), get(describe))
            .route(&format!("{WELL_KNOWN}/{{*path}}"), get(describe))
            .with_state(Arc::new(self))
    }
}

async fn describe(State(metadata): State<Arc<Metadata>>, request: Request) -> Result<Json<Value>, HttpError> {
    let asked_path = request.uri().path().strip_prefix(WELL_KNOWN).unwrap_or_default().trim_end_matches('/');
    if !asked_path.is_empty() && asked_path != metadata.public_path {
        return Err(Status::not_found("no decision point has that path; see --public-url").into());
    }
    let base = match &metadata.public_url {
        Some(url) => url.clone(),
        None => format!("{}://{}", metadata.scheme, authority(&request).unwrap_or_default()),
    };
    let mut document = json!({"policy_decision_point": base});
    for (name, path) in &metadata.endpoints {
        document[name] = format!("{base}{path}").into();
    }
    Ok(Json(document))
}
