//! The flags for calling a control plane.

use std::path::PathBuf;

use anyhow::Result;

use super::listen::ClientTlsArgs;
use crate::services::client::connection;
use crate::transport::api::control_service_client::ControlServiceClient;
use crate::transport::feed::{Authorized, ConnectConfig};

#[derive(clap::Args)]
#[command(next_help_heading = "Calling the control plane")]
pub(crate) struct Credentials {
    /// A file with the token, in place of SCOPEGATE_TOKEN
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Send the token beyond loopback without TLS
    #[arg(long)]
    insecure_connect: bool,
    #[command(flatten)]
    tls: ClientTlsArgs,
}

impl Credentials {
    pub fn to_config(&self) -> ConnectConfig {
        ConnectConfig { tls: self.tls.settings(), token_file: self.token_file.clone(), insecure: self.insecure_connect }
    }
}

#[derive(clap::Args)]
pub(crate) struct Remote {
    /// The control plane's URL
    #[arg(long, visible_alias = "from", value_name = "URL")]
    to: String,
    #[command(flatten)]
    credentials: Credentials,
}

impl Remote {
    pub async fn connect(&self) -> Result<Authorized> {
        let config = self.credentials.to_config();
        connection::connect(&self.to, &config).await
    }

    pub async fn control(&self) -> Result<ControlServiceClient<Authorized>> {
        connection::control(&self.to, &self.credentials.to_config()).await
    }
}
