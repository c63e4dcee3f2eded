//! The control plane's health, reflection and metrics. None of them needs a token.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use axum::Router;
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::routing::get;
use tokio::sync::watch;
use tokio::time::sleep;
use tonic::service::Routes;

use super::metrics::{Metrics, count_call};
use super::replica::Replica;
use crate::transport::api::{admin_service_server, control_service_server, feed_service_server};
use crate::transport::identity::Authenticator;
use crate::transport::net::health;
use crate::transport::process::supervised;
use crate::transport::series;

const SERVICES: &[&str] =
    &[feed_service_server::SERVICE_NAME, control_service_server::SERVICE_NAME, admin_service_server::SERVICE_NAME];
/// Losing the store raises no event, since it is only that time passes without word from it.
const READINESS_POLL: Duration = Duration::from_millis(100);

/// Answers probes and scrapes.
///
/// Ready means in touch with the store. The issuers' keys have no part in it: an identity provider
/// that is down must not cut sidecars off from their feed.
#[derive(Clone)]
pub(super) struct Operations {
    replica: Arc<Replica>,
    metrics: Arc<Metrics>,
    is_draining: watch::Sender<bool>,
}

impl Operations {
    pub fn new(replica: Arc<Replica>, authenticator: Arc<Authenticator>) -> Self {
        let metrics = Arc::new(Metrics::new(replica.clone(), authenticator));
        Self { replica, metrics, is_draining: watch::Sender::new(false) }
    }

    /// Fails health checks from now on. Calls are still answered.
    pub fn drain(&self) {
        self.is_draining.send_replace(true);
    }

    fn is_ready(&self) -> bool {
        self.replica.is_current() && !*self.is_draining.borrow()
    }

    /// gRPC health and reflection, to which the other services are added.
    pub async fn grpc_routes(&self) -> Result<Routes> {
        let (ready, readiness) = watch::channel(self.is_ready());
        supervised::spawn_task("watching readiness", self.clone().watch_readiness(ready));
        health::routes(SERVICES, readiness).await
    }

    /// Keeps `ready` current, and wakes its receivers only for a change.
    async fn watch_readiness(self, ready: watch::Sender<bool>) {
        loop {
            sleep(READINESS_POLL).await;
            let is_ready = self.is_ready();
            let was_ready = *ready.borrow();
            if is_ready != was_ready {
                ready.send_replace(is_ready);
            }
        }
    }

    /// Counts the calls to `routes`, and adds the HTTP probes and the metrics.
    pub fn observe(&self, routes: Router) -> Router {
        let operations = self.clone();
        let ready = async move || if operations.is_ready() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
        let metrics = self.metrics.clone();
        routes
            .layer(from_fn_with_state(self.metrics.clone(), count_call))
            .route("/healthz", get("alive\n"))
            .route("/readyz", get(ready))
            .route("/metrics", get(async move || series::scrape(metrics)))
    }
}
