//! The control plane's measurements. No label holds a name from the policy or the fleet.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::DescriptorEncoder;

use super::replica::Replica;
use crate::transport::api::Follower;
use crate::transport::identity::{Authenticator, IdentityHealth};
use crate::transport::series::{self, HasIdentity, Samples, Series, counter, gauge, identity_gauges, single_sample};

/// An API whose calls are counted.
struct Api {
    label: &'static str,
    path_prefix: &'static str,
}

const APIS: [Api; 4] = [
    Api { label: "feed", path_prefix: "/scopegate.v1.FeedService/" },
    Api { label: "control", path_prefix: "/scopegate.v1.ControlService/" },
    Api { label: "admin", path_prefix: "/scopegate.v1.AdminService/" },
    Api { label: "console", path_prefix: "/console/api/" },
];

const SERIES: &[Series<Metrics>] = &[
    gauge("control_ready", "1 if this replica is in touch with its store", |metrics| {
        single_sample(u64::from(metrics.replica.is_current()))
    }),
    gauge("control_revision", "The newest revision", |metrics| single_sample(metrics.replica.head_number())),
    gauge("control_sidecars", "This replica's sidecars, by state", Metrics::sidecars),
    counter("control_calls", "Calls, by API and result", Metrics::calls),
];

/// The counts of the calls to one API.
#[derive(Default)]
struct Calls {
    succeeded: AtomicU64,
    failed: AtomicU64,
}

/// Counts calls, and reads everything else from the replica at each scrape.
pub(super) struct Metrics {
    replica: Arc<Replica>,
    authenticator: Arc<Authenticator>,
    /// In the order of [`APIS`].
    calls: [Calls; APIS.len()],
}

impl Metrics {
    pub fn new(replica: Arc<Replica>, authenticator: Arc<Authenticator>) -> Self {
        Self { replica, authenticator, calls: Default::default() }
    }

    fn sidecars(&self) -> Samples {
        let fleet = self.replica.own_fleet();
        let mut samples = Vec::new();
        for state in ["current", "behind", "failing"] {
            let count = fleet.sidecars.iter().filter(|sidecar| state_of(sidecar, fleet.revision) == state).count();
            samples.push((vec![("state", state)], count as u64));
        }
        samples
    }

    fn calls(&self) -> Samples {
        let mut samples = Vec::new();
        for (api, calls) in APIS.iter().zip(&self.calls) {
            samples.push((vec![("api", api.label), ("result", "ok")], calls.succeeded.load(Ordering::Relaxed)));
            samples.push((vec![("api", api.label), ("result", "error")], calls.failed.load(Ordering::Relaxed)));
        }
        samples
    }
}

fn state_of(follower: &Follower, newest: u64) -> &'static str {
    if !follower.error.is_empty() {
        "failing"
    } else if follower.revision == newest {
        "current"
    } else {
        "behind"
    }
}

/// Counts a call when its answer begins, so a stream that opens counts as a success.
pub(super) async fn count_call(State(metrics): State<Arc<Metrics>>, request: Request, next: Next) -> Response {
    let api = APIS.iter().position(|api| request.uri().path().starts_with(api.path_prefix));
    let response = next.run(request).await;
    if let Some(api) = api {
        let is_grpc_error = response.headers().get("grpc-status").is_some_and(|code| code != "0");
        let calls = &metrics.calls[api];
        let counter = if is_grpc_error || !response.status().is_success() { &calls.failed } else { &calls.succeeded };
        counter.fetch_add(1, Ordering::Relaxed);
    }
    response
}

impl HasIdentity for Metrics {
    fn identity(&self) -> IdentityHealth {
        self.authenticator.health()
    }
}

impl fmt::Debug for Metrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Metrics")
    }
}

impl Collector for Metrics {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        series::encode(SERIES, self, &mut encoder)?;
        series::encode(&identity_gauges(), self, &mut encoder)
    }
}
