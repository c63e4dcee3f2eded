//! The flags for metrics and the decision log.

use std::path::PathBuf;

use crate::services::sidecar::config::TelemetryConfig;
use crate::transport::net::Address;

#[derive(clap::Args)]
#[command(next_help_heading = "Telemetry (OTEL_* variables switch on OTLP)")]
pub(crate) struct TelemetryArgs {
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
    pub fn into_config(self) -> TelemetryConfig {
        TelemetryConfig {
            operations_address: self.ops_listen,
            decision_log: self.decision_log,
            log_denies_only: self.decision_log_filter == Filter::Denies,
        }
    }
}
