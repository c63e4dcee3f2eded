//! Tells operators what is being decided: metrics, traces and the decision log.

mod decision_log;
mod event;
mod metrics;
mod otlp;

use std::sync::Arc;
use std::time::Instant;

pub(crate) use self::decision_log::DecisionLog;
pub(crate) use self::event::{Api, Event, HttpRequest, Outcome};
pub(crate) use self::metrics::Metrics;
pub(crate) use self::otlp::Otlp;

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
    started: Option<Instant>,
    span: Option<Box<otlp::CallSpan>>,
}

impl Telemetry {
    /// Starts a call, in the trace that its headers name.
    pub fn begin<'h>(&self, api: Api, header: impl Fn(&str) -> Option<&'h [u8]>) -> Call<'_> {
        let span = self.otlp.as_ref().and_then(|otlp| otlp.span(api, header));
        Call { telemetry: self, api, started: self.metrics.is_some().then(Instant::now), span }
    }

    /// Sends or writes what is still queued. This blocks for a few seconds at most.
    pub fn flush(&self) {
        self.log.iter().for_each(DecisionLog::flush);
        self.otlp.iter().for_each(Otlp::shutdown);
    }
}

impl Call<'_> {
    /// Whether recording an event would do anything.
    #[inline]
    pub fn is_observed(&self) -> bool {
        self.telemetry.metrics.is_some() || self.telemetry.log.is_some() || self.span.is_some()
    }

    pub fn record(&mut self, event: &Event<'_>) {
        if let Some(metrics) = &self.telemetry.metrics {
            metrics.count(self.api, event.outcome);
        }
        if let Some(log) = &self.telemetry.log {
            log.write(self.api, event);
        }
        if let Some(span) = &mut self.span {
            span.record(event);
        }
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        if let (Some(metrics), Some(started)) = (&self.telemetry.metrics, self.started) {
            let seconds = started.elapsed().as_secs_f64();
            metrics.time(self.api, seconds);
            self.telemetry.otlp.iter().for_each(|otlp| otlp.time(self.api, seconds));
        }
    }
}
