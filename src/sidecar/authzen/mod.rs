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

type Answer = Result<Json<Value>, Failure>;

pub(crate) struct AuthZen {
    pub sidecar: Arc<Sidecar>,
    /// Whether a resource without a scope is refused, not looked up in the registry.
    pub require_scope: bool,
}

/// The metadata names `public_url`, or else the address that the request was sent to.
pub(crate) fn routes(api: AuthZen, scheme: &'static str, public_url: Option<String>) -> Router {
    let searching = |open| post(async move |State(api), Object(request)| search(api, open, request).await);
    let endpoints = [
        ("access_evaluation_endpoint", "/access/v1/evaluation", post(evaluation)),
        ("access_evaluations_endpoint", "/access/v1/evaluations", post(evaluations)),
        ("search_subject_endpoint", "/access/v1/search/subject", searching(Open::Subject)),
        ("search_resource_endpoint", "/access/v1/search/resource", searching(Open::Resource)),
        ("search_action_endpoint", "/access/v1/search/action", searching(Open::Action)),
    ];
    let paths = endpoints.each_ref().map(|(name, path, _)| (*name, *path));
    let metadata = async move |request: Request| {
        let base = public_url.unwrap_or_else(|| format!("{scheme}://{}", authority(&request).unwrap_or_default()));
        let urls = paths.map(|(name, path)| (name, format!("{base}{path}")));
        Json([("policy_decision_point", base)].into_iter().chain(urls).collect::<Value>())
    };
    let router = Router::new().route("/.well-known/authzen-configuration", get(metadata));
    endpoints.into_iter().fold(router, |router, (_, path, handler)| router.route(path, handler)).with_state(api.into())
}
