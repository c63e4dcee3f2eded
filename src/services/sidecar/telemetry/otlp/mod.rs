//! Exports traces and metrics over OTLP. No setting and no collector can stop or stall the process.
//!
//! [`variables`] reads the `OTEL_*` environment. From it, [`destination`] decides where each signal goes, and
//! [`settings`] how the SDK samples and batches. [`transport`] builds the exporters, and [`span`] describes a call.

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
use super::metrics::{BUCKETS, DURATION_HELP, DURATION_NAME, SERIES};
use super::{Api, Metrics};
use crate::transport::series::Series;

const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(2);

/// The running exporters. There is at least one.
pub(crate) struct Otlp {
    traces: Option<TraceExport>,
    metrics: Option<MetricExport>,
    /// Both a flush and the drop ask for a shutdown.
    shutdown: Once,
}

/// The exporter of spans, and the tracer that starts them.
struct TraceExport {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
}

/// The exporter of metrics, and the one instrument that calls must feed.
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
        let traces = warn_if_failed(&TRACES, TraceExport::start(&variables, &resource));
        let metrics = warn_if_failed(&METRICS, MetricExport::start(&variables, &resource, measurements));
        if traces.is_none() && metrics.is_none() {
            return None;
        }
        Some(Self { traces, metrics, shutdown: Once::new() })
    }

    pub(super) fn start_span<'h>(&self, api: Api, header: impl Fn(&str) -> Option<&'h [u8]>) -> Option<Box<CallSpan>> {
        CallSpan::start(&self.traces.as_ref()?.tracer, api, header)
    }

    pub(super) fn record_duration(&self, api: Api, seconds: f64) {
        if let Some(metrics) = &self.metrics {
            metrics.durations.record(seconds, &[KeyValue::new("api", api.name())]);
        }
    }

    /// Sends what is queued, for as long as `SHUTDOWN_TIMEOUT`.
    pub(super) fn shutdown(&self) {
        self.shutdown.call_once(|| self.shut_down_providers());
    }

    /// Each signal has a thread, since the SDK's meter provider ignores the timeout that it is given.
    fn shut_down_providers(&self) {
        let deadline = Instant::now() + SHUTDOWN_TIMEOUT;
        let mut shutdowns = Vec::new();
        if let Some(traces) = &self.traces {
            let provider = traces.provider.clone();
            shutdowns.push(spawn_shutdown(move || provider.shutdown()));
        }
        if let Some(metrics) = &self.metrics {
            let provider = metrics.provider.clone();
            shutdowns.push(spawn_shutdown(move || provider.shutdown()));
        }
        for shutdown in shutdowns {
            let time_left = deadline.saturating_duration_since(Instant::now());
            let result = shutdown.recv_timeout(time_left).unwrap_or(Err(OTelSdkError::Timeout(SHUTDOWN_TIMEOUT)));
            if let Err(error) = result {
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
        let exporter = transport::span_exporter(&destination)?;
        let processor = BatchSpanProcessor::new(exporter, settings::batching(variables));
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
        let exporter = transport::metric_exporter(&destination)?;
        let reader = PeriodicReader::builder(exporter).with_interval(settings::metric_interval(variables)).build();
        let provider = SdkMeterProvider::builder().with_resource(resource.clone()).with_reader(reader).build();
        let durations = register_instruments(&provider, measurements);
        Ok(Some(Self { provider, durations }))
    }
}

fn warn_if_failed<T>(signal: &Signal, started: Result<Option<T>>) -> Option<T> {
    match started {
        Ok(export) => export,
        Err(error) => {
            tracing::warn!("{} are not exported: {error:#}", signal.noun);
            None
        }
    }
}

fn spawn_shutdown(work: impl FnOnce() -> OTelSdkResult + Send + 'static) -> mpsc::Receiver<OTelSdkResult> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(work()));
    receiver
}

/// Registers every series, and returns the one instrument that must be fed.
fn register_instruments(provider: &SdkMeterProvider, measurements: &Arc<Metrics>) -> Histogram<f64> {
    let meter = provider.meter("scopegate");
    for series in SERIES {
        let name = format!("scopegate.{}", series.name);
        let measurements = measurements.clone();
        let callback = move |observer: &dyn AsyncInstrument<u64>| observe(series, &measurements, observer);
        // The meter keeps the callback, so the instrument itself is not needed.
        if series.is_counter {
            meter.u64_observable_counter(name).with_description(series.help).with_callback(callback).build();
        } else {
            meter.u64_observable_gauge(name).with_description(series.help).with_callback(callback).build();
        }
    }
    meter
        .f64_histogram(format!("scopegate.{DURATION_NAME}"))
        .with_description(DURATION_HELP)
        .with_unit("s")
        .with_boundaries(BUCKETS.into())
        .build()
}

/// Gives the SDK the present samples of a series.
fn observe(series: &Series<Metrics>, measurements: &Metrics, observer: &dyn AsyncInstrument<u64>) {
    for (labels, sample) in (series.read)(measurements) {
        let attributes: Vec<_> = labels.into_iter().map(|(key, value)| KeyValue::new(key, value)).collect();
        observer.observe(sample, &attributes);
    }
}
