//! Connects to a gRPC server.

use std::error::Error;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, bail};
use tonic::Status;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use super::address::abstract_name;
use super::tls::read_pem;
use crate::base::text::Escaped;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// How a client trusts a server, and proves who it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct ClientTls {
    /// The authority to trust in place of the system's.
    pub ca: Option<PathBuf>,
    pub certificate: Option<ClientCertificate>,
}

/// The PEM files with which a client proves who it is.
#[derive(Clone, Debug)]
pub(crate) struct ClientCertificate {
    pub chain: PathBuf,
    pub key: PathBuf,
}

impl ClientCertificate {
    /// `None` unless both files are given.
    pub fn from_files(chain: Option<PathBuf>, key: Option<PathBuf>) -> Option<Self> {
        Some(Self { chain: chain?, key: key? })
    }
}

impl ClientTls {
    /// The endpoint for `HOST:PORT`, `unix:PATH` or a URL. A bare address means TLS if any TLS
    /// setting is given.
    pub fn endpoint(&self, server: &str) -> Result<Endpoint> {
        let has_tls_settings = self.ca.is_some() || self.certificate.is_some();
        let url = if let Some(name) = abstract_name(server) {
            format!("unix:\0{name}")
        } else if server.contains("://") || server.starts_with("unix:") {
            server.into()
        } else {
            let scheme = if has_tls_settings { "https" } else { "http" };
            format!("{scheme}://{server}")
        };
        let uses_tls = url.starts_with("https://");
        if has_tls_settings && !uses_tls {
            bail!("TLS settings are given, but `{server}` does not use TLS");
        }
        let endpoint = Endpoint::from_shared(url).with_context(|| format!("`{server}` is not an address"))?;
        let endpoint = endpoint.connect_timeout(CONNECT_TIMEOUT);
        if !uses_tls {
            return Ok(endpoint);
        }
        endpoint.tls_config(self.config()?).context("cannot set up TLS")
    }

    pub fn config(&self) -> Result<ClientTlsConfig> {
        let mut tls = match &self.ca {
            Some(path) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read_pem(path)?)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        if let Some(ClientCertificate { chain, key }) = &self.certificate {
            tls = tls.identity(Identity::from_pem(read_pem(chain)?, read_pem(key)?));
        }
        Ok(tls)
    }

    pub async fn connect(&self, server: &str) -> Result<Channel> {
        let connected = self.endpoint(server)?.connect().await;
        connected.map_err(|error| anyhow!("cannot connect to `{server}`: {}", root_cause(&error)))
    }
}

/// A failed call in words.
pub(crate) fn describe_status(status: Status) -> anyhow::Error {
    if let Some(cause) = status.source() {
        return anyhow!("the call failed: {}", root_cause(cause));
    }
    if status.message().is_empty() {
        return anyhow!("the call failed: {}", status.code());
    }
    // The server's text is escaped for a terminal, but keeps its line ends.
    let lines: Vec<String> = status.message().lines().map(|line| Escaped(line).to_string()).collect();
    anyhow!("{}", lines.join("\n"))
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    anyhow::Chain::new(error).last().map(ToString::to_string).unwrap_or_default()
}
