//! Builds the exporters, and holds each export to its timeout.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context as _, Result};
use hyper::body::Bytes;
use hyper::{HeaderMap, Request, Response};
use opentelemetry_http::{HttpClient, HttpError};
use opentelemetry_otlp::{WithExportConfig, WithHttpConfig, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::{OTelSdkError, OTelSdkResult};
use opentelemetry_sdk::metrics::Temporality;
use opentelemetry_sdk::metrics::data::ResourceMetrics;
use opentelemetry_sdk::metrics::exporter::PushMetricExporter;
use opentelemetry_sdk::trace::{SpanData, SpanExporter};
use tokio::runtime::Handle;
use tokio_rustls::rustls::ClientConfig;
use tokio_util::task::AbortOnDropHandle;
use tonic::metadata::MetadataMap;
use tonic::transport::Endpoint;

use super::destination::{Destination, Protocol};
use crate::transport::net::{ClientCertificate, ClientTls, Fetcher, client_config, client_identity};

pub(super) fn span_exporter(destination: &Destination) -> Result<impl SpanExporter + use<>> {
    let builder = opentelemetry_otlp::SpanExporter::builder();
    let exporter = match destination.protocol {
        Protocol::Http => configure_http(builder.with_http(), destination)?.build()?,
        Protocol::Grpc => configure_grpc(builder.with_tonic(), destination)?.build()?,
    };
    Ok(WithTimeout::new(exporter, destination))
}

pub(super) fn metric_exporter(destination: &Destination) -> Result<impl PushMetricExporter + use<>> {
    let builder = opentelemetry_otlp::MetricExporter::builder();
    let exporter = match destination.protocol {
        Protocol::Http => configure_http(builder.with_http(), destination)?.build()?,
        Protocol::Grpc => configure_grpc(builder.with_tonic(), destination)?.build()?,
    };
    Ok(WithTimeout::new(exporter, destination))
}

fn configure_http<B: WithHttpConfig + WithExportConfig>(builder: B, destination: &Destination) -> Result<B> {
    let tls = rustls_config(&destination.tls.clone().unwrap_or_default())?;
    let client = RuntimeClient {
        fetcher: Fetcher::with_tls(tls, destination.timeout)?,
        headers: destination.headers.clone(),
        runtime: Handle::current(),
        is_failing: AtomicBool::new(false),
    };
    Ok(builder
        .with_http_client(client)
        .with_protocol(opentelemetry_otlp::Protocol::HttpBinary)
        .with_endpoint(&destination.url)
        .with_timeout(destination.timeout))
}

fn configure_grpc<B: WithTonicConfig + WithExportConfig>(builder: B, destination: &Destination) -> Result<B> {
    let mut endpoint = Endpoint::from_shared(destination.url.clone())?.connect_timeout(destination.timeout);
    if let Some(tls) = &destination.tls {
        // tonic takes a file that holds no certificate without a word.
        rustls_config(tls)?;
        endpoint = endpoint.tls_config(tls.config()?.timeout(destination.timeout))?;
    }
    Ok(builder
        .with_channel(endpoint.connect_lazy())
        .with_metadata(MetadataMap::from_headers(destination.headers.clone()))
        .with_timeout(destination.timeout))
}

fn rustls_config(tls: &ClientTls) -> Result<ClientConfig> {
    let mut config = client_config(tls.ca.as_deref()).context("OTEL_EXPORTER_OTLP_CERTIFICATE")?;
    if let Some(ClientCertificate { chain, key }) = &tls.certificate {
        let identity = client_identity(chain, key).context("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE")?;
        config.client_auth_cert_resolver = identity;
    }
    Ok(config)
}

/// Sends the exporters' requests on the runtime, since their own threads have none.
#[derive(Debug)]
struct RuntimeClient {
    fetcher: Fetcher,
    headers: HeaderMap,
    runtime: Handle,
    /// Whether the last request failed, so that an outage is logged once.
    is_failing: AtomicBool,
}

#[tonic::async_trait]
impl HttpClient for RuntimeClient {
    async fn send_bytes(&self, mut request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        request.headers_mut().extend(self.headers.clone());
        let fetcher = self.fetcher.clone();
        let task = self.runtime.spawn(async move { fetcher.send(request).await });
        // An export that times out drops this future, and the request must end with it.
        let response = AbortOnDropHandle::new(task).await?;
        // The exporter reports every failure, but only as a "network error".
        let was_failing = self.is_failing.swap(response.is_err(), Ordering::Relaxed);
        if let Err(error) = &response
            && !was_failing
        {
            tracing::warn!("cannot reach the OTLP endpoint: {error:#}");
        }
        Ok(response?)
    }
}

/// An exporter that gives up on time. Alone, it looks at the clock only between its attempts.
#[derive(Debug)]
struct WithTimeout<E> {
    exporter: E,
    timeout: Duration,
    runtime: Handle,
}

impl<E> WithTimeout<E> {
    fn new(exporter: E, destination: &Destination) -> Self {
        Self { exporter, timeout: destination.timeout, runtime: Handle::current() }
    }

    async fn limit(&self, export: impl Future<Output = OTelSdkResult>) -> OTelSdkResult {
        // The exporter's thread has no runtime, so the timer is made on the serving one.
        let limited = {
            let _timers = self.runtime.enter();
            tokio::time::timeout(self.timeout, export)
        };
        limited.await.unwrap_or(Err(OTelSdkError::Timeout(self.timeout)))
    }
}

impl<E: SpanExporter> SpanExporter for WithTimeout<E> {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        self.limit(self.exporter.export(batch)).await
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.exporter.set_resource(resource);
    }
}

impl<E: PushMetricExporter> PushMetricExporter for WithTimeout<E> {
    async fn export(&self, metrics: &ResourceMetrics) -> OTelSdkResult {
        self.limit(self.exporter.export(metrics)).await
    }

    fn force_flush(&self) -> OTelSdkResult {
        self.exporter.force_flush()
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.exporter.shutdown_with_timeout(timeout)
    }

    fn temporality(&self) -> Temporality {
        self.exporter.temporality()
    }
}
