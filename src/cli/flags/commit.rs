//! The flags that `publish` and `rollback` share, and what both print of the new revision.

use std::env;
use std::time::Duration;

use anyhow::{Context as _, Result};

use crate::cli::exit_status::ExitStatus;
use crate::cli::output::{print, print_to_stderr};
use crate::services::client::publish::Published;
use crate::services::client::{ControlClient, Reply, fleet};
use crate::transport::api::Commit;

#[derive(clap::Args)]
pub(crate) struct CommitArgs {
    /// The author to record in the history; it is not verified [default: $USER]
    #[arg(long, value_name = "NAME")]
    author: Option<String>,
    /// The reason for the revision, to record in the history
    #[arg(long, short, value_name = "TEXT")]
    message: Option<String>,
    /// Refuse unless N is still the newest revision; 0 means that nothing is published yet
    #[arg(long, value_name = "N")]
    base_revision: Option<u64>,
    /// Go ahead even if that undoes edits made through the admin API
    #[arg(long)]
    overwrite: bool,
    /// Give the revision a number of at least N; after restoring a store, choose one above what any sidecar serves
    #[arg(long, value_name = "N", default_value_t = 0, env = "SCOPEGATE_PUBLISH_MIN_REVISION")]
    min_revision: u64,
    /// Wait until every connected sidecar serves the revision; after --wait-timeout, name those that do not
    #[arg(long)]
    wait: bool,
    /// The longest that --wait waits
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = humantime::parse_duration)]
    wait_timeout: Duration,
}

impl CommitArgs {
    pub fn to_commit(&self, default_message: String) -> Commit {
        Commit {
            author: self.author.clone().unwrap_or_else(default_author),
            message: self.message.clone().unwrap_or(default_message),
            base_revision: self.base_revision,
            min_revision: self.min_revision,
            overwrite: self.overwrite,
        }
    }

    /// Prints the control plane's reply, and then waits for the fleet if `--wait` is given.
    pub async fn print_and_wait(&self, client: &mut ControlClient, reply: Reply<Published>) -> Result<ExitStatus> {
        let Published { revision, is_new } = match reply {
            Reply::Accepted(published) => published,
            Reply::Refused(reason) => {
                print_to_stderr(format_args!("refused: {reason}"))?;
                return Ok(ExitStatus::No);
            }
        };
        if is_new {
            print(format_args!("published revision {revision}"))?;
        } else {
            print(format_args!("unchanged: the policy is revision {revision}"))?;
        }
        if !self.wait {
            return Ok(ExitStatus::Yes);
        }
        self.wait_for_fleet(client, revision).await.context("the revision is published, but the fleet cannot be seen")
    }

    async fn wait_for_fleet(&self, client: &mut ControlClient, revision: u64) -> Result<ExitStatus> {
        let rollout = fleet::wait_for(client, revision, self.wait_timeout).await?;
        for sidecar in &rollout.behind {
            print(format_args!("behind: {sidecar}"))?;
        }
        if rollout.has_late_replica {
            print("behind: a replica, whose sidecars are not known")?;
        }
        let serving = rollout.connected - rollout.behind.len();
        print(format_args!("{serving} of {} connected sidecars serve revision {revision}", rollout.connected))?;
        Ok(ExitStatus::yes_if(rollout.is_complete()))
    }
}

fn default_author() -> String {
    env::var("USER").unwrap_or_else(|_| "unknown".into())
}
