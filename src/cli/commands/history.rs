//! `scopegate history`: lists a control plane's revisions.

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::connection::ControlPlaneArgs;
use crate::cli::output::Format;
use crate::services::client::{block_on, history};

/// List a control plane's revisions, newest first
#[derive(clap::Args)]
pub(crate) struct History {
    /// List only the newest N revisions
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// How to print the result; JSON includes the audit records
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    control_plane: ControlPlaneArgs,
}

impl History {
    pub fn run(self) -> Result<ExitStatus> {
        let control_plane = self.control_plane.into_config();
        let entries = block_on(history::list(&control_plane, self.limit))?;
        self.format.print_list(&entries, "nothing is published yet")?;
        Ok(ExitStatus::Yes)
    }
}
