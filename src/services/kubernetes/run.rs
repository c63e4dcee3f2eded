//! Assembles the injector from its configuration, and runs it until a signal ends it.

use anyhow::{Result, ensure};

use super::{InjectorConfig, webhook};
use crate::transport::net::{Capacity, Shutdown};

pub(crate) fn run(config: InjectorConfig) -> Result<()> {
    ensure!(config.listen.has_tls(), "Kubernetes calls webhooks over TLS; give --tls-cert and --tls-key");
    let _logs = config.logs.start();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(serve(config))
}

async fn serve(config: InjectorConfig) -> Result<()> {
    let shutdown = Shutdown::new()?;
    let server = config.listen.bind(&config.address, Capacity::SMALL).await?;
    server.spawn("the webhook", webhook::endpoints(config.injection), &shutdown)?;
    shutdown.run(config.shutdown_grace, || ()).await;
    Ok(())
}
