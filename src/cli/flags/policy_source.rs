//! The flags that say where a sidecar's policy comes from: files or a feed.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::connection::ConnectionArgs;
use super::either::{Either, Flag, either};
use super::values::positive_duration;
use crate::services::sidecar::config::{FeedConfig, FilesConfig, PolicySource};
use crate::transport::feed::TrustedKey;

#[derive(clap::Args)]
pub(crate) struct PolicySourceArgs {
    /// The policy file or folder to serve; it is loaded again when it changes
    #[arg(long, value_name = "PATH", help_heading = "Files")]
    policy: Option<PathBuf>,
    /// How often to compare the files' content, in case a file event was lost; a large policy is polled less often
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = positive_duration, help_heading = "Files")]
    poll_interval: Duration,
    /// Find changes by polling alone, without the operating system's file events
    #[arg(long, help_heading = "Files")]
    poll_only: bool,

    /// Get the policy from this control plane in place of files, with the feed token in SCOPEGATE_TOKEN; repeat for
    /// more replicas
    #[arg(long, value_name = "URL", value_delimiter = ',', help_heading = "Feed")]
    feed: Vec<String>,
    /// The state folder: the last good revision is kept here, to start from while the feed is down
    #[arg(long, value_name = "DIR", help_heading = "Feed")]
    state: Option<PathBuf>,
    /// Refuse all checks once the feed has not confirmed the revision for this long, such as 10m
    #[arg(long, value_name = "TIME", value_parser = positive_duration, help_heading = "Feed")]
    max_staleness: Option<Duration>,
    /// Serve only revisions that are signed with this public key, as `keygen` prints it; if you give several, one
    /// is enough
    #[arg(long, value_name = "KEY", value_delimiter = ',', help_heading = "Feed")]
    trusted_key: Vec<TrustedKey>,
    /// Connect again if the feed is silent for this long
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = positive_duration, help_heading = "Feed")]
    feed_timeout: Duration,
    /// This sidecar's name, as `scopegate fleet` shows it [default: the host's name]
    #[arg(long, help_heading = "Feed")]
    name: Option<String>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

impl PolicySourceArgs {
    pub fn into_config(self) -> Result<PolicySource> {
        let urls = if self.feed.is_empty() { None } else { Some(self.feed) };
        let policy = Flag { name: "policy", value: self.policy };
        let feed = Flag { name: "feed", value: urls };
        match either(policy, feed)? {
            Either::First(path) => {
                // Ignoring these would leave the operator relying on a protection that is not there.
                let has_feed_flags =
                    self.state.is_some() || self.max_staleness.is_some() || !self.trusted_key.is_empty();
                ensure!(!has_feed_flags, "--state, --max-staleness and --trusted-key go with --feed, not --policy");
                Ok(PolicySource::Files(FilesConfig {
                    path,
                    poll_interval: self.poll_interval,
                    use_events: !self.poll_only,
                }))
            }
            Either::Second(urls) => Ok(PolicySource::Feed(FeedConfig {
                urls,
                connect: self.connection.into_config(),
                name: self.name,
                state_folder: self.state,
                trusted_keys: self.trusted_key,
                timeout: self.feed_timeout,
                max_staleness: self.max_staleness,
            })),
        }
    }
}
