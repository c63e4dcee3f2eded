//! `scopegate publish`: makes local files a control plane's next revision.

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::commit::CommitArgs;
use crate::cli::flags::connection::ControlPlaneArgs;
use crate::cli::output::print_to_stderr;
use crate::services::client::block_on;
use crate::services::client::publish::{PublishablePolicy, publish};

/// Send a policy to a control plane, as its next revision
///
/// The last word of the output is the revision's number. Exits 1 if --base-revision is not the newest revision, if
/// publishing would undo edits made through the admin API, or if --wait times out.
#[derive(clap::Args)]
pub(crate) struct Publish {
    /// The policy file or folder to publish
    path: PathBuf,
    #[command(flatten)]
    commit: CommitArgs,
    #[command(flatten)]
    control_plane: ControlPlaneArgs,
}

impl Publish {
    pub fn run(self) -> Result<ExitStatus> {
        let policy = PublishablePolicy::read(&self.path)?;
        for warning in policy.warnings() {
            print_to_stderr(format_args!("{warning:#}"))?;
        }
        let control_plane = self.control_plane.into_config();
        let commit = self.commit.to_commit(String::new());
        block_on(async {
            let mut client = control_plane.control_client().await?;
            let reply = publish(&mut client, &policy, commit).await?;
            self.commit.print_and_wait(&mut client, reply).await
        })
    }
}
