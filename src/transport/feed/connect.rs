//! How a follower or a publisher reaches a control plane, and the check that its token is safe on the way.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::SharedToken;
use crate::transport::net::{ClientTls, is_private};

/// What a client of the control plane needs, whichever address it calls.
pub(crate) struct ConnectConfig {
    pub tls: ClientTls,
    /// Without this, the token is in `SCOPEGATE_TOKEN`.
    pub token_file: Option<PathBuf>,
    /// Whether the operator has waived TLS beyond loopback.
    pub insecure: bool,
}

impl ConnectConfig {
    /// Reads the token, if it is safe to send it to each of these addresses.
    pub fn token_for(&self, urls: &[String]) -> Result<SharedToken> {
        for url in urls {
            let endpoint = self.tls.endpoint(url)?;
            let is_unix_socket = url.starts_with("unix:") || url.starts_with("unix-abstract:");
            ensure!(
                is_private(endpoint.uri()) || is_unix_socket || self.insecure,
                "`{url}` is beyond loopback, so it must use https, or --insecure-connect must waive that"
            );
        }
        SharedToken::read("token", self.token_file.as_deref())
    }
}
