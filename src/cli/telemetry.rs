//! The flags for metrics and the decision log.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;

use crate::services::sidecar::telemetry::{DecisionLog, Metrics, Otlp, Telemetry};
use crate::services::sidecar::{Live, operations};
use crate::transport::net::{Address, Capacity, Listener, Server, Shutdown};
use crate::transport::process::logging::Logs;

#[derive(clap::Args)]
#[command(next_help_heading = "Telemetry (OTEL_* variables switch on OTLP)")]
pub(super) struct TelemetryArgs {
    /// Serve /healthz, /readyz, /metrics and /status here, over plain HTTP; :PORT is every interface
    #[arg(long, value_name = "ADDR")]
    ops_listen: Option<Address>,
    /// Append a JSON line for each decision to this file, or to standard output for -
    #[arg(long, value_name = "FILE")]
    decision_log: Option<PathBuf>,
    /// Which decisions to log
    #[arg(long, value_enum, default_value_t = Filter::All)]
    decision_log_filter: Filter,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Filter {
    All,
    Denies,
}

impl TelemetryArgs {
    pub async fn start(&self, live: &Arc<Live>, logs: &Logs, shutdown: &Shutdown) -> Result<Telemetry> {
        let denies_only = self.decision_log_filter == Filter::Denies;
        let log = self.decision_log.as_ref().map(|path| DecisionLog::start(path, denies_only)).transpose()?;
        let metrics = Arc::new(Metrics::new(
            live.clone(),
            logs.dropped.clone(),
            log.as_ref().map(DecisionLog::dropped).unwrap_or_default(),
        ));
        let otlp = Otlp::from_environment(&metrics);
        if let Some(address) = &self.ops_listen {
            let server = Server {
                listener: Listener::bind(address, 0o666).await?,
                tls: None,
                tell_peer: false,
                capacity: Capacity { connections: 64, bytes: 4 << 20 },
            };
            server.spawn("operations", operations::routes(live.clone(), metrics.clone()), shutdown)?;
        }
        Ok(Telemetry { metrics: (self.ops_listen.is_some() || otlp.is_some()).then_some(metrics), log, otlp })
    }
}
