//! The flags for connecting to a control plane.

use std::path::PathBuf;

use super::client_tls::ClientTlsArgs;
use crate::services::client::ControlPlaneConfig;
use crate::transport::feed::ConnectConfig;

// Which control plane a command calls, and how.
#[derive(clap::Args)]
pub(crate) struct ControlPlaneArgs {
    /// The URL of the control plane, which listens on port 9190 by default
    #[arg(long, visible_alias = "from", value_name = "URL")]
    to: String,
    #[command(flatten)]
    connection: ConnectionArgs,
}

impl ControlPlaneArgs {
    pub fn into_config(self) -> ControlPlaneConfig {
        ControlPlaneConfig { url: self.to, connect: self.connection.into_config() }
    }
}

// The token and the TLS settings, which a sidecar that follows a feed takes too.
#[derive(clap::Args)]
#[command(next_help_heading = "Calling the control plane")]
pub(crate) struct ConnectionArgs {
    /// A file with the token to send, in place of SCOPEGATE_TOKEN: the feed token for `serve`, your JWT for `admin`,
    /// and otherwise the publish token
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Allow sending the token without TLS to an address that is not loopback
    #[arg(long)]
    insecure_connect: bool,
    #[command(flatten)]
    tls: ClientTlsArgs,
}

impl ConnectionArgs {
    pub fn into_config(self) -> ConnectConfig {
        ConnectConfig { tls: self.tls.into_config(), token_file: self.token_file, insecure: self.insecure_connect }
    }
}
