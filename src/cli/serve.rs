//! `scopegate serve`

use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use tokio::runtime;

use super::Outcome;
use super::identity::IdentityArgs;
use super::logging::LogArgs;
use super::source::SourceArgs;
use super::telemetry::TelemetryArgs;
use super::transport::ListenArgs;
use crate::base::limits;
use crate::services::sidecar::envoy::{Envoy, PRINCIPAL_HEADER};
use crate::services::sidecar::http::{self, HttpSettings};
use crate::services::sidecar::{Sidecar, grpc, readiness};
use crate::transport::identity::{Authenticator, Source};
use crate::transport::net::{Address, Capacity, Shutdown, SlowLane};
use crate::transport::process::logging::Logs;
use crate::transport::process::on_hangup;

/// Run the sidecar: answer checks over gRPC, and reload the policy when it changes
///
/// A policy that is invalid at the start is exit 2. Later, a bad change is logged and the last good
/// policy stays in force.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scopegate serve --policy policy/ --listen unix:/run/scopegate/grpc.sock")]
pub(super) struct Serve {
    /// Where to serve gRPC: HOST:PORT, unix:PATH or unix:@NAME
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9191")]
    listen: Address,
    /// Also serve AuthZEN and a read-only console here, with the same TLS settings
    #[arg(long, value_name = "ADDR")]
    http_listen: Option<Address>,
    /// A name by which --http-listen is reached, besides localhost and IP addresses; repeat for more
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    http_host: Vec<String>,
    /// The URL that AuthZEN's metadata gives, if a proxy is in front
    #[arg(long, value_name = "URL")]
    public_url: Option<hyper::Uri>,
    /// Refuse an AuthZEN resource without a scope, in place of looking for it in the registry
    #[arg(long)]
    require_scope: bool,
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
    source: SourceArgs,
    #[command(flatten)]
    envoy: EnvoyArgs,
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    telemetry: TelemetryArgs,
    #[command(flatten)]
    transport: ListenArgs,
    #[command(flatten)]
    logs: LogArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Envoy")]
struct EnvoyArgs {
    /// The service that this sidecar guards, for routes that name one
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// The environment of Envoy's requests, for routes that name none
    #[arg(long, value_name = "ENV")]
    environment: Option<String>,
    /// Let every request from Envoy through, and log those that would be refused
    #[arg(long)]
    dry_run: bool,
}

impl Serve {
    pub fn run(self) -> Result<Outcome> {
        self.transport.clone().into_config().require_client_certificates(&self.listen)?;
        let logs = self.logs.clone().into_config().start();
        // The standard library counts a container's CPU limit in this.
        let threads = self
            .threads
            .map_or_else(|| thread::available_parallelism().map_or(1, |cpus| cpus.get().min(4)), NonZeroUsize::get);
        tracing::info!(version = env!("CARGO_PKG_VERSION"), threads, "starting");
        let mut builder = match threads {
            1 => runtime::Builder::new_current_thread(),
            _ => runtime::Builder::new_multi_thread(),
        };
        // It is never shut down: the thread that follows a feed uses its timers until the process ends.
        let runtime = ManuallyDrop::new(builder.worker_threads(threads).enable_all().build()?);
        runtime.block_on(self.serve(&logs))?;
        Ok(Outcome::Yes)
    }

    async fn serve(self, logs: &Logs) -> Result<()> {
        let shutdown = Shutdown::new()?;
        tokio::spawn(logs.report_drops());

        let live = self.source.start(usize::from(self.cache_mib) << 20)?;
        let telemetry = self.telemetry.start(&live, logs, &shutdown).await?;
        let sidecar = Arc::new(Sidecar { live, telemetry, slow_lane: SlowLane::default() });
        let authenticator = self.identity.into_config().start().await?;
        let is_own_answer = |source: &Source| matches!(source, Source::Header(name) if name == PRINCIPAL_HEADER);
        ensure!(
            !authenticator.sources.iter().any(is_own_answer),
            "`{PRINCIPAL_HEADER}` is the sidecar's answer, and cannot be its source of identity"
        );
        readiness::follow_identity(authenticator.clone(), sidecar.live.clone());
        reload_on_hangup(sidecar.clone(), authenticator.clone())?;

        let EnvoyArgs { service, environment, dry_run } = self.envoy;
        let envoy =
            Envoy { sidecar: sidecar.clone(), authenticator: authenticator.clone(), service, environment, dry_run };
        tokio::spawn(envoy.check_names());
        if dry_run {
            tracing::warn!("dry run: Envoy is told to let every request through");
        }

        let mut http_server = None;
        if let Some(address) = &self.http_listen {
            if authenticator.guards_api() {
                self.transport.clone().into_config().require_tls(address)?;
            } else {
                self.transport.clone().into_config().require_client_certificates(address)?;
            }
            http_server = Some(self.transport.clone().into_config().bind(address, Capacity::SMALL).await?);
        }
        let grpc_server = self.transport.clone().into_config().bind(&self.listen, Capacity::SMALL).await?;
        // A bound socket holds its connections until they are served, just below.
        sidecar.live.note_listening();

        if let Some(server) = http_server {
            let settings = HttpSettings {
                scheme: if self.transport.clone().into_config().has_tls() { "https" } else { "http" },
                hosts: self.http_host,
                public_url: self.public_url,
                require_scope: self.require_scope,
            };
            server.spawn("HTTP", http::routes(sidecar.clone(), authenticator, settings), &shutdown)?;
        }
        grpc_server.spawn("gRPC", grpc::routes(sidecar.clone(), envoy).await?, &shutdown)?;

        shutdown.run(self.shutdown_grace, || sidecar.live.drain()).await;
        Ok(tokio::task::spawn_blocking(move || sidecar.telemetry.flush()).await?)
    }
}

/// The policy's source listens for the signal by itself.
fn reload_on_hangup(sidecar: Arc<Sidecar>, authenticator: Arc<Authenticator>) -> std::io::Result<()> {
    on_hangup(move || {
        authenticator.reload_keys();
        if let Some(log) = &sidecar.telemetry.log {
            log.reopen();
        }
        tracing::info!("reloading on SIGHUP");
    })
}
