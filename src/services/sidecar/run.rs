//! Assembles a sidecar from its configuration, and runs it until a signal ends it.

use std::io;
use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread;

use anyhow::{Result, ensure};
use tokio::runtime::{self, Runtime};

use super::config::{EnvoyConfig, SidecarConfig, TelemetryConfig};
use super::envoy::{Envoy, PRINCIPAL_HEADER};
use super::telemetry::{DecisionLog, Metrics, Otlp, Telemetry};
use super::{LivePolicy, Sidecar, grpc, http, operations, policy_source, readiness};
use crate::transport::identity::{Authenticator, IdentitySource};
use crate::transport::net::{Address, BlockingPool, Capacity, ListenConfig, Listener, Server, Shutdown};
use crate::transport::process::logging::Logs;
use crate::transport::process::on_hangup;

const MOST_DEFAULT_THREADS: usize = 4;
/// Any local user may connect, if the address is a Unix socket.
const OPERATIONS_SOCKET_MODE: u32 = 0o666;
const OPERATIONS_CAPACITY: Capacity = Capacity { connections: 64, bytes: 4 << 20 };

pub(crate) fn run(config: SidecarConfig) -> Result<()> {
    config.listen.require_client_certificates(&config.grpc_address)?;
    let logs = config.logs.start();
    let threads = config.threads.map_or_else(default_threads, NonZeroUsize::get);
    tracing::info!(version = env!("CARGO_PKG_VERSION"), threads, "starting");
    // It is never shut down: the thread that follows a feed uses its timers until the process ends.
    let runtime = ManuallyDrop::new(build_runtime(threads)?);
    runtime.block_on(serve(config, &logs))
}

fn default_threads() -> usize {
    // The standard library counts a container's CPU limit in this.
    let cpus = thread::available_parallelism().map_or(1, NonZeroUsize::get);
    cpus.min(MOST_DEFAULT_THREADS)
}

fn build_runtime(threads: usize) -> io::Result<Runtime> {
    let mut builder =
        if threads == 1 { runtime::Builder::new_current_thread() } else { runtime::Builder::new_multi_thread() };
    builder.worker_threads(threads).enable_all().build()
}

async fn serve(config: SidecarConfig, logs: &Logs) -> Result<()> {
    let shutdown = Shutdown::new()?;
    tokio::spawn(logs.report_drops());

    let live = policy_source::start(config.source, config.cache_bytes)?;
    let telemetry = start_telemetry(&config.telemetry, &live, logs, &shutdown).await?;
    let sidecar = Arc::new(Sidecar { live, telemetry, blocking_pool: BlockingPool::default() });

    let authenticator = config.identity.start().await?;
    refuse_own_header(&authenticator.sources)?;
    readiness::follow_identity(authenticator.clone(), sidecar.live.clone());
    reload_on_hangup(sidecar.clone(), authenticator.clone())?;
    let envoy = start_envoy_adapter(config.envoy, &sidecar, &authenticator);

    // Both listeners are bound before either serves, so that no call sees a sidecar that is half started.
    let mut http_server = None;
    if let Some(http) = &config.http {
        http_server = Some(bind_http(&config.listen, &http.address, &authenticator).await?);
    }
    let grpc_server = config.listen.bind(&config.grpc_address, Capacity::SMALL).await?;
    // A bound socket holds its connections until they are served, just below.
    sidecar.live.set_listening();

    if let (Some(server), Some(http)) = (http_server, config.http) {
        let scheme = if config.listen.has_tls() { "https" } else { "http" };
        server.spawn("HTTP", http::routes(sidecar.clone(), authenticator, scheme, http), &shutdown)?;
    }
    grpc_server.spawn("gRPC", grpc::routes(sidecar.clone(), envoy).await?, &shutdown)?;

    shutdown.run(config.shutdown_grace, || sidecar.live.drain()).await;
    tokio::task::spawn_blocking(move || sidecar.telemetry.flush()).await?;
    Ok(())
}

async fn start_telemetry(
    config: &TelemetryConfig,
    live: &Arc<LivePolicy>,
    logs: &Logs,
    shutdown: &Shutdown,
) -> Result<Telemetry> {
    let log = match &config.decision_log {
        Some(path) => Some(DecisionLog::start(path, config)?),
        None => None,
    };
    let dropped_decisions = log.as_ref().map(DecisionLog::dropped_lines).unwrap_or_default();
    let metrics = Arc::new(Metrics::new(live.clone(), logs.dropped.clone(), dropped_decisions));
    let otlp = Otlp::from_environment(&metrics);
    if let Some(address) = &config.operations_address {
        let listener = Listener::bind(address, OPERATIONS_SOCKET_MODE).await?;
        let server = Server { listener, tls: None, records_peer: false, capacity: OPERATIONS_CAPACITY };
        server.spawn("operations", operations::routes(live.clone(), metrics.clone()), shutdown)?;
    }
    // Counting costs each check a little, so it is off unless something reads the counts.
    let metrics_are_read = config.operations_address.is_some() || otlp.is_some();
    Ok(Telemetry { metrics: metrics_are_read.then_some(metrics), log, otlp })
}

fn refuse_own_header(sources: &[IdentitySource]) -> Result<()> {
    let is_own_header =
        |source: &IdentitySource| matches!(source, IdentitySource::Header(name) if name == PRINCIPAL_HEADER);
    ensure!(
        !sources.iter().any(is_own_header),
        "`{PRINCIPAL_HEADER}` is the sidecar's answer, and cannot be its source of identity"
    );
    Ok(())
}

/// The policy's source listens for the signal by itself.
fn reload_on_hangup(sidecar: Arc<Sidecar>, authenticator: Arc<Authenticator>) -> io::Result<()> {
    on_hangup(move || {
        authenticator.reload_keys();
        if let Some(log) = &sidecar.telemetry.log {
            log.reopen();
        }
        tracing::info!("reloading on SIGHUP");
    })
}

fn start_envoy_adapter(config: EnvoyConfig, sidecar: &Arc<Sidecar>, authenticator: &Arc<Authenticator>) -> Envoy {
    let EnvoyConfig { service, environment, dry_run } = config;
    let envoy = Envoy { sidecar: sidecar.clone(), authenticator: authenticator.clone(), service, environment, dry_run };
    tokio::spawn(envoy.warn_of_unknown_names());
    if dry_run {
        tracing::warn!("dry run: Envoy is told to let every request through");
    }
    envoy
}

async fn bind_http(listen: &ListenConfig, address: &Address, authenticator: &Authenticator) -> Result<Server> {
    // Callers who must bring a token need no certificate, but the token must not travel in the clear.
    if authenticator.requires_api_token() {
        listen.require_tls(address)?;
    } else {
        listen.require_client_certificates(address)?;
    }
    listen.bind(address, Capacity::SMALL).await
}
