//! `scopegate publish`

use std::io::{self, Write as _};
use std::path::PathBuf;

use anyhow::{Context as _, Result};

use crate::base::sources::Sources;
use crate::cli::flags::commit::CommitArgs;
use crate::cli::flags::remote::Remote;
use crate::cli::{Outcome, block_on};
use crate::format::files::FileKind;
use crate::format::syntax::is_json;
use crate::transport::api::{PublishRequest, Revision};
use crate::transport::feed::updates;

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
        // A policy of one file may have any name, and a feed carries only names that a folder would load.
        let sources = Sources::read(&self.path)?.files.into_iter().fold(Sources::new(), |sources, (name, content)| {
            match FileKind::of(&name) {
                Some(FileKind::Policy) => sources.with(name, content),
                _ => sources.with(if is_json(&name) { "policy.json" } else { "policy.yaml" }, content),
            }
        });
        let snapshot = crate::engine::compile::compile(&sources)
            .with_context(|| format!("the policy `{}` is invalid", self.path.display()))?;
        snapshot.warnings().iter().try_for_each(|warning| writeln!(io::stderr(), "{warning:#}"))?;

        let parts =
            updates((0, &Sources::new()), &sources, Revision::default()).into_iter().map(|update| PublishRequest {
                splices: update.splices,
                digest: update.revision.as_ref().map(|_| snapshot.digest().as_bytes().into()).unwrap_or_default(),
                commit: update.revision.map(|_| self.commit.commit(String::new())),
            });
        block_on(async {
            let mut client = self.remote.control().await?;
            let result = client.publish(tokio_stream::iter(parts.collect::<Vec<_>>())).await;
            self.commit
                .conclude(client, result.map(|response| (response.get_ref().revision, response.get_ref().created)))
                .await
        })
    }
}
