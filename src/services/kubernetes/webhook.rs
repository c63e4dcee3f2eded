//! Answers the API server's admission reviews.

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse as _, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use super::{Injection, patch};

/// A review holds up to two objects of the API server's largest size.
const REVIEW_BYTES: usize = 7 << 20;

pub(super) fn endpoints(injection: Injection) -> Router {
    Router::new()
        .route("/healthz", get("alive\n"))
        .route("/mutate", post(mutate))
        .layer(DefaultBodyLimit::max(REVIEW_BYTES))
        .with_state(Arc::new(injection))
}

async fn mutate(State(injection): State<Arc<Injection>>, Json(review): Json<Value>) -> Response {
    let request = &review["request"];
    if !request["uid"].is_string() {
        let message = "the body is not an AdmissionReview: it has no `request.uid`\n";
        return (StatusCode::BAD_REQUEST, message).into_response();
    }
    let response = admission_response(&injection, request);
    Json(json!({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "response": response})).into_response()
}

fn admission_response(injection: &Injection, request: &Value) -> Value {
    let uid = &request["uid"];
    let unchanged = json!({"uid": uid, "allowed": true});
    // A pod's containers cannot change after its creation.
    let creates_pod = request["operation"] == "CREATE" && request["kind"]["kind"] == "Pod";
    if !creates_pod {
        return unchanged;
    }
    let pod = &request["object"];
    let namespace = request["namespace"].as_str().unwrap_or_default();
    match patch::for_pod(injection, pod, namespace) {
        Ok(additions) if additions.is_empty() => unchanged,
        Ok(additions) => {
            tracing::info!(namespace, pod = pod_name(pod), "injected");
            let encoded = BASE64_STANDARD.encode(json!(additions).to_string());
            json!({"uid": uid, "allowed": true, "patchType": "JSONPatch", "patch": encoded})
        }
        Err(reason) => {
            tracing::warn!(namespace, pod = pod_name(pod), why = reason, "refused");
            json!({"uid": uid, "allowed": false, "status": {"code": 400, "message": format!("scopegate: {reason}")}})
        }
    }
}

/// A pod's name for the log. One that a controller makes has only the prefix of its name so far.
fn pod_name(pod: &Value) -> Option<&str> {
    let names = ["name", "generateName"].map(|key| pod["metadata"][key].as_str());
    names.into_iter().flatten().find(|name| !name.is_empty())
}
