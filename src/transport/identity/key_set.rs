//! Keeps an issuer's keys current as they rotate.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::{ArcSwap, Guard};
use tokio::sync::{Notify, watch};
use tokio::time::{sleep, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::key_source::KeySource;
use super::keys::Key;
use crate::transport::process::supervised;

/// Bad tokens set off a refresh at most this often, and so does a load that keeps failing.
const LEAST_INTERVAL: Duration = Duration::from_secs(5);
/// With no keys at all, the first retry comes this soon, and each later one after twice as long.
const FIRST_RETRY: Duration = Duration::from_millis(200);

/// Keys that are loaded again and again, until this is dropped.
pub(super) struct KeySet {
    loader: Arc<Loader>,
    _stop: DropGuard,
}

/// What a [`KeySet`] shares with the task that loads it.
struct Loader {
    source: KeySource,
    state: ArcSwap<KeyState>,
    /// Notified when a token has an unknown key.
    refresh_soon: Notify,
    /// Notified when the operator asks for a reload, which waits for nothing.
    refresh_now: Notify,
}

/// The keys in force, and how the last load went.
#[derive(Default)]
pub(super) struct KeyState {
    pub keys: Arc<[Key]>,
    /// Why the last load failed, or gave no key.
    pub error: Option<String>,
}

impl KeyState {
    pub fn was_tried(&self) -> bool {
        !self.keys.is_empty() || self.error.is_some()
    }
}

impl KeySet {
    /// Starts loading in the background. `changes` is notified after each load.
    pub fn start(source: KeySource, interval: Duration, changes: watch::Sender<()>) -> Self {
        let loader = Arc::new(Loader {
            source,
            state: ArcSwap::default(),
            refresh_soon: Notify::new(),
            refresh_now: Notify::new(),
        });
        let stop = CancellationToken::new();
        let loading = loader.clone().keep_loading(interval, changes);
        supervised::spawn_task("loading keys", stop.clone().run_until_cancelled_owned(loading));
        Self { loader, _stop: stop.drop_guard() }
    }

    pub fn source(&self) -> &KeySource {
        &self.loader.source
    }

    pub fn state(&self) -> Guard<Arc<KeyState>> {
        self.loader.state.load()
    }

    pub fn refresh_soon(&self) {
        self.loader.refresh_soon.notify_one();
    }

    pub fn refresh_now(&self) {
        self.loader.refresh_now.notify_one();
    }
}

impl Loader {
    /// The pause between two loads has two parts. A token cannot shorten the first, so forged tokens
    /// cannot flood the issuer. The second lasts for the rest of `interval`, or until a token has an unknown
    /// key, and is skipped after an error. The operator can cut either short.
    async fn keep_loading(self: Arc<Self>, interval: Duration, changes: watch::Sender<()>) {
        let mut retry_delay = FIRST_RETRY;
        loop {
            let state = self.load().await;
            changes.send_replace(());

            let mut least_pause = LEAST_INTERVAL.min(interval);
            if state.keys.is_empty() {
                least_pause = least_pause.min(retry_delay);
                retry_delay = LEAST_INTERVAL.min(retry_delay * 2);
            }
            let further_pause =
                if state.error.is_some() { Duration::ZERO } else { interval.saturating_sub(least_pause) };
            tokio::select! {
                () = self.pause(least_pause, further_pause) => {}
                () = self.refresh_now.notified() => {}
            }
        }
    }

    async fn pause(&self, least: Duration, further: Duration) {
        sleep(least).await;
        // Either the time is up or a token asked for a refresh.
        let _ = timeout(further, self.refresh_soon.notified()).await;
    }

    /// Loads the keys once, and puts the outcome in force.
    async fn load(&self) -> Arc<KeyState> {
        let before = self.state.load_full();
        let after = match self.source.load().await {
            // An issuer that cannot be reached has withdrawn nothing.
            Err(error) => KeyState { keys: before.keys.clone(), error: Some(format!("{error:#}")) },
            // An issuer that lists no key has withdrawn the ones before.
            Ok(parsed) if parsed.usable.is_empty() => {
                let causes: String = parsed.errors.iter().map(|error| format!("; {error}")).collect();
                KeyState { keys: Arc::default(), error: Some(format!("the key set has no public signing key{causes}")) }
            }
            Ok(parsed) => KeyState { keys: parsed.usable.into(), error: None },
        };
        if after.error != before.error {
            log_outcome(&after);
        }
        let after = Arc::new(after);
        self.state.store(after.clone());
        after
    }
}

fn log_outcome(state: &KeyState) {
    match &state.error {
        None => tracing::info!(keys = state.keys.len(), "the key set is loaded"),
        Some(error) if state.keys.is_empty() => tracing::error!("no token of this issuer can be checked: {error}"),
        Some(error) => tracing::warn!("{error}; keeping the last one"),
    }
}
