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
const LEAST_GAP: Duration = Duration::from_secs(5);
/// With no keys at all, the first retry comes this soon, and each later one after twice as long.
const FIRST_RETRY: Duration = Duration::from_millis(200);

/// Keys that are loaded again and again, until this is dropped.
pub(super) struct KeySet {
    shared: Arc<Shared>,
    _stop: DropGuard,
}

struct Shared {
    source: KeySource,
    state: ArcSwap<KeyState>,
    /// Told when a token has an unknown key.
    wanted: Notify,
    /// Told when the operator asks for a reload, which waits for nothing.
    ordered: Notify,
}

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
    /// Starts loading in the background. `changes` is told after each load.
    pub fn follow(source: KeySource, every: Duration, changes: watch::Sender<()>) -> Self {
        let shared =
            Arc::new(Shared { source, state: ArcSwap::default(), wanted: Notify::new(), ordered: Notify::new() });
        let stop = CancellationToken::new();
        let loading = shared.clone().keep_loading(every, changes);
        supervised::spawn_task("loading keys", stop.clone().run_until_cancelled_owned(loading));
        Self { shared, _stop: stop.drop_guard() }
    }

    pub fn source(&self) -> &KeySource {
        &self.shared.source
    }

    pub fn state(&self) -> Guard<Arc<KeyState>> {
        self.shared.state.load()
    }

    pub fn refresh_soon(&self) {
        self.shared.wanted.notify_one();
    }

    pub fn refresh_now(&self) {
        self.shared.ordered.notify_one();
    }
}

impl Shared {
    async fn keep_loading(self: Arc<Self>, every: Duration, changes: watch::Sender<()>) {
        let mut retry = FIRST_RETRY;
        loop {
            let state = self.load().await;
            changes.send_replace(());

            let mut gap = LEAST_GAP.min(every);
            if state.keys.is_empty() {
                gap = gap.min(retry);
                retry = LEAST_GAP.min(retry * 2);
            }
            let rest = if state.error.is_some() { Duration::ZERO } else { every.saturating_sub(gap) };
            let pause = async {
                sleep(gap).await;
                // Either the time is up or a token asked for this.
                let _ = timeout(rest, self.wanted.notified()).await;
            };
            tokio::select! {
                () = pause => {}
                () = self.ordered.notified() => {}
            }
        }
    }

    async fn load(&self) -> Arc<KeyState> {
        let before = self.state.load_full();
        let after = match self.source.load().await {
            Err(error) => KeyState { keys: before.keys.clone(), error: Some(format!("{error:#}")) },
            // An issuer that lists no key has withdrawn the ones before.
            Ok(parsed) if parsed.usable.is_empty() => {
                let causes: String = parsed.faults.iter().map(|fault| format!("; {fault}")).collect();
                KeyState { keys: Arc::default(), error: Some(format!("the key set has no public signing key{causes}")) }
            }
            Ok(parsed) => KeyState { keys: parsed.usable.into(), error: None },
        };
        match &after.error {
            _ if after.error == before.error => {}
            None => tracing::info!(keys = after.keys.len(), "the key set is loaded"),
            Some(error) if after.keys.is_empty() => tracing::error!("no token of this issuer can be checked: {error}"),
            Some(error) => tracing::warn!("{error}; keeping the last one"),
        }
        let after = Arc::new(after);
        self.state.store(after.clone());
        after
    }
}
