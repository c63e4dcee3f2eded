//! `scopegate rollback`

use anyhow::Result;

use crate::cli::flags::commit::CommitArgs;
use crate::cli::flags::connection::Remote;
use crate::cli::{Outcome, block_on};
use crate::transport::api::RollbackRequest;

/// Make an earlier revision's policy the next revision, and print its number last
#[derive(clap::Args)]
pub(crate) struct Rollback {
    /// The revision whose policy comes back
    revision: u64,
    #[command(flatten)]
    commit: CommitArgs,
    #[command(flatten)]
    remote: Remote,
}

impl Rollback {
    pub fn run(self) -> Result<Outcome> {
        let commit = Some(self.commit.commit(format!("roll back to revision {}", self.revision)));
        block_on(async {
            let mut client = self.remote.control().await?;
            let result = client.rollback(RollbackRequest { revision: self.revision, commit }).await;
            self.commit
                .conclude(client, result.map(|response| (response.get_ref().revision, response.get_ref().created)))
                .await
        })
    }
}
