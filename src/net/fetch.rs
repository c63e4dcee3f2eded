//! An HTTP client, for key sets and telemetry.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use http_body_util::{BodyExt as _, Full, Limited};
use hyper::body::Bytes;
use hyper::{Request, Response, Uri};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;

const RESPONSE_BYTES: usize = 1 << 20;
const RESPONSE_TIME: Duration = Duration::from_secs(10);

/// It follows no redirects.
#[derive(Clone, Debug)]
pub(crate) struct Fetcher(Client<HttpsConnector<HttpConnector>, Full<Bytes>>);

impl Fetcher {
    /// Trusts `ca`, or else the system's authorities.
    pub fn new(ca: Option<&Path>) -> Result<Self> {
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(super::tls::client_config(ca)?)
            .https_or_http()
            .enable_http1()
            .build();
        Ok(Self(Client::builder(TokioExecutor::new()).build(connector)))
    }

    pub async fn send(&self, request: Request<Bytes>) -> Result<Response<Bytes>> {
        let exchange = async {
            let (head, body) = self.0.request(request.map(Full::new)).await?.into_parts();
            let body = Limited::new(body, RESPONSE_BYTES).collect().await.map_err(|error| anyhow!(error))?;
            Ok(Response::from_parts(head, body.to_bytes()))
        };
        tokio::time::timeout(RESPONSE_TIME, exchange).await.context("no answer in time")?
    }
}

/// Whether what is sent to a URL is encrypted, or never leaves this host.
pub(crate) fn is_private(url: &Uri) -> bool {
    url.scheme_str() == Some("https") || url.host().is_some_and(is_loopback)
}

pub(crate) fn is_loopback(host: &str) -> bool {
    host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
}
