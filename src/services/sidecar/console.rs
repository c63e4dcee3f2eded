//! The console of a sidecar, which only reads.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::routing::get;
use axum::{Json, Router};
use serde_json::Value;

use super::context::ANY_REVISION;
use super::{LoadedPolicy, Sidecar};
use crate::analysis::visibility::Visibility;
use crate::services::console::{self, Parameters};
use crate::transport::net::web::HttpError;

pub(super) fn routes(sidecar: Arc<Sidecar>) -> Router {
    let api = Router::new().route(console::VIEW_ENDPOINT, get(read_view)).with_state(sidecar);
    console::with_pages(api, Vec::new())
}

async fn read_view(
    State(sidecar): State<Arc<Sidecar>>,
    Path(name): Path<String>,
    Query(parameters): Parameters,
) -> Result<Json<Value>, HttpError> {
    let work = move |loaded: &LoadedPolicy| {
        // Whoever the listener admits may see all of the policy.
        let visibility = Visibility::everything(&loaded.snapshot);
        console::view(&loaded.snapshot, loaded.revision, &visibility, &name, &parameters)
    };
    Ok(Json(sidecar.run_blocking(ANY_REVISION, work).await?))
}
