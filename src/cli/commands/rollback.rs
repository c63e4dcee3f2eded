//! `scopegate rollback`: makes an earlier revision's policy the next revision.

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::commit::CommitArgs;
use crate::cli::flags::connection::ControlPlaneArgs;
use crate::services::client::block_on;
use crate::services::client::publish::roll_back;

/// Publish an earlier revision's policy again, as the next revision
///
/// Its output and exit status are like those of `publish`.
#[derive(clap::Args)]
pub(crate) struct Rollback {
    /// The number of the revision to go back to, as `history` lists it
    revision: u64,
    #[command(flatten)]
    commit: CommitArgs,
    #[command(flatten)]
    control_plane: ControlPlaneArgs,
}

impl Rollback {
    pub fn run(self) -> Result<ExitStatus> {
        let control_plane = self.control_plane.into_config();
        let commit = self.commit.to_commit(format!("roll back to revision {}", self.revision));
        block_on(async {
            let mut client = control_plane.control_client().await?;
            let reply = roll_back(&mut client, self.revision, commit).await?;
            self.commit.print_and_wait(&mut client, reply).await
        })
    }
}
