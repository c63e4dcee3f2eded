//! Chooses how each signal is sent, as the standard `OTEL_*` variables say.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use hyper::body::Bytes;
use tokio::runtime::Handle;
use tonic::transport::ClientTlsConfig;

use crate::net::{ClientTls, Fetcher};

pub(super) enum Transport {
    Http(Bridge),
    Grpc(ClientTlsConfig),
}

pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(format!("OTEL_{name}")).ok().filter(|value| !value.is_empty())
}

/// How to export `TRACES` or `METRICS`, if an endpoint or exporter is set for them.
pub(super) fn transport(signal: &str) -> Result<Option<Transport>> {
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
        None | Some("http/protobuf") => Transport::Http(Bridge(
            Fetcher::new(ca.as_ref().map(Path::new), std::time::Duration::from_secs(10))?.into(),
            Handle::current(),
        )),
        Some("grpc") if setting("ENDPOINT").is_some_and(|url| url.starts_with("https://")) => {
            Transport::Grpc(ClientTls { ca: ca.map(Into::into), identity: None }.config()?)
        }
        Some("grpc") => Transport::Grpc(ClientTlsConfig::new()),
        Some(other) => bail!("the OTLP protocol `{other}` is not supported; expected `http/protobuf` or `grpc`"),
    }))
}

/// Sends the exporters' requests on the runtime, since their own threads have none.
#[derive(Debug)]
pub(super) struct Bridge(Arc<Fetcher>, Handle);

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
