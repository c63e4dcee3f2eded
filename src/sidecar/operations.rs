//! The operations listener: health, readiness, metrics and status. It answers no policy questions.

use std::sync::Arc;

use axum::http::{StatusCode, header};
use axum::routing::get;
use axum::{Json, Router};

use super::Live;
use crate::telemetry::Metrics;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(crate) fn routes(live: Arc<Live>, metrics: Arc<Metrics>) -> Router {
    let readiness = live.readiness();
    let ready = async move || {
        if *readiness.borrow() { (StatusCode::OK, "ready\n") } else { (StatusCode::SERVICE_UNAVAILABLE, "not ready\n") }
    };
    let scrape = async move || {
        metrics
            .scrape()
            .map(|text| ([(header::CONTENT_TYPE, OPEN_METRICS)], text))
            .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
    };
    Router::new()
        .route("/healthz", get("alive\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(scrape))
        .route("/status", get(async move || Json(live.status())))
}
