//! `scopegate export`: writes a revision's files to a folder.

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::connection::ControlPlaneArgs;
use crate::cli::output::{print, print_to_stderr};
use crate::services::client::{block_on, export};

/// Download a revision's files from a control plane to a folder
///
/// The last word of the output is the revision's number.
#[derive(clap::Args)]
pub(crate) struct Export {
    /// The folder to write to, which must be empty or not exist
    dir: PathBuf,
    /// The revision to download [default: the newest]
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    #[command(flatten)]
    control_plane: ControlPlaneArgs,
}

impl Export {
    pub fn run(self) -> Result<ExitStatus> {
        let control_plane = self.control_plane.into_config();
        let export = block_on(export::to_folder(&control_plane, self.revision, &self.dir))?;
        for error in export.tolerated_errors() {
            print_to_stderr(format_args!("correct this before you publish the files: {error:#}"))?;
        }
        print(format_args!("exported revision {}", export.revision))?;
        Ok(ExitStatus::Yes)
    }
}
