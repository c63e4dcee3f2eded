//! `scopegate injector`: runs the admission webhook.

use std::time::Duration;

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::injection::InjectionArgs;
use crate::cli::flags::listen::ListenArgs;
use crate::cli::flags::logging::LogArgs;
use crate::services::kubernetes::{self, InjectorConfig};
use crate::transport::net::Address;

/// Run the Kubernetes admission webhook that adds the sidecar to labelled pods
///
/// It serves POST /mutate and GET /healthz over TLS, so it requires --tls-cert and --tls-key.
#[derive(clap::Args)]
pub(crate) struct Injector {
    /// Where to listen: HOST:PORT, or :PORT for every interface
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8443")]
    listen: Address,
    /// How long to keep answering after SIGTERM, while Kubernetes takes this pod out of its Service
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = humantime::parse_duration)]
    shutdown_grace: Duration,
    #[command(flatten)]
    injection: InjectionArgs,
    #[command(flatten)]
    transport: ListenArgs,
    #[command(flatten)]
    logs: LogArgs,
}

impl Injector {
    pub fn run(self) -> Result<ExitStatus> {
        kubernetes::run(InjectorConfig {
            injection: self.injection.into_config(),
            address: self.listen,
            listen: self.transport.into_config(),
            logs: self.logs.into_config(),
            shutdown_grace: self.shutdown_grace,
        })?;
        Ok(ExitStatus::Yes)
    }
}
