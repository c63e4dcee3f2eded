//! The adapter for the OpenID AuthZEN Authorization API 1.0.

mod evaluation;
mod model;
mod search;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde_json::Value;

use self::evaluation::{evaluation, evaluations};
use self::model::Open;
use self::search::search;
use super::Sidecar;
use crate::net::web::{Failure, Object, authority};

const ENDPOINTS: [(&str, &str); 5] = [
    ("access_evaluation_endpoint", "/access/v1/evaluation"),
    ("access_evaluations_endpoint", "/access/v1/evaluations"),
    ("search_subject_endpoint", "/access/v1/search/subject"),
    ("search_resource_endpoint", "/access/v1/search/resource"),
    ("search_action_endpoint", "/access/v1/search/action"),
];

type Answer = Result<Json<Value>, Failure>;

pub(crate) struct AuthZen {
    pub sidecar: Arc<Sidecar>,
    /// Whether a resource without a scope is refused, not looked up in the registry.
    pub require_scope: bool,
}

/// The metadata names `public_url`, or else the address that the request was sent to.
pub(crate) fn routes(api: AuthZen, scheme: &'static str, public_url: Option<String>) -> Router {
    let metadata = async move |request: Request| {
        let base = public_url.unwrap_or_else(|| format!("{scheme}://{}", authority(&request).unwrap_or_default()));
        let endpoints = ENDPOINTS.iter().map(|(name, path)| (*name, format!("{base}{path}")));
        Json([("policy_decision_point", base.clone())].into_iter().chain(endpoints).collect::<Value>())
    };
    let searching = |open| post(async move |State(api), Object(request)| search(api, open, request).await);
    let handlers = [
        post(evaluation),
        post(evaluations),
        searching(Open::Subject),
        searching(Open::Resource),
        searching(Open::Action),
    ];
    let router = Router::new().route("/.well-known/authzen-configuration", get(metadata));
    ENDPOINTS
        .iter()
        .zip(handlers)
        .fold(router, |router, ((_, path), handler)| router.route(path, handler))
        .with_state(Arc::new(api))
}
