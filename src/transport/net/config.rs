//! How a service listens, and the checks that it is safe to listen there.

use anyhow::{Result, bail};

use super::{Address, Capacity, Listener, Server, ServerTls, TlsFiles};

/// What holds for each of a service's listeners, whatever its address.
pub(crate) struct ListenConfig {
    pub tls: Option<TlsFiles>,
    /// Whether the operator has waived TLS beyond loopback.
    pub insecure: bool,
    /// The permissions of a Unix socket.
    pub socket_mode: u32,
    /// These two replace the parts of a listener's default [`Capacity`].
    pub max_connections: Option<usize>,
    pub max_buffered_bytes: Option<usize>,
}

impl ListenConfig {
    /// Checks that listening here is safe for a server that has no other way to know its callers.
    pub fn require_client_certificates(&self, address: &Address) -> Result<()> {
        let verifies_clients = self.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some());
        if !address.is_local() && !verifies_clients && !self.insecure {
            bail!(
                "listening on {address}, beyond loopback, needs TLS with client certificates \
                 (--tls-cert, --tls-key and --tls-client-ca), or --insecure-listen to waive that"
            );
        }
        Ok(())
    }

    /// Checks that listening here is safe for a server that is sent secrets.
    pub fn require_tls(&self, address: &Address) -> Result<()> {
        if !address.is_local() && !self.has_tls() && !self.insecure {
            bail!(
                "listening on {address}, beyond loopback, needs TLS (--tls-cert and --tls-key), \
                 or --insecure-listen to waive that"
            );
        }
        Ok(())
    }

    pub fn has_tls(&self) -> bool {
        self.tls.is_some()
    }

    /// Binds an address, with this capacity unless another is configured.
    pub async fn bind(&self, address: &Address, default: Capacity) -> Result<Server> {
        let capacity = Capacity {
            connections: self.max_connections.unwrap_or(default.connections),
            bytes: self.max_buffered_bytes.unwrap_or(default.bytes),
        };
        let tls = self.tls.clone().map(ServerTls::load).transpose()?;
        let listener = Listener::bind(address, self.socket_mode).await?;
        Ok(Server { listener, tls, records_peer: false, capacity })
    }
}
