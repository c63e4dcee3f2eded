//! The flags that say where a sidecar's policy comes from.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::connection::Credentials;
use crate::cli::{Either, either, interval};
use crate::services::sidecar::config::{FeedConfig, FilesConfig, PolicySource};
use crate::transport::feed::TrustedKey;

#[derive(clap::Args)]
pub(crate) struct SourceArgs {
    /// A policy file or folder
    #[arg(long, value_name = "PATH", help_heading = "Files")]
    policy: Option<PathBuf>,
    /// How often to compare the files' content, in case an event was lost; less often for a large policy
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = interval, help_heading = "Files")]
    poll_interval: Duration,
    /// Do without file events and only poll
    #[arg(long, help_heading = "Files")]
    poll_only: bool,

    /// Follow a control plane in place of files, with SCOPEGATE_TOKEN; repeat for more replicas
    #[arg(long, value_name = "URL", value_delimiter = ',', help_heading = "Feed")]
    feed: Vec<String>,
    /// Keep the last good revision in this folder, to start from while the feed is down
    #[arg(long, value_name = "DIR", help_heading = "Feed")]
    state: Option<PathBuf>,
    /// Refuse all checks once the feed has not confirmed the revision for this long
    #[arg(long, value_name = "TIME", value_parser = interval, help_heading = "Feed")]
    max_staleness: Option<Duration>,
    /// Serve only revisions that this public key signed; of several, any
    #[arg(long, value_name = "KEY", value_delimiter = ',', help_heading = "Feed")]
    trusted_key: Vec<TrustedKey>,
    /// Connect again if the feed is silent for this long
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = interval, help_heading = "Feed")]
    feed_timeout: Duration,
    /// The name that `scopegate fleet` shows [default: the host's]
    #[arg(long, help_heading = "Feed")]
    name: Option<String>,
    #[command(flatten)]
    credentials: Credentials,
}

impl SourceArgs {
    pub fn into_config(self) -> Result<PolicySource> {
        let feed = Some(self.feed).filter(|urls| !urls.is_empty());
        match either(("policy", self.policy), ("feed", feed))? {
            Either::First(path) => {
                let for_feed = self.state.is_some() || self.max_staleness.is_some() || !self.trusted_key.is_empty();
                ensure!(!for_feed, "--state, --max-staleness and --trusted-key go with --feed, not --policy");
                Ok(PolicySource::Files(FilesConfig {
                    path,
                    poll_interval: self.poll_interval,
                    use_events: !self.poll_only,
                }))
            }
            Either::Second(urls) => Ok(PolicySource::Feed(FeedConfig {
                urls,
                connect: self.credentials.to_config(),
                name: self.name,
                state_folder: self.state,
                trusted_keys: self.trusted_key,
                timeout: self.feed_timeout,
                max_staleness: self.max_staleness,
            })),
        }
    }
}
