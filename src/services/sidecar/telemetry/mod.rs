//! Tells operators what is being decided: metrics, traces and the decision log.
//!
//! An adapter starts a [`Call`] for each request, and records an [`Event`] on it for each decision. The call passes the
//! event to whatever is switched on. Recording never waits for an output, so a full disk or a dead collector cannot
//! hold up a check.
//!
//! This module reads the live policy's revision and status. It knows nothing of the adapters, and the live policy knows
//! nothing of it.

mod decision_log;
mod event;
mod log_line;
mod logged_facts;
mod metrics;
mod otlp;

use std::sync::Arc;
use std::time::Instant;

pub(crate) use self::decision_log::DecisionLog;
pub(crate) use self::event::{Api, Event, HttpRequest, Outcome};
pub(crate) use self::log_line::LISTS_LEFT_OUT;
pub(crate) use self::logged_facts::logged_fact_bytes;
pub(crate) use self::metrics::Metrics;
use self::otlp::CallSpan;
pub(crate) use self::otlp::Otlp;
use super::live::LoadedPolicy;

/// Whatever is switched on. With nothing on, a call pays for a few tests of `None`.
pub(crate) struct Telemetry {
    pub metrics: Option<Arc<Metrics>>,
    pub log: Option<DecisionLog>,
    pub otlp: Option<Otlp>,
}

/// One call that is being answered. It is timed until it is dropped.
pub(crate) struct Call<'t> {
    telemetry: &'t Telemetry,
    api: Api,
    /// `None` without metrics, which spares reading the clock.
    started: Option<Instant>,
    /// `None` unless the call is traced and sampled.
    span: Option<Box<CallSpan>>,
}

impl Telemetry {
    /// Starts a call, in the trace that its headers name.
    pub fn begin<'h>(&self, api: Api, header: impl Fn(&str) -> Option<&'h [u8]>) -> Call<'_> {
        let span = match &self.otlp {
            Some(otlp) => otlp.start_span(api, header),
            None => None,
        };
        let started = if self.metrics.is_some() { Some(Instant::now()) } else { None };
        Call { telemetry: self, api, started, span }
    }

    /// Sends or writes what is still queued. This blocks for a few seconds at most.
    pub fn flush(&self) {
        if let Some(log) = &self.log {
            log.flush();
        }
        if let Some(otlp) = &self.otlp {
            otlp.shutdown();
        }
    }
}

impl Call<'_> {
    /// Whether recording an event would do anything.
    #[inline]
    pub fn is_observed(&self) -> bool {
        self.telemetry.metrics.is_some() || self.telemetry.log.is_some() || self.span.is_some()
    }

    /// Whether the values of facts go into the decision log.
    pub fn logs_facts(&self) -> bool {
        self.telemetry.log.as_ref().is_some_and(|log| log.has_facts)
    }

    /// Counts, logs and traces one decision.
    pub fn record(&mut self, event: &Event<'_>) {
        if let Some(metrics) = &self.telemetry.metrics {
            metrics.count_decision(self.api, event.outcome);
        }
        if let Some(log) = &self.telemetry.log {
            log.write(self.api, event);
        }
        if let Some(span) = &mut self.span {
            span.record(event);
        }
    }

    /// Records a deny of something that did not get as far as a query.
    pub fn record_malformed(&mut self, loaded: &LoadedPolicy) {
        self.record(&Event::new(Some(loaded), Outcome::InvalidQuery));
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        let Some(metrics) = &self.telemetry.metrics else { return };
        let Some(started) = self.started else { return };
        let seconds = started.elapsed().as_secs_f64();
        metrics.record_duration(self.api, seconds);
        if let Some(otlp) = &self.telemetry.otlp {
            otlp.record_duration(self.api, seconds);
        }
    }
}
