//! `scopegate history`, `scopegate export` and `scopegate fleet`

use std::path::PathBuf;
use std::{fmt, fs};

use anyhow::{Context as _, Result, bail, ensure};

use super::output::{Format, print};
use super::remote::Remote;
use super::{Outcome, block_on};
use crate::feed::Assembly;
use crate::net::describe_status;
use crate::proto::{ExportRequest, FleetRequest, FleetResponse, Follower, HistoryEntry, HistoryRequest};
use crate::text::{Plain, count};

/// List a control plane's revisions, newest first
#[derive(clap::Args)]
pub(super) struct History {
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
        let (mut entries, limit) = (Vec::new(), self.limit.unwrap_or(usize::MAX));
        block_on(async {
            let (mut client, mut before) = (self.remote.control().await?, 0);
            loop {
                let page =
                    client.history(HistoryRequest { before, limit: 0 }).await.map_err(describe_status)?.into_inner();
                entries.extend(page.entries);
                before = page.next_before;
                if before == 0 || entries.len() >= limit {
                    return Ok(());
                }
            }
        })?;
        entries.truncate(limit);
        self.format.print_list(&entries, "nothing is published yet")?;
        Ok(Outcome::Yes)
    }
}

impl fmt::Display for HistoryEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { revision, digest, time, author, message, audit } = self;
        let how = if audit.is_empty() { "" } else { " (admin API)" };
        write!(
            f,
            "{revision}\t{}\t{:.12}\t{}{how}\t{}",
            Plain(time),
            Plain(digest).to_string(),
            Plain(author),
            Plain(message)
        )
    }
}

/// Write a revision's files to a folder, and print its number last
#[derive(clap::Args)]
pub(super) struct Export {
    /// A folder that is empty or does not exist
    dir: PathBuf,
    /// Which revision [default: the newest]
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    #[command(flatten)]
    remote: Remote,
}

impl Export {
    pub fn run(self) -> Result<Outcome> {
        // Files that were there would become part of the policy.
        ensure!(
            !fs::read_dir(&self.dir).is_ok_and(|mut entries| entries.next().is_some()),
            "`{}` is not empty",
            self.dir.display()
        );
        let (sources, revision) = block_on(async {
            let request = ExportRequest { revision: self.revision.unwrap_or(0) };
            let mut parts = self.remote.control().await?.export(request).await.map_err(describe_status)?.into_inner();
            let mut assembly = Assembly::default();
            while let Some(update) = parts.message().await.map_err(describe_status)?.and_then(|part| part.update) {
                assembly.apply(&update.splices).map_err(anyhow::Error::msg)?;
                if let Some(revision) = update.revision {
                    return Ok((assembly.finish(&revision.digest).map_err(anyhow::Error::msg)?, revision.number));
                }
            }
            bail!("the export was cut short")
        })?;
        for (name, content) in sources.iter() {
            let path = self.dir.join(name);
            let written =
                fs::create_dir_all(path.parent().unwrap_or(&self.dir)).and_then(|()| fs::write(&path, content));
            written.with_context(|| format!("cannot write `{}`", path.display()))?;
        }
        print(format_args!("exported revision {revision}"))?;
        Ok(Outcome::Yes)
    }
}

/// List the connected sidecars, and the revision that each serves
#[derive(clap::Args)]
pub(super) struct Fleet {
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

impl Fleet {
    pub fn run(self) -> Result<Outcome> {
        let fleet =
            block_on(async { self.remote.control().await?.fleet(FleetRequest {}).await.map_err(describe_status) })?;
        self.format.print(fleet.get_ref())?;
        Ok(Outcome::Yes)
    }
}

impl fmt::Display for FleetResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.sidecars.iter().try_for_each(|sidecar| writeln!(f, "{sidecar}"))?;
        write!(f, "{} connected; the newest revision is {}", count(self.sidecars.len(), "sidecar"), self.revision)
    }
}

impl fmt::Display for Follower {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at revision {}", Plain(&self.name), self.revision)?;
        if self.error.is_empty() { Ok(()) } else { write!(f, ": {}", Plain(&self.error)) }
    }
}
