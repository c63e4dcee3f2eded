//! The flags that say where a sidecar's policy comes from.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};

use super::remote::Credentials;
use super::{Either, either, interval};
use crate::services::sidecar::follower::{Follower, Receiver, State};
use crate::services::sidecar::{FileSource, Live};
use crate::transport::feed::TrustedKey;
use crate::transport::process::{on_hangup, vital};

#[derive(clap::Args)]
pub(super) struct SourceArgs {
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
    /// Loads what there is to load, and follows changes on a thread of its own.
    pub fn start(self, cache_bytes: usize) -> Result<Arc<Live>> {
        let live = Arc::new(Live::new(cache_bytes, self.max_staleness));
        match either(("policy", self.policy), ("feed", Some(self.feed).filter(|urls| !urls.is_empty())))? {
            Either::First(path) => {
                let for_feed = self.state.is_some() || self.max_staleness.is_some() || !self.trusted_key.is_empty();
                ensure!(!for_feed, "--state, --max-staleness and --trusted-key go with --feed, not --policy");
                let source = FileSource::open(path.clone(), live.clone(), self.poll_interval, !self.poll_only);
                let source = source.with_context(|| format!("cannot load the policy `{}`", path.display()))?;
                on_hangup(source.waker())?;
                vital::spawn_thread("reload", move || source.follow())?;
            }
            Either::Second(urls) => {
                let connect = self.credentials.to_config();
                let token = connect.token_for(&urls)?;
                let tls = connect.tls;
                let host = || {
                    std::fs::read_to_string("/proc/sys/kernel/hostname")
                        .map_or_else(|_| "sidecar".into(), |name| name.trim().into())
                };
                let receiver = Receiver::new(live.clone(), self.state.map(State::open).transpose()?, self.trusted_key);
                let (name, patience) = (self.name.unwrap_or_else(host), self.feed_timeout);
                let follower = Follower { urls, tls, token, name, patience, live: live.clone(), receiver };
                // The connection lives on the serving threads, and this one compiles.
                let runtime = tokio::runtime::Handle::current();
                vital::spawn_thread("reload", move || runtime.block_on(follower.run()))?;
                vital::spawn_task("watching staleness", live.clone().watch_staleness());
            }
        }
        Ok(live)
    }
}
