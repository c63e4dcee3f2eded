//! The adapter for the OpenID AuthZEN Authorization API 1.0.

mod entities;
mod evaluation;
mod evaluator;
mod metadata;
mod query;
mod request;
mod search;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::post;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use tonic::Status;

use self::entities::Open;
use self::evaluation::{evaluation, evaluations};
use self::metadata::Metadata;
use self::search::search;
use super::Sidecar;
use crate::transport::net::web::{HttpError, JsonObject};

type Answer = Result<Response, HttpError>;

/// A request's JSON, still unparsed, since parsing a large one would hold up the serving thread.
type Body = Box<RawValue>;

pub(crate) struct AuthZen {
    pub sidecar: Arc<Sidecar>,
    /// Whether a resource without a scope is refused, not looked up in the registry.
    pub require_scope: bool,
}

/// The metadata names `public_url`, or else the address that the request was sent to.
pub(crate) fn routes(api: AuthZen, scheme: &'static str, public_url: Option<String>) -> Router {
    let searching = |open| post(async move |State(api), JsonObject(body)| search(api, open, body).await);
    let endpoints = [
        ("access_evaluation_endpoint", "/access/v1/evaluation", post(evaluation)),
        ("access_evaluations_endpoint", "/access/v1/evaluations", post(evaluations)),
        ("search_subject_endpoint", "/access/v1/search/subject", searching(Open::Subject)),
        ("search_resource_endpoint", "/access/v1/search/resource", searching(Open::Resource)),
        ("search_action_endpoint", "/access/v1/search/action", searching(Open::Action)),
    ];
    let paths = endpoints.iter().map(|(name, path, _)| (*name, *path)).collect();
    let metadata = Metadata::new(scheme, public_url.as_deref(), paths);

    let mut router = Router::new();
    for (_, path, handler) in endpoints {
        // A proxy may or may not take the public URL's path off.
        if let Some(prefix) = metadata.routable_path() {
            router = router.route(&format!("{prefix}{path}"), handler.clone());
        }
        router = router.route(path, handler);
    }
    router.with_state(Arc::new(api)).merge(metadata.routes())
}

fn parse<T: DeserializeOwned>(body: &RawValue) -> Result<T, Status> {
    serde_json::from_str(body.get())
        .map_err(|error| Status::invalid_argument(format!("the body is malformed: {error}")))
}
