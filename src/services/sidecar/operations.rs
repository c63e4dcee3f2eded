//! The operations listener: health, readiness, metrics and status. It answers no policy questions.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::routing::get;
use axum::{Json, Router};

use super::LivePolicy;
use super::telemetry::Metrics;
use crate::transport::series;

pub(crate) fn routes(live: Arc<LivePolicy>, metrics: Arc<Metrics>) -> Router {
    let readiness = live.readiness();
    let ready = async move || {
        if *readiness.borrow() { (StatusCode::OK, "ready\n") } else { (StatusCode::SERVICE_UNAVAILABLE, "not ready\n") }
    };
    Router::new()
        .route("/healthz", get("alive\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(async move || series::scrape(metrics)))
        .route("/status", get(async move || Json(live.status())))
}
