//! Starts the thread that keeps the live policy up to date, from files or a feed.

use std::fs;
use std::sync::Arc;

use anyhow::{Context as _, Result};
use tokio::runtime::Handle;

use super::LivePolicy;
use super::config::{FeedConfig, FilesConfig, PolicySource};
use super::follower::{Follower, Receiver, StateFolder};
use super::watch::FileSource;
use crate::transport::process::{on_hangup, supervised};

/// Loads what there is to load, and follows changes from then on.
pub(super) fn start(source: PolicySource, cache_bytes: usize) -> Result<Arc<LivePolicy>> {
    match source {
        PolicySource::Files(files) => watch_files(files, cache_bytes),
        PolicySource::Feed(feed) => follow_feed(feed, cache_bytes),
    }
}

fn watch_files(config: FilesConfig, cache_bytes: usize) -> Result<Arc<LivePolicy>> {
    let FilesConfig { path, poll_interval, use_events } = config;
    let live = Arc::new(LivePolicy::new(cache_bytes, None));
    let source = FileSource::open(path.clone(), live.clone(), poll_interval, use_events)
        .with_context(|| format!("cannot load the policy `{}`", path.display()))?;
    on_hangup(source.waker())?;
    supervised::spawn_thread("reload", move || source.follow())?;
    Ok(live)
}

fn follow_feed(config: FeedConfig, cache_bytes: usize) -> Result<Arc<LivePolicy>> {
    let live = Arc::new(LivePolicy::new(cache_bytes, config.max_staleness));
    let token = config.connect.token_for(&config.urls)?;
    let state_folder = config.state_folder.map(StateFolder::open).transpose()?;
    let follower = Follower {
        urls: config.urls,
        tls: config.connect.tls,
        token,
        name: config.name.unwrap_or_else(host_name),
        timeout: config.timeout,
        live: live.clone(),
        receiver: Receiver::new(live.clone(), state_folder, config.trusted_keys),
    };
    // The connection lives on the serving threads, and this one compiles.
    let runtime = Handle::current();
    supervised::spawn_thread("reload", move || runtime.block_on(follower.run()))?;
    supervised::spawn_task("watching staleness", live.clone().watch_staleness());
    Ok(live)
}

fn host_name() -> String {
    match fs::read_to_string("/proc/sys/kernel/hostname") {
        Ok(name) => name.trim().to_owned(),
        Err(_) => "sidecar".to_owned(),
    }
}
