//! `scopegate history`

use std::fmt;

use anyhow::Result;

use super::output::Format;
use super::remote::Remote;
use super::{Outcome, block_on};
use crate::base::text::Plain;
use crate::transport::api::{HistoryEntry, HistoryRequest};
use crate::transport::net::describe_status;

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
                let request = HistoryRequest { before, limit: 0, whole_audits: true };
                let page = client.history(request).await.map_err(describe_status)?.into_inner();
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
