//! The flags for making a revision, and waiting for the sidecars to have it.

use std::io::{self, Write as _};
use std::time::Duration;

use anyhow::{Context as _, Result};
use tonic::{Code, Status};

use crate::cli::Outcome;
use crate::cli::output::print;
use crate::services::client::fleet;
use crate::transport::api::Commit;
use crate::transport::api::control_service_client::ControlServiceClient;
use crate::transport::feed::Authorized;
use crate::transport::net::describe_status;

#[derive(clap::Args)]
pub(crate) struct CommitArgs {
    /// Who makes the revision [default: $USER]
    #[arg(long, value_name = "NAME")]
    author: Option<String>,
    /// Why
    #[arg(long, short, value_name = "TEXT")]
    message: Option<String>,
    /// Refuse unless this is still the newest revision; 0 means that there is none
    #[arg(long, value_name = "N")]
    base_revision: Option<u64>,
    /// Go ahead even if that undoes edits made through the admin API
    #[arg(long)]
    overwrite: bool,
    /// Number the revision at least this, to get past the sidecars after restoring a store
    #[arg(long, value_name = "N", default_value_t = 0, env = "SCOPEGATE_PUBLISH_MIN_REVISION")]
    min_revision: u64,
    /// Return when every connected sidecar serves the revision, or name those that do not
    #[arg(long)]
    wait: bool,
    /// How long --wait waits
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = humantime::parse_duration)]
    wait_timeout: Duration,
}

impl CommitArgs {
    pub fn commit(&self, default_message: String) -> Commit {
        Commit {
            author: self.author.clone().or_else(|| std::env::var("USER").ok()).unwrap_or_else(|| "unknown".into()),
            message: self.message.clone().unwrap_or(default_message),
            base_revision: self.base_revision,
            min_revision: self.min_revision,
            overwrite: self.overwrite,
        }
    }

    pub async fn conclude(
        &self,
        client: ControlServiceClient<Authorized>,
        result: Result<(u64, bool), Status>,
    ) -> Result<Outcome> {
        let (revision, created) = match result {
            Err(status) if status.code() == Code::Aborted => {
                writeln!(io::stderr(), "refused: {}", describe_status(status))?;
                return Ok(Outcome::No);
            }
            result => result.map_err(describe_status)?,
        };
        print(format_args!(
            "{} {revision}",
            if created { "published revision" } else { "unchanged: the policy is revision" }
        ))?;
        if !self.wait {
            return Ok(Outcome::Yes);
        }
        self.wait_for_fleet(client, revision).await.context("the revision is published, but the fleet cannot be seen")
    }

    async fn wait_for_fleet(&self, client: ControlServiceClient<Authorized>, revision: u64) -> Result<Outcome> {
        let (fleet, behind, done) = fleet::wait(client, revision, self.wait_timeout).await?;
        behind.iter().try_for_each(|sidecar| print(format_args!("behind: {sidecar}")))?;
        if fleet.reported_revision < revision {
            print("behind: a replica, whose sidecars are not known")?;
        }
        let all = fleet.sidecars.len();
        print(format_args!("{} of {all} connected sidecars serve revision {revision}", all - behind.len()))?;
        Ok(done.into())
    }
}
