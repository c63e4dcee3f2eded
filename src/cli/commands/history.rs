//! `scopegate history`

use anyhow::Result;

use crate::cli::flags::remote::Remote;
use crate::cli::output::Format;
use crate::cli::{Outcome, block_on};
use crate::transport::api::HistoryRequest;
use crate::transport::net::describe_status;

/// List a control plane's revisions, newest first
#[derive(clap::Args)]
pub(crate) struct History {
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
