//! `scopegate injector`

use std::time::Duration;

use anyhow::{Result, ensure};

use super::logging::LogArgs;
use super::transport::ListenArgs;
use super::{Outcome, block_on};
use crate::services::kubernetes::{Injection, webhook};
use crate::transport::net::{Address, Capacity, Shutdown};

/// Run the admission webhook that adds the sidecar to labelled pods
///
/// It serves POST /mutate and GET /healthz over TLS, and follows its certificate's renewals.
#[derive(clap::Args)]
pub(super) struct Injector {
    /// Where to listen; :PORT is every interface
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8443")]
    listen: Address,
    /// How long to keep answering after SIGTERM, while the Service drops this pod
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = humantime::parse_duration)]
    shutdown_grace: Duration,
    #[command(flatten)]
    injection: Injection,
    #[command(flatten)]
    transport: ListenArgs,
    #[command(flatten)]
    logs: LogArgs,
}

impl Injector {
    pub fn run(self) -> Result<Outcome> {
        ensure!(
            self.transport.clone().into_config().has_tls(),
            "Kubernetes calls webhooks over TLS; give --tls-cert and --tls-key"
        );
        let _logs = self.logs.clone().into_config().start();
        block_on(async {
            let shutdown = Shutdown::new()?;
            self.transport.clone().into_config().bind(&self.listen, Capacity::SMALL).await?.spawn(
                "the webhook",
                webhook::routes(self.injection),
                &shutdown,
            )?;
            shutdown.run(self.shutdown_grace, || ()).await;
            Ok(Outcome::Yes)
        })
    }
}
