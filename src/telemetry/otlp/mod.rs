//! Exports traces and metrics over OTLP.

mod span;
mod transport;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{AsyncInstrument, Histogram, MeterProvider as _};
use opentelemetry::trace::TracerProvider as _;
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithHttpConfig as _, WithTonicConfig as _};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider};

pub(super) use self::span::CallSpan;
use self::transport::{Transport, transport, variable};
use super::metrics::{BUCKETS, DURATION, SERIES};
use super::{Api, Metrics};

const SHUTDOWN_TIME: Duration = Duration::from_secs(2);

pub(crate) struct Otlp {
    traces: Option<(SdkTracerProvider, SdkTracer)>,
    metrics: Option<(SdkMeterProvider, Histogram<f64>)>,
}

/// The two exporters' builders have the same methods and no trait in common.
macro_rules! exporter {
    ($exporter:ty, $transport:expr) => {
        match $transport {
            Transport::Http(client) => <$exporter>::builder().with_http().with_http_client(client).build(),
            Transport::Grpc(tls) => <$exporter>::builder().with_tonic().with_tls_config(tls).build(),
        }
    };
}

impl Otlp {
    /// Starts the exporters that are switched on, if there are any.
    pub fn from_environment(measurements: &Arc<Metrics>) -> Result<Option<Self>> {
        let named = variable("SERVICE_NAME").is_some()
            || variable("RESOURCE_ATTRIBUTES").is_some_and(|list| list.contains("service.name="));
        let resource = || {
            if named { Resource::builder().build() } else { Resource::builder().with_service_name("scopegate").build() }
        };
        let mut otlp = Self { traces: None, metrics: None };
        if let Some(transport) = transport("TRACES")? {
            let provider = SdkTracerProvider::builder()
                .with_resource(resource())
                .with_batch_exporter(exporter!(SpanExporter, transport)?)
                .build();
            otlp.traces = Some((provider.clone(), provider.tracer("scopegate")));
        }
        if let Some(transport) = transport("METRICS")? {
            let provider = SdkMeterProvider::builder()
                .with_resource(resource())
                .with_periodic_exporter(exporter!(MetricExporter, transport)?)
                .build();
            otlp.metrics = Some((provider.clone(), instruments(&provider, measurements)));
        }
        Ok((otlp.traces.is_some() || otlp.metrics.is_some()).then_some(otlp))
    }

    pub(super) fn span<'h>(&self, api: Api, header: impl Fn(&str) -> Option<&'h [u8]>) -> Option<Box<CallSpan>> {
        CallSpan::start(&self.traces.as_ref()?.1, api, header)
    }

    pub(super) fn time(&self, api: Api, seconds: f64) {
        self.metrics.iter().for_each(|(_, durations)| durations.record(seconds, &[KeyValue::new("api", api.name())]));
    }

    pub(super) fn shutdown(&self) {
        let traces = self.traces.iter().map(|(provider, _)| provider.shutdown_with_timeout(SHUTDOWN_TIME));
        for error in traces
            .chain(self.metrics.iter().map(|(provider, _)| provider.shutdown_with_timeout(SHUTDOWN_TIME)))
            .filter_map(Result::err)
        {
            tracing::warn!(%error, "cannot send the last telemetry");
        }
    }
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
