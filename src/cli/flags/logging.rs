//! The flags for a server's logs.

use tracing::level_filters::LevelFilter;

use crate::cli::output::Format;
use crate::transport::process::logging::{LogConfig, LogFormat};

#[derive(clap::Args)]
#[command(next_help_heading = "Logs")]
pub(crate) struct LogArgs {
    /// How to write logs, which go to standard error
    #[arg(long, value_enum, default_value_t)]
    log_format: Format,
    /// How much to log: off, error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,
}

impl LogArgs {
    pub fn into_config(self) -> LogConfig {
        let format = match self.log_format {
            Format::Text => LogFormat::Text,
            Format::Json => LogFormat::Json,
        };
        LogConfig { format, level: self.log_level }
    }
}
