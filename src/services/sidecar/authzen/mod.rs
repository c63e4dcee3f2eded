//! The adapter for the OpenID AuthZEN Authorization API 1.0.
//!
//! AuthZEN asks about a subject, an action, a resource and a context. [`entities`] reads each from its JSON, with
//! the [`facts`] among its properties, and [`query`] makes one query of the four. An [`evaluation`](mod@evaluation)
//! checks that query, and a [`search`](mod@search) leaves one part open and lists what may fill it.
//!
//! serde puts a type's name into its errors, so the names of the types that derive `Deserialize` here are part of
//! what a client sees.

mod entities;
mod evaluation;
mod evaluator;
mod facts;
mod metadata;
mod query;
mod request;
mod search;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::{MethodRouter, post};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use tonic::Status;

use self::entities::Searched;
use self::evaluation::{evaluation, evaluations};
pub(super) use self::metadata::METADATA_PATH;
use self::metadata::{Endpoint, Metadata};
use self::search::search;
use super::Sidecar;
use crate::transport::net::web::{HttpError, JsonObject};

type HttpResult = Result<Response, HttpError>;

/// A request's JSON, still unparsed, since parsing a large one would hold up the serving thread.
type RawBody = Box<RawValue>;

/// The state of the AuthZEN endpoints.
pub(crate) struct AuthZen {
    pub sidecar: Arc<Sidecar>,
    /// Whether a resource without a scope is refused, not looked up in the registry.
    pub require_scope: bool,
}

/// The metadata names `public_url`, or else the address that the request was sent to.
pub(crate) fn routes(api: AuthZen, scheme: &'static str, public_url: Option<String>) -> Router {
    let handlers = [
        (Endpoint { name: "access_evaluation_endpoint", path: "/access/v1/evaluation" }, post(evaluation)),
        (Endpoint { name: "access_evaluations_endpoint", path: "/access/v1/evaluations" }, post(evaluations)),
        (
            Endpoint { name: "search_subject_endpoint", path: "/access/v1/search/subject" },
            search_for(Searched::Subject),
        ),
        (
            Endpoint { name: "search_resource_endpoint", path: "/access/v1/search/resource" },
            search_for(Searched::Resource),
        ),
        (Endpoint { name: "search_action_endpoint", path: "/access/v1/search/action" }, search_for(Searched::Action)),
    ];
    let endpoints = handlers.iter().map(|(endpoint, _)| *endpoint).collect();
    let metadata = Metadata::new(scheme, public_url.as_deref(), endpoints);

    let mut router = Router::new();
    for (Endpoint { path, .. }, handler) in handlers {
        // A proxy may or may not take the public URL's path off.
        if let Some(prefix) = metadata.routable_path() {
            router = router.route(&format!("{prefix}{path}"), handler.clone());
        }
        router = router.route(path, handler);
    }
    router.with_state(Arc::new(api)).merge(metadata.routes())
}

fn search_for(searched: Searched) -> MethodRouter<Arc<AuthZen>> {
    post(async move |State(api), JsonObject(body)| search(api, searched, body).await)
}

fn parse_body<T: DeserializeOwned>(body: &RawValue) -> Result<T, Status> {
    serde_json::from_str(body.get())
        .map_err(|error| Status::invalid_argument(format!("the body is malformed: {error}")))
}
