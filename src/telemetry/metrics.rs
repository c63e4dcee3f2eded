//! The sidecar's measurements, defined once for Prometheus and OpenTelemetry alike.
//!
//! Every label has a few fixed values. No principal, scope or permission is ever one.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric as _, NoLabelSet};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;
use tracing_appender::non_blocking::ErrorCounter;

use super::{Api, Outcome};
use crate::sidecar::Live;

/// Seconds. The usual buckets start at 5 ms, far above any check.
pub(super) const BUCKETS: [f64; 13] =
    [1e-6, 2.5e-6, 5e-6, 1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 1e-3, 5e-3, 2.5e-2, 0.1, 1.0];
pub(super) const DURATION: (&str, &str) = ("call_duration_seconds", "Time to answer a call, without transport");

pub(super) type Labels = Vec<(&'static str, &'static str)>;

pub(super) struct Series {
    pub name: &'static str,
    pub help: &'static str,
    pub is_counter: bool,
    pub read: fn(&Metrics) -> Vec<(Labels, u64)>,
}

const fn counter(name: &'static str, help: &'static str, read: fn(&Metrics) -> Vec<(Labels, u64)>) -> Series {
    Series { name, help, is_counter: true, read }
}

const fn gauge(name: &'static str, help: &'static str, read: fn(&Metrics) -> Vec<(Labels, u64)>) -> Series {
    Series { name, help, is_counter: false, read }
}

fn one(value: impl Into<Option<u64>>) -> Vec<(Labels, u64)> {
    value.into().map(|value| (Vec::new(), value)).into_iter().collect()
}

pub(super) const SERIES: &[Series] = &[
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
    gauge("ready", "1 if checks are being answered", |metrics| one(u64::from(metrics.live.status().ready))),
    gauge("policy_revision", "The revision being served", |metrics| one(metrics.live.status().revision)),
    gauge("policy_age_seconds", "Time since the policy was loaded", |metrics| one(metrics.live.status().age_seconds)),
    gauge("policy_staleness_seconds", "Time since the feed confirmed the revision", |metrics| {
        one(metrics.live.status().staleness_seconds)
    }),
    gauge("policy_load_failing", "1 if the newest policy could not be loaded", |metrics| {
        one(u64::from(metrics.live.status().last_error.is_some()))
    }),
    gauge("cache_bytes", "Size of the cache of effective permissions", |metrics| {
        one(metrics.live.status().policy.map(|stats| stats.cache_bytes as u64))
    }),
];

pub(crate) struct Metrics {
    decisions: [[AtomicU64; Outcome::COUNT]; Api::ALL.len()],
    durations: [Histogram; Api::ALL.len()],
    live: Arc<Live>,
    dropped_logs: ErrorCounter,
    dropped_decisions: Arc<AtomicU64>,
}

impl Metrics {
    pub fn new(live: Arc<Live>, dropped_logs: ErrorCounter, dropped_decisions: Arc<AtomicU64>) -> Self {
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

    fn decisions(&self) -> Vec<(Labels, u64)> {
        let cells = Api::ALL.into_iter().flat_map(|api| Outcome::all().map(move |outcome| (api, outcome)));
        let counts = cells.map(|(api, outcome)| {
            let labels = vec![
                ("api", api.name()),
                ("result", if outcome.allowed() { "allow" } else { "deny" }),
                ("reason", outcome.name()),
            ];
            (labels, self.decisions[api as usize][outcome.index()].load(Ordering::Relaxed))
        });
        counts.filter(|(_, count)| *count > 0).collect()
    }

    /// Everything, in the OpenMetrics text format.
    pub fn scrape(self: &Arc<Self>) -> Result<String, fmt::Error> {
        let (mut registry, mut text) = (Registry::with_prefix("scopegate"), String::new());
        registry.register_collector(Box::new(self.clone()));
        prometheus_client::encoding::text::encode(&mut text, &registry)?;
        Ok(text)
    }
}

impl fmt::Debug for Metrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Metrics")
    }
}

impl Collector for Metrics {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        for Series { name, help, is_counter, read } in SERIES {
            let mut series = encoder.encode_descriptor(
                name,
                help,
                None,
                if *is_counter { MetricType::Counter } else { MetricType::Gauge },
            )?;
            for (labels, value) in read(self) {
                match is_counter {
                    true => series.encode_family(&labels)?.encode_counter::<NoLabelSet, _, u64>(&value, None)?,
                    false => series.encode_gauge(&value)?,
                }
            }
        }
        let mut series = encoder.encode_descriptor(DURATION.0, DURATION.1, None, MetricType::Histogram)?;
        Api::ALL
            .into_iter()
            .zip(&self.durations)
            .try_for_each(|(api, histogram)| histogram.encode(series.encode_family(&[("api", api.name())])?))
    }
}
