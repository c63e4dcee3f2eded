//! An HTTP client, for key sets and telemetry.

use std::net::IpAddr;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use http_body_util::{BodyExt as _, Limited};
use hyper::body::Bytes;
use hyper::{Request, Response, Uri, header};
use reqwest::redirect::{self, Attempt};
use reqwest::{Client, ClientBuilder, Url};
use tokio_rustls::rustls::ClientConfig;

use super::tls::client_config;

const MOST_RESPONSE_BYTES: usize = 1 << 20;
const MOST_REDIRECTS: usize = 5;
/// Some providers' firewalls reject a request without one.
const USER_AGENT: &str = concat!("scopegate/", env!("CARGO_PKG_VERSION"));

/// An HTTP client that goes through `HTTPS_PROXY` or `HTTP_PROXY`, unless `NO_PROXY` names the host.
#[derive(Clone, Debug)]
pub(crate) struct Fetcher {
    proxied: Client,
    /// For plain HTTP to this host. A proxy would see it in the clear, and could change the answer.
    direct: Client,
}

impl Fetcher {
    /// Trusts `ca`, or else the system's authorities. A whole exchange may take `timeout`.
    pub fn new(ca: Option<&Path>, timeout: Duration) -> Result<Self> {
        Self::with_tls(client_config(ca)?, timeout)
    }

    pub fn with_tls(tls: ClientConfig, timeout: Duration) -> Result<Self> {
        let proxied = client_builder(tls.clone(), timeout).build()?;
        let direct = client_builder(tls, timeout).no_proxy().build()?;
        Ok(Self { proxied, direct })
    }

    pub async fn send(&self, request: Request<Bytes>) -> Result<Response<Bytes>> {
        let request = reqwest::Request::try_from(request)?;
        let client = if is_plain_loopback(request.url()) { &self.direct } else { &self.proxied };
        // A URL for telemetry may hold a secret, so it is for the caller to put one in the error.
        let response = client.execute(request).await.map_err(reqwest::Error::without_url)?;
        let (head, body) = Response::from(response).into_parts();
        let body = Limited::new(body, MOST_RESPONSE_BYTES).collect().await.map_err(|error| anyhow!(error))?;
        Ok(Response::from_parts(head, body.to_bytes()))
    }

    /// The body of a successful GET. The token does not follow a redirect to another host.
    pub async fn get(&self, url: &Uri, bearer_token: Option<&str>) -> Result<Bytes> {
        let mut request = Request::get(url).header(header::ACCEPT, "application/json, */*");
        if let Some(token) = bearer_token {
            request = request.header(header::AUTHORIZATION, format!("Bearer {token}"));
        }
        let response = self.send(request.body(Bytes::new())?).await?;
        ensure!(response.status().is_success(), "the server answered {}", response.status());
        Ok(response.into_body())
    }
}

fn client_builder(tls: ClientConfig, timeout: Duration) -> ClientBuilder {
    Client::builder()
        .tls_backend_preconfigured(tls)
        .user_agent(USER_AGENT)
        .timeout(timeout)
        .referer(false)
        .redirect(redirect::Policy::custom(follow_unless_weaker))
}

/// Follows a redirect, unless it leads from a private channel to one that others could write to.
fn follow_unless_weaker(attempt: Attempt<'_>) -> redirect::Action {
    let Some(from) = attempt.previous().last() else { return attempt.stop() };
    let to = attempt.url();
    let is_safe = to.scheme() == "https" || (is_plain_loopback(from) && is_plain_loopback(to));
    if attempt.previous().len() > MOST_REDIRECTS {
        attempt.error(format!("there are more than {MOST_REDIRECTS} redirects"))
    } else if is_safe {
        attempt.follow()
    } else {
        attempt.error("a redirect leads to plain http")
    }
}

fn is_plain_loopback(url: &Url) -> bool {
    url.scheme() == "http" && url.host_str().is_some_and(is_loopback)
}

/// Whether what is sent to a URL is encrypted, or never leaves this host.
pub(crate) fn is_private(url: &Uri) -> bool {
    url.scheme_str() == Some("https") || url.host().is_some_and(is_loopback)
}

pub(crate) fn is_loopback(host: &str) -> bool {
    host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}
