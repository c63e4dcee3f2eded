//! The flags for a sidecar's metrics and decision log.

use std::path::PathBuf;

use crate::services::sidecar::config::TelemetryConfig;
use crate::transport::net::Address;

#[derive(clap::Args)]
#[command(next_help_heading = "Telemetry (OTEL_* variables switch on OTLP)")]
pub(crate) struct TelemetryArgs {
    /// Serve /healthz, /readyz, /metrics and /status at this address, over plain HTTP; :PORT is every interface
    #[arg(long, value_name = "ADDR")]
    ops_listen: Option<Address>,
    /// Append a JSON line for each decision to this file; - means standard output
    #[arg(long, value_name = "FILE")]
    decision_log: Option<PathBuf>,
    /// Which decisions go to --decision-log
    #[arg(long, value_enum, default_value_t = LoggedDecisions::All)]
    decision_log_filter: LoggedDecisions,
    /// Write the values of the policy's declared facts to --decision-log, which lets `replay` evaluate conditions
    #[arg(long)]
    decision_log_facts: bool,
}

/// The value of `--decision-log-filter`.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum LoggedDecisions {
    All,
    Denies,
}

impl TelemetryArgs {
    pub fn into_config(self) -> TelemetryConfig {
        TelemetryConfig {
            operations_address: self.ops_listen,
            decision_log: self.decision_log,
            log_denies_only: self.decision_log_filter == LoggedDecisions::Denies,
            log_facts: self.decision_log_facts,
        }
    }
}
