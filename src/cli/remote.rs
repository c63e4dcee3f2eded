//! The flags for calling a control plane.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use tonic::service::interceptor::InterceptedService;

use super::transport::ClientTlsArgs;
use crate::transport::api::control_service_client::ControlServiceClient;
use crate::transport::feed::{Authorized, Token};
use crate::transport::net::{ClientTls, is_private};

#[derive(clap::Args)]
#[command(next_help_heading = "Calling the control plane")]
pub(super) struct Credentials {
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
    /// The settings and token for these addresses, if it is safe to send the token there.
    pub fn for_urls(&self, urls: &[String]) -> Result<(ClientTls, Token)> {
        let tls = self.tls.settings();
        for url in urls {
            let safe =
                is_private(tls.endpoint(url)?.uri()) || url.starts_with("unix:") || url.starts_with("unix-abstract:");
            ensure!(
                safe || self.insecure_connect,
                "`{url}` is beyond loopback, so it must use https, or --insecure-connect must waive that"
            );
        }
        Ok((tls, Token::read("token", self.token_file.as_deref())?))
    }
}

#[derive(clap::Args)]
pub(super) struct Remote {
    /// The control plane's URL
    #[arg(long, visible_alias = "from", value_name = "URL")]
    to: String,
    #[command(flatten)]
    credentials: Credentials,
}

impl Remote {
    pub async fn connect(&self) -> Result<Authorized> {
        let (tls, token) = self.credentials.for_urls(std::slice::from_ref(&self.to))?;
        Ok(InterceptedService::new(tls.connect(&self.to).await?, token))
    }

    pub async fn control(&self) -> Result<ControlServiceClient<Authorized>> {
        Ok(ControlServiceClient::new(self.connect().await?)
            .max_decoding_message_size(crate::base::limits::POLICY_BYTES))
    }
}
