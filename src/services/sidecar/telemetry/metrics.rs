//! The sidecar's measurements, defined once for Prometheus and OpenTelemetry alike.
//!
//! Every label has a few fixed values. No principal, scope or permission is ever one.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric as _};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::histogram::Histogram;
use tracing_appender::non_blocking::ErrorCounter;

use super::{Api, Outcome};
use crate::services::sidecar::LivePolicy;
use crate::transport::identity::IdentityHealth;
use crate::transport::series::{self, HasIdentity, Samples, Series, counter, gauge, identity_gauges, single_sample};

/// Seconds. The usual buckets start at 5 ms, far above any check.
pub(super) const BUCKETS: [f64; 13] =
    [1e-6, 2.5e-6, 5e-6, 1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 1e-3, 5e-3, 2.5e-2, 0.1, 1.0];
pub(super) const DURATION: (&str, &str) = ("call_duration_seconds", "Time to answer a call, without transport");

pub(super) const SERIES: &[Series<Metrics>] = &[
    counter("decisions", "Answers, by API, result and reason", Metrics::decisions),
    counter("policy_loads", "Attempts to load a policy, by result", |metrics| {
        let status = metrics.live.status();
        vec![(vec![("result", "loaded")], status.loads), (vec![("result", "failed")], status.failed_loads)]
    }),
    counter("dropped_lines", "Log lines lost to a blocked or failing output", |metrics| {
        let (server, decisions) =
            (metrics.dropped_logs.dropped_lines() as u64, metrics.dropped_decisions.load(Ordering::Relaxed));
        vec![(vec![("log", "server")], server), (vec![("log", "decisions")], decisions)]
    }),
    gauge("ready", "1 if checks are being answered", |metrics| single_sample(u64::from(metrics.live.status().ready))),
    gauge("policy_revision", "The revision being served", |metrics| single_sample(metrics.live.status().revision)),
    gauge("policy_age_seconds", "Time since the policy was loaded", |metrics| {
        single_sample(metrics.live.status().age_seconds)
    }),
    gauge("policy_staleness_seconds", "Time since the feed confirmed the revision", |metrics| {
        single_sample(metrics.live.status().staleness_seconds)
    }),
    gauge("policy_load_failing", "1 if the newest policy could not be loaded", |metrics| {
        single_sample(u64::from(metrics.live.status().last_error.is_some()))
    }),
    gauge("cache_bytes", "Size of the cache of effective permissions", |metrics| {
        single_sample(metrics.live.status().policy.map(|stats| stats.cache_bytes as u64))
    }),
    IDENTITY[0],
    IDENTITY[1],
    IDENTITY[2],
];
const IDENTITY: [Series<Metrics>; 3] = identity_gauges();

pub(crate) struct Metrics {
    decisions: [[AtomicU64; Outcome::COUNT]; Api::ALL.len()],
    durations: [Histogram; Api::ALL.len()],
    live: Arc<LivePolicy>,
    dropped_logs: ErrorCounter,
    dropped_decisions: Arc<AtomicU64>,
}

impl Metrics {
    pub fn new(live: Arc<LivePolicy>, dropped_logs: ErrorCounter, dropped_decisions: Arc<AtomicU64>) -> Self {
        Self {
            decisions: Default::default(),
            durations: Api::ALL.map(|_| Histogram::new(BUCKETS)),
            live,
            dropped_logs,
            dropped_decisions,
        }
    }

    pub(super) fn count(&self, api: Api, outcome: Outcome) {
        self.decisions[api as usize][outcome.index()].fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn time(&self, api: Api, seconds: f64) {
        self.durations[api as usize].observe(seconds);
    }

    /// A series that is still at 0 is listed too, or `increase()` would miss its first count.
    fn decisions(&self) -> Samples {
        let mut samples = Vec::new();
        for api in Api::ALL {
            for outcome in Outcome::all() {
                let count = self.decisions[api as usize][outcome.index()].load(Ordering::Relaxed);
                if count > 0 || outcome.can_come_from(api) {
                    let result = if outcome.allowed() { "allow" } else { "deny" };
                    samples.push((vec![("api", api.name()), ("result", result), ("reason", outcome.name())], count));
                }
            }
        }
        samples
    }
}

impl HasIdentity for Metrics {
    fn identity(&self) -> IdentityHealth {
        self.live.status().identity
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
        let mut series = encoder.encode_descriptor(DURATION.0, DURATION.1, None, MetricType::Histogram)?;
        Api::ALL
            .into_iter()
            .zip(&self.durations)
            .try_for_each(|(api, histogram)| histogram.encode(series.encode_family(&[("api", api.name())])?))
    }
}
