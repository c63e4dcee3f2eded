//! Exports traces and metrics over OTLP. No setting and no collector can stop or stall the process.

mod destination;
mod settings;
mod span;
mod transport;
mod variables;

use std::sync::{Arc, Once, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{AsyncInstrument, Histogram, MeterProvider as _};
use opentelemetry::trace::TracerProvider as _;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::{OTelSdkError, OTelSdkResult};
use opentelemetry_sdk::metrics::{PeriodicReader, SdkMeterProvider};
use opentelemetry_sdk::trace::{BatchSpanProcessor, SdkTracer, SdkTracerProvider};
use tracing::subscriber::NoSubscriber;

use self::destination::{METRICS, Signal, TRACES};
pub(super) use self::span::CallSpan;
use self::variables::Variables;
use super::metrics::{BUCKETS, DURATION, SERIES};
use super::{Api, Metrics};

const SHUTDOWN_TIME: Duration = Duration::from_secs(2);

pub(crate) struct Otlp {
    traces: Option<TraceExport>,
    metrics: Option<MetricExport>,
    shutdown: Once,
}

struct TraceExport {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
}

struct MetricExport {
    provider: SdkMeterProvider,
    durations: Histogram<f64>,
}

impl Otlp {
    /// Starts the exporters that are switched on and can work, if there are any.
    pub fn from_environment(measurements: &Arc<Metrics>) -> Option<Self> {
        let variables = Variables::from_environment();
        if variables.flag("SDK_DISABLED") {
            return None;
        }
        settings::warn_of_unsupported(&variables);
        let resource = settings::resource(&variables);
        let traces = or_warn(&TRACES, TraceExport::start(&variables, &resource));
        let metrics = or_warn(&METRICS, MetricExport::start(&variables, &resource, measurements));
        if traces.is_none() && metrics.is_none() {
            return None;
        }
        Some(Self { traces, metrics, shutdown: Once::new() })
    }

    pub(super) fn span<'h>(&self, api: Api, header: impl Fn(&str) -> Option<&'h [u8]>) -> Option<Box<CallSpan>> {
        CallSpan::start(&self.traces.as_ref()?.tracer, api, header)
    }

    pub(super) fn time(&self, api: Api, seconds: f64) {
        if let Some(metrics) = &self.metrics {
            metrics.durations.record(seconds, &[KeyValue::new("api", api.name())]);
        }
    }

    /// Sends what is queued, for as long as `SHUTDOWN_TIME`.
    pub(super) fn shutdown(&self) {
        self.shutdown.call_once(|| self.send_the_rest());
    }

    /// Each signal has a thread, since the SDK's meter provider ignores the timeout that it is given.
    fn send_the_rest(&self) {
        let deadline = Instant::now() + SHUTDOWN_TIME;
        let mut outcomes = Vec::new();
        if let Some(traces) = &self.traces {
            let provider = traces.provider.clone();
            outcomes.push(in_background(move || provider.shutdown()));
        }
        if let Some(metrics) = &self.metrics {
            let provider = metrics.provider.clone();
            outcomes.push(in_background(move || provider.shutdown()));
        }
        for outcome in outcomes {
            let outcome = outcome.recv_timeout(deadline.saturating_duration_since(Instant::now()));
            if let Err(error) = outcome.unwrap_or(Err(OTelSdkError::Timeout(SHUTDOWN_TIME))) {
                tracing::warn!(%error, "cannot send the last telemetry");
            }
        }
    }
}

impl Drop for Otlp {
    /// After a failed start, each provider would otherwise wait for as long as it likes.
    fn drop(&mut self) {
        self.shutdown();
    }
}

impl TraceExport {
    fn start(variables: &Variables, resource: &Resource) -> Result<Option<Self>> {
        let Some(destination) = TRACES.destination(variables)? else { return Ok(None) };
        let processor = BatchSpanProcessor::new(transport::span_exporter(&destination)?, settings::batching(variables));
        // The builder reads the sampler's variables too, and would announce a fallback that is not used.
        let builder = tracing::subscriber::with_default(NoSubscriber::new(), SdkTracerProvider::builder);
        let provider = builder
            .with_resource(resource.clone())
            .with_sampler(settings::sampler(variables))
            .with_max_attributes_per_span(settings::attributes_per_span(variables))
            .with_span_processor(processor)
            .build();
        Ok(Some(Self { tracer: provider.tracer("scopegate"), provider }))
    }
}

impl MetricExport {
    fn start(variables: &Variables, resource: &Resource, measurements: &Arc<Metrics>) -> Result<Option<Self>> {
        let Some(destination) = METRICS.destination(variables)? else { return Ok(None) };
        let reader = PeriodicReader::builder(transport::metric_exporter(&destination)?)
            .with_interval(settings::metric_interval(variables))
            .build();
        let provider = SdkMeterProvider::builder().with_resource(resource.clone()).with_reader(reader).build();
        Ok(Some(Self { durations: instruments(&provider, measurements), provider }))
    }
}

fn or_warn<T>(signal: &Signal, started: Result<Option<T>>) -> Option<T> {
    started.unwrap_or_else(|error| {
        tracing::warn!("{} are not exported: {error:#}", signal.noun);
        None
    })
}

fn in_background(work: impl FnOnce() -> OTelSdkResult + Send + 'static) -> mpsc::Receiver<OTelSdkResult> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(work()));
    receiver
}

/// Registers every series, and returns the one instrument that must be fed.
fn instruments(provider: &SdkMeterProvider, measurements: &Arc<Metrics>) -> Histogram<f64> {
    let meter = provider.meter("scopegate");
    for series in SERIES {
        let (name, measurements) = (format!("scopegate.{}", series.name), measurements.clone());
        let observe = move |observer: &dyn AsyncInstrument<u64>| {
            for (labels, value) in (series.read)(&measurements) {
                observer.observe(
                    value,
                    &labels.into_iter().map(|(key, value)| KeyValue::new(key, value)).collect::<Vec<_>>(),
                );
            }
        };
        match series.is_counter {
            true => _ = meter.u64_observable_counter(name).with_description(series.help).with_callback(observe).build(),
            false => _ = meter.u64_observable_gauge(name).with_description(series.help).with_callback(observe).build(),
        }
    }
    meter
        .f64_histogram(format!("scopegate.{}", DURATION.0))
        .with_description(DURATION.1)
        .with_unit("s")
        .with_boundaries(BUCKETS.into())
        .build()
}
