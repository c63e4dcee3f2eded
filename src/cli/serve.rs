//! `scopegate serve`

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Context as _, Result};
use tokio::runtime;
use tokio_util::sync::CancellationToken;

use super::Outcome;
use super::logging::{LogArgs, Logs};
use super::transport::ListenArgs;
use crate::limits;
use crate::net::{Address, Shutdown};
use crate::sidecar::{FileSource, Live, grpc};

/// Run the sidecar: answer checks over gRPC, and reload the policy when it changes
///
/// A policy that is invalid at the start is exit 2. Later, a bad change is logged and the last good
/// policy stays in force.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scopegate serve --policy policy/ --listen unix:/run/scopegate/grpc.sock")]
pub(super) struct Serve {
    /// A policy file or folder
    #[arg(long, value_name = "PATH")]
    policy: PathBuf,
    /// Where to serve gRPC: HOST:PORT or unix:PATH
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9191")]
    listen: Address,
    /// How often to compare the files' content, in case an event was lost; less often for a large policy
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = interval)]
    poll_interval: Duration,
    /// Do without file events and only poll
    #[arg(long)]
    poll_only: bool,
    /// The bound on the cache of effective permissions, in MiB
    #[arg(long, value_name = "MIB", default_value_t = (limits::DEFAULT_CACHE_BYTES >> 20) as u16)]
    cache_mib: u16,
    /// Threads that answer calls [default: the CPUs that this process may use, up to 4]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// How long to keep answering after SIGTERM, while the app drains
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = humantime::parse_duration)]
    shutdown_grace: Duration,
    #[command(flatten)]
    transport: ListenArgs,
    #[command(flatten)]
    logs: LogArgs,
}

impl Serve {
    pub fn run(self) -> Result<Outcome> {
        self.transport.require_client_certificates(&self.listen)?;
        let logs = self.logs.start();
        // The standard library counts a container's CPU limit in this.
        let threads = self
            .threads
            .map_or_else(|| thread::available_parallelism().map_or(1, |cpus| cpus.get().min(4)), NonZeroUsize::get);
        let mut builder = match threads {
            1 => runtime::Builder::new_current_thread(),
            _ => runtime::Builder::new_multi_thread(),
        };
        let runtime = builder.worker_threads(threads).enable_all().build()?;
        runtime.block_on(self.serve(&logs))?;
        Ok(Outcome::Yes)
    }

    async fn serve(self, logs: &Logs) -> Result<()> {
        let shutdown = Shutdown::new()?;
        tokio::spawn(logs.report_drops());

        let live = Arc::new(Live::new(usize::from(self.cache_mib) << 20));
        let source = FileSource::open(self.policy.clone(), live.clone(), !self.poll_only)
            .with_context(|| format!("cannot load the policy `{}`", self.policy.display()))?;
        thread::Builder::new().name("reload".into()).spawn(move || source.follow(self.poll_interval))?;

        let draining = CancellationToken::new();
        let server = self.transport.bind(&self.listen).await?;
        let address = server.listener.address()?;
        server.spawn(grpc::routes(live, draining.clone()).await?, &shutdown);
        tracing::info!(%address, "serving gRPC");

        shutdown.run(self.shutdown_grace, || draining.cancel()).await;
        Ok(())
    }
}

fn interval(text: &str) -> Result<Duration> {
    let interval = humantime::parse_duration(text)?;
    anyhow::ensure!(!interval.is_zero(), "it must be more than zero");
    Ok(interval)
}
