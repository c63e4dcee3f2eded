//! `scopegate history`

use anyhow::Result;

use crate::cli::flags::connection::Remote;
use crate::cli::output::Format;
use crate::cli::{Outcome, block_on};
use crate::services::client::history;

/// List a control plane's revisions, newest first
#[derive(clap::Args)]
pub(crate) struct History {
    /// Only the newest N
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

impl History {
    pub fn run(self) -> Result<Outcome> {
        let entries = block_on(async { history::newest(self.remote.control().await?, self.limit).await })?;
        self.format.print_list(&entries, "nothing is published yet")?;
        Ok(Outcome::Yes)
    }
}
