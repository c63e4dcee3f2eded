//! Connects to a gRPC server.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context as _, Result, bail};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use super::address::abstract_name;
use super::tls::read;
use crate::base::text::Escaped;

const CONNECT_TIME: Duration = Duration::from_secs(5);

/// How a client trusts a server, and proves who it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct ClientTls {
    pub ca: Option<PathBuf>,
    /// A certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

impl ClientTls {
    /// The endpoint for `HOST:PORT`, `unix:PATH` or a URL. A bare address means TLS if any TLS
    /// setting is given.
    pub fn endpoint(&self, server: &str) -> Result<Endpoint> {
        let wanted = self.ca.is_some() || self.identity.is_some();
        let url = if let Some(name) = abstract_name(server) {
            format!("unix:\0{name}")
        } else if server.contains("://") || server.starts_with("unix:") {
            server.into()
        } else {
            format!("{}://{server}", if wanted { "https" } else { "http" })
        };
        let secure = url.starts_with("https://");
        if wanted && !secure {
            bail!("TLS settings are given, but `{server}` does not use TLS");
        }
        let endpoint = Endpoint::from_shared(url).with_context(|| format!("`{server}` is not an address"))?;
        let endpoint = endpoint.connect_timeout(CONNECT_TIME);
        if !secure {
            return Ok(endpoint);
        }
        endpoint.tls_config(self.config()?).context("cannot set up TLS")
    }

    pub fn config(&self) -> Result<ClientTlsConfig> {
        let mut tls = match &self.ca {
            Some(path) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read(path)?)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        if let Some((certificate, key)) = &self.identity {
            tls = tls.identity(Identity::from_pem(read(certificate)?, read(key)?));
        }
        Ok(tls)
    }

    pub async fn connect(&self, server: &str) -> Result<Channel> {
        let connected = self.endpoint(server)?.connect().await;
        connected.map_err(|error| anyhow::anyhow!("cannot connect to `{server}`: {}", root_cause(&error)))
    }
}

/// A failed call in words.
pub(crate) fn describe_status(status: tonic::Status) -> anyhow::Error {
    match std::error::Error::source(&status) {
        Some(cause) => anyhow::anyhow!("the call failed: {}", root_cause(cause)),
        None if status.message().is_empty() => anyhow::anyhow!("the call failed: {}", status.code()),
        None => anyhow::anyhow!(
            "{}",
            status.message().lines().map(|line| Escaped(line).to_string()).collect::<Vec<_>>().join("\n")
        ),
    }
}

fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    anyhow::Chain::new(error).last().map(ToString::to_string).unwrap_or_default()
}
