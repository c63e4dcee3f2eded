//! The operations listener: health, readiness, metrics and status. It answers no policy questions.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};

use super::LivePolicy;
use super::telemetry::Metrics;
use crate::transport::series;

pub(crate) fn routes(live: Arc<LivePolicy>, metrics: Arc<Metrics>) -> Router {
    let readiness = live.readiness();
    Router::new()
        .route("/healthz", get("alive\n"))
        .route("/readyz", get(async move || readiness_response(*readiness.borrow())))
        .route("/metrics", get(async move || series::scrape(metrics)))
        .route("/status", get(async move || Json(live.status())))
}

fn readiness_response(is_ready: bool) -> impl IntoResponse {
    if is_ready { (StatusCode::OK, "ready\n") } else { (StatusCode::SERVICE_UNAVAILABLE, "not ready\n") }
}
