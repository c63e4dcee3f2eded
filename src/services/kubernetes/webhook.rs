//! Answers the API server's admission reviews.

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use super::Injection;

/// A review holds up to two objects of the API server's largest size.
const REVIEW_BYTES: usize = 7 << 20;

pub(crate) fn routes(injection: Injection) -> Router {
    let injection = Arc::new(injection);
    let mutate = async move |Json(review): Json<Value>| match review["request"]["uid"].is_string() {
        true => {
            let response = respond(&injection, &review["request"]);
            Ok(Json(json!({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "response": response})))
        }
        false => Err((StatusCode::BAD_REQUEST, "the body is not an AdmissionReview: it has no `request.uid`\n")),
    };
    Router::new()
        .route("/healthz", get("alive\n"))
        .route("/mutate", post(mutate))
        .layer(DefaultBodyLimit::max(REVIEW_BYTES))
}

fn respond(injection: &Injection, request: &Value) -> Value {
    let (uid, pod, namespace) =
        (&request["uid"], &request["object"], request["namespace"].as_str().unwrap_or_default());
    // A pod's containers cannot change after its creation.
    let creates_pod = request["operation"] == "CREATE" && request["kind"]["kind"] == "Pod";
    // A pod that a controller makes has no name yet.
    let name = ["name", "generateName"]
        .into_iter()
        .find_map(|key| pod["metadata"][key].as_str().filter(|name| !name.is_empty()));
    match if creates_pod { injection.patch(pod, namespace) } else { Ok(Vec::new()) } {
        Ok(patch) if patch.is_empty() => json!({"uid": uid, "allowed": true}),
        Ok(patch) => {
            tracing::info!(namespace, pod = name, "injected");
            let patch = BASE64_STANDARD.encode(json!(patch).to_string());
            json!({"uid": uid, "allowed": true, "patchType": "JSONPatch", "patch": patch})
        }
        Err(why) => {
            tracing::warn!(namespace, pod = name, why, "refused");
            json!({"uid": uid, "allowed": false, "status": {"code": 400, "message": format!("scopegate: {why}")}})
        }
    }
}
