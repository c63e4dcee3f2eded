//! The console of a control plane: the admin API over HTTP, beside the pages.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::http::HeaderMap;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde_json::Value;

use super::admin::AdminApi;
use crate::services::console::{self, Parameters};
use crate::transport::api::{ApplyRequest, ApplyResponse};
use crate::transport::net::Peer;
use crate::transport::net::web::{HttpError, JsonObject};

/// `demo_users` are offered at sign-in, each with a token.
pub(super) fn routes(admin: Arc<AdminApi>, demo_users: Vec<Value>) -> Router {
    let api = Router::new().route(console::VIEW_ENDPOINT, get(read)).route(console::APPLY_ENDPOINT, post(apply));
    console::with_pages(api.with_state(admin), demo_users)
}

async fn read(
    State(admin): State<Arc<AdminApi>>,
    Path(name): Path<String>,
    Query(parameters): Parameters,
    peer: Option<Extension<Peer>>,
    headers: HeaderMap,
) -> Result<Json<Value>, HttpError> {
    let caller = admin.identify(&headers, peer.as_deref())?;
    Ok(Json(admin.read(caller, name, parameters).await?))
}

async fn apply(
    State(admin): State<Arc<AdminApi>>,
    peer: Option<Extension<Peer>>,
    headers: HeaderMap,
    JsonObject(request): JsonObject<ApplyRequest>,
) -> Result<Json<ApplyResponse>, HttpError> {
    let caller = admin.identify(&headers, peer.as_deref())?;
    Ok(Json(admin.apply(caller, request).await?))
}
