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
use crate::services::sidecar::live::LivePolicy;
use crate::transport::identity::IdentityHealth;
use crate::transport::series::{self, HasIdentity, Samples, Series, counter, gauge, identity_gauges, single_sample};

/// Seconds. The usual buckets start at 5 ms, far above any check.
pub(super) const BUCKETS: [f64; 13] =
    [1e-6, 2.5e-6, 5e-6, 1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 1e-3, 5e-3, 2.5e-2, 0.1, 1.0];
pub(super) const DURATION_NAME: &str = "call_duration_seconds";
pub(super) const DURATION_HELP: &str = "Time to answer a call, without transport";

/// Every counter and gauge. Each is read only when an exporter asks for it.
pub(super) const SERIES: &[Series<Metrics>] = &[
    counter("decisions", "Answers, by API, result and reason", Metrics::decisions),
    counter("policy_loads", "Attempts to load a policy, by result", Metrics::policy_loads),
    counter("dropped_lines", "Log lines lost to a blocked or failing output", Metrics::dropped_lines),
    gauge("ready", "1 if checks are being answered", Metrics::ready),
    gauge("policy_revision", "The revision being served", Metrics::policy_revision),
    gauge("policy_age_seconds", "Time since the policy was loaded", Metrics::policy_age),
    gauge("policy_staleness_seconds", "Time since the feed confirmed the revision", Metrics::policy_staleness),
    gauge("policy_load_failing", "1 if the newest policy could not be loaded", Metrics::policy_load_failing),
    gauge("cache_bytes", "Size of the cache of effective permissions", Metrics::cache_bytes),
    IDENTITY[0],
    IDENTITY[1],
    IDENTITY[2],
];
const IDENTITY: [Series<Metrics>; 3] = identity_gauges();

/// The counts that calls add to, and the places that the other series are read from.
pub(crate) struct Metrics {
    /// By API, and then by outcome.
    decisions: [[AtomicU64; Outcome::COUNT]; Api::ALL.len()],
    durations: [Histogram; Api::ALL.len()],
    live: Arc<LivePolicy>,
    /// Lines lost from the server's log.
    dropped_logs: ErrorCounter,
    /// Lines lost from the decision log.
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

    pub(super) fn count_decision(&self, api: Api, outcome: Outcome) {
        self.decisions[api as usize][outcome.index()].fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn record_duration(&self, api: Api, seconds: f64) {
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

    fn policy_loads(&self) -> Samples {
        let status = self.live.status();
        vec![(vec![("result", "loaded")], status.loads), (vec![("result", "failed")], status.failed_loads)]
    }

    fn dropped_lines(&self) -> Samples {
        let server = self.dropped_logs.dropped_lines() as u64;
        let decisions = self.dropped_decisions.load(Ordering::Relaxed);
        vec![(vec![("log", "server")], server), (vec![("log", "decisions")], decisions)]
    }

    fn ready(&self) -> Samples {
        single_sample(u64::from(self.live.status().ready))
    }

    fn policy_revision(&self) -> Samples {
        single_sample(self.live.status().revision)
    }

    fn policy_age(&self) -> Samples {
        single_sample(self.live.status().age_seconds)
    }

    fn policy_staleness(&self) -> Samples {
        single_sample(self.live.status().staleness_seconds)
    }

    fn policy_load_failing(&self) -> Samples {
        single_sample(u64::from(self.live.status().last_error.is_some()))
    }

    fn cache_bytes(&self) -> Samples {
        single_sample(self.live.status().policy.map(|stats| stats.cache_bytes as u64))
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
        let mut family = encoder.encode_descriptor(DURATION_NAME, DURATION_HELP, None, MetricType::Histogram)?;
        for (api, histogram) in Api::ALL.into_iter().zip(&self.durations) {
            let labels = [("api", api.name())];
            histogram.encode(family.encode_family(&labels)?)?;
        }
        Ok(())
    }
}
