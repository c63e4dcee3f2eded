//! `scopegate publish`

use std::io::{self, Write as _};
use std::path::PathBuf;

use anyhow::{Context as _, Result};

use crate::cli::flags::commit::CommitArgs;
use crate::cli::flags::connection::Remote;
use crate::cli::{Outcome, block_on};
use crate::services::client::publish;

/// Make a policy the next revision, and print its number last
///
/// Exits 1 if the control plane refuses it as a conflict, or if --wait runs out.
#[derive(clap::Args)]
pub(crate) struct Publish {
    /// A policy file or folder
    path: PathBuf,
    #[command(flatten)]
    commit: CommitArgs,
    #[command(flatten)]
    remote: Remote,
}

impl Publish {
    pub fn run(self) -> Result<Outcome> {
        let sources = publish::read(&self.path)?;
        let snapshot = crate::engine::compile::compile(&sources)
            .with_context(|| format!("the policy `{}` is invalid", self.path.display()))?;
        snapshot.warnings().iter().try_for_each(|warning| writeln!(io::stderr(), "{warning:#}"))?;

        let parts = publish::messages(&sources, &snapshot, self.commit.commit(String::new()));
        block_on(async {
            let mut client = self.remote.control().await?;
            let result = client.publish(tokio_stream::iter(parts)).await;
            self.commit
                .conclude(client, result.map(|response| (response.get_ref().revision, response.get_ref().created)))
                .await
        })
    }
}
