//! The endpoints for one evaluation and for a batch, which choose the thread that decides them.

use std::sync::Arc;

use axum::extract::State;
use axum::http::HeaderMap;
use serde_json::value::RawValue;
use tonic::Status;

use super::evaluator::respond;
use super::request::Evaluations;
use super::{AuthZen, HttpResult, RawBody};
use crate::services::sidecar::LoadedPolicy;
use crate::services::sidecar::context::ANY_REVISION;
use crate::services::sidecar::telemetry::{Api, Call};
use crate::transport::net::web::JsonObject;

/// A body over this size is parsed off the serving threads.
const INLINE_BYTES: usize = 64 << 10;
/// Every item may take the whole body as its defaults. If items times bytes is over this, the batch is decided
/// off the serving threads.
const INLINE_WORK: usize = 2 << 20;

pub(super) async fn evaluation(
    api: State<Arc<AuthZen>>,
    headers: HeaderMap,
    JsonObject(body): JsonObject<RawBody>,
) -> HttpResult {
    answer(&api, &headers, body, Evaluations::read_one).await
}

pub(super) async fn evaluations(
    api: State<Arc<AuthZen>>,
    headers: HeaderMap,
    JsonObject(body): JsonObject<RawBody>,
) -> HttpResult {
    answer(&api, &headers, body, Evaluations::read_batch).await
}

/// Answers a light request on the serving thread, and any other off it.
async fn answer(
    api: &AuthZen,
    headers: &HeaderMap,
    body: RawBody,
    read: fn(&RawValue) -> Result<Evaluations, Status>,
) -> HttpResult {
    let require_scope = api.require_scope;
    let bytes = body.get().len();
    if bytes <= INLINE_BYTES {
        let request = read(&body)?;
        if request.items().len() * bytes <= INLINE_WORK {
            let work = |loaded: &LoadedPolicy, call: &mut Call<'_>| respond(&request, require_scope, loaded, call);
            return Ok(api.sidecar.run_inline(Api::AuthZen, headers, ANY_REVISION, work).await??);
        }
    }
    // It waits as text, which is many times smaller than parsed JSON.
    let work = move |loaded: &LoadedPolicy, call: &mut Call<'_>| respond(&read(&body)?, require_scope, loaded, call);
    Ok(api.sidecar.run_off_thread(Api::AuthZen, headers, ANY_REVISION, work).await?)
}
