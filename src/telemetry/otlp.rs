//! Exports traces and metrics over OTLP, as the standard `OTEL_*` variables say.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use hyper::body::Bytes;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{AsyncInstrument, Histogram, MeterProvider as _};
use opentelemetry::propagation::TextMapPropagator as _;
use opentelemetry::trace::{Span as _, SpanKind, Tracer as _, TracerProvider as _};
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithHttpConfig as _, WithTonicConfig as _};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider, Span};
use tokio::runtime::Handle;
use tonic::transport::ClientTlsConfig;

use super::metrics::{BUCKETS, DURATION, SERIES};
use super::{Api, Event, Metrics};
use crate::net::{ClientTls, Fetcher};

const SHUTDOWN_TIME: Duration = Duration::from_secs(2);

pub(crate) struct Otlp {
    traces: Option<(SdkTracerProvider, SdkTracer)>,
    metrics: Option<(SdkMeterProvider, Histogram<f64>)>,
}

enum Transport {
    Http(Bridge),
    Grpc(ClientTlsConfig),
}

fn variable(name: &str) -> Option<String> {
    std::env::var(format!("OTEL_{name}")).ok().filter(|value| !value.is_empty())
}

/// How to export `TRACES` or `METRICS`, if an endpoint or exporter is set for them.
fn transport(signal: &str) -> Result<Option<Transport>> {
    let setting = |name| {
        variable(&format!("EXPORTER_OTLP_{signal}_{name}")).or_else(|| variable(&format!("EXPORTER_OTLP_{name}")))
    };
    match variable(&format!("{signal}_EXPORTER")).as_deref() {
        _ if variable("SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true")) => return Ok(None),
        Some("none") => return Ok(None),
        None if setting("ENDPOINT").is_none() => return Ok(None),
        None | Some("otlp") => {}
        Some(other) => bail!("OTEL_{signal}_EXPORTER is `{other}`; expected `otlp` or `none`"),
    }
    let ca = setting("CERTIFICATE");
    Ok(Some(match setting("PROTOCOL").as_deref() {
        None | Some("http/protobuf") => {
            Transport::Http(Bridge(Fetcher::new(ca.as_ref().map(Path::new))?.into(), Handle::current()))
        }
        Some("grpc") if setting("ENDPOINT").is_some_and(|url| url.starts_with("https://")) => {
            Transport::Grpc(ClientTls { ca: ca.map(Into::into), identity: None }.config()?)
        }
        Some("grpc") => Transport::Grpc(ClientTlsConfig::new()),
        Some(other) => bail!("the OTLP protocol `{other}` is not supported; expected `http/protobuf` or `grpc`"),
    }))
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
        let (_, tracer) = self.traces.as_ref()?;
        let headers = ["traceparent", "tracestate"]
            .into_iter()
            .filter_map(|name| Some((name.into(), str::from_utf8(header(name)?).ok()?.into())));
        let parent = TraceContextPropagator::new().extract(&headers.collect::<HashMap<String, String>>());
        let span = tracer
            .span_builder(format!("scopegate.{}", api.name()))
            .with_kind(SpanKind::Server)
            .start_with_context(tracer, &parent);
        span.is_recording().then(|| {
            Box::new(CallSpan {
                span,
                single: matches!(api, Api::Check | Api::CheckStream | Api::ExtAuthz),
                allowed: 0,
                denied: 0,
            })
        })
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

/// A call's span. It ends when dropped.
pub(super) struct CallSpan {
    span: Span,
    single: bool,
    allowed: i64,
    denied: i64,
}

impl CallSpan {
    pub fn record(&mut self, event: &Event<'_>) {
        *if event.outcome.allowed() { &mut self.allowed } else { &mut self.denied } += 1;
        if self.allowed + self.denied == 1 {
            self.span
                .set_attributes(event.policy.map(|policy| KeyValue::new("scopegate.revision", policy.revision as i64)));
        }
        if self.single {
            self.span.set_attribute(KeyValue::new("scopegate.reason", event.outcome.name()));
            if let (Some(query), Some(Ok(_))) = (event.query, event.answer) {
                let parts = [("scopegate.permission", query.permission), ("scopegate.scope", query.scope)];
                self.span.set_attributes(parts.map(|(key, value)| KeyValue::new(key, value.to_owned())));
            }
        }
    }
}

impl Drop for CallSpan {
    fn drop(&mut self) {
        self.span.set_attributes([
            KeyValue::new("scopegate.allows", self.allowed),
            KeyValue::new("scopegate.denies", self.denied),
        ]);
    }
}

/// Sends the exporters' requests on the runtime, since their own threads have none.
#[derive(Debug)]
struct Bridge(Arc<Fetcher>, Handle);

#[tonic::async_trait]
impl opentelemetry_http::HttpClient for Bridge {
    async fn send_bytes(
        &self,
        request: hyper::Request<Bytes>,
    ) -> Result<hyper::Response<Bytes>, opentelemetry_http::HttpError> {
        let fetcher = self.0.clone();
        Ok(self.1.spawn(async move { fetcher.send(request).await }).await??)
    }
}
