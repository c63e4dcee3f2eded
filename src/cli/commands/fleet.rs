//! `scopegate fleet`: lists the sidecars that follow a control plane.

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::connection::ControlPlaneArgs;
use crate::cli::output::Format;
use crate::services::client::{block_on, fleet};

/// List the sidecars that are connected to a control plane, and the revision that each serves
#[derive(clap::Args)]
pub(crate) struct Fleet {
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    control_plane: ControlPlaneArgs,
}

impl Fleet {
    pub fn run(self) -> Result<ExitStatus> {
        let control_plane = self.control_plane.into_config();
        let fleet = block_on(async {
            let mut client = control_plane.control_client().await?;
            fleet::list(&mut client).await
        })?;
        self.format.print(&fleet)?;
        Ok(ExitStatus::Yes)
    }
}
