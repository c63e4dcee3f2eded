//! The policy that is being served, and the one way to replace it.
//!
//! The policy is behind an atomic pointer. A call loads the pointer without a lock, and answers from that snapshot
//! alone. [`LivePolicy::install`] swaps the pointer, and each call that starts afterwards sees the new policy. A
//! snapshot owns its cache, so no cached answer outlives a swap.

mod health;

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use arc_swap::{ArcSwapOption, Guard};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use self::health::{Health, log_diagnostics};
use crate::engine::snapshot::Snapshot;
use crate::transport::paging::PolicyVersion;

/// How long a call waits for its `min_revision`.
const REVISION_WAIT: Duration = Duration::from_secs(1);
/// How long a swap waits for calls to finish with the old policy, and how often it looks.
const RELEASE_WAIT: Duration = Duration::from_millis(50);
const RELEASE_POLL: Duration = Duration::from_millis(1);

/// A snapshot that is or was being served.
pub(crate) struct LoadedPolicy {
    pub snapshot: Snapshot,
    pub revision: u64,
    /// The snapshot's digest, in hexadecimal.
    pub digest: String,
    loaded_at: SystemTime,
}

impl LoadedPolicy {
    pub fn version(&self) -> PolicyVersion<'_> {
        PolicyVersion { revision: self.revision, digest: &self.digest }
    }
}

/// The holder of the current policy. The policy source writes to it, and the adapters read.
pub(crate) struct LivePolicy {
    current: ArcSwapOption<LoadedPolicy>,
    /// The current revision, or 0 before the first policy.
    revision: watch::Sender<u64>,
    ready: watch::Sender<bool>,
    /// No check takes this lock.
    health: Mutex<Health>,
    /// The bound on each snapshot's cache.
    cache_bytes: usize,
    /// How long calls are answered after the last confirmation. `None` is for ever.
    max_staleness: Option<Duration>,
    last_confirmation: ArcSwapOption<Confirmation>,
}

/// A feed's word that the policy is its newest.
struct Confirmation {
    recorded_at: Instant,
    /// How old that word was when it was recorded. It is zero unless it was read from the state folder.
    age_when_recorded: Duration,
}

/// A borrow of the policy, if there is one yet. Do not hold it across an `await`.
pub(crate) type CurrentPolicy = Guard<Option<Arc<LoadedPolicy>>>;

impl LivePolicy {
    pub fn new(cache_bytes: usize, max_staleness: Option<Duration>) -> Self {
        Self {
            current: ArcSwapOption::empty(),
            revision: watch::Sender::new(0),
            ready: watch::Sender::new(false),
            health: Mutex::default(),
            cache_bytes,
            max_staleness,
            last_confirmation: ArcSwapOption::empty(),
        }
    }

    /// The policy, however stale. Pass it through [`Self::usable`] before deciding anything by it.
    pub fn current(&self) -> CurrentPolicy {
        self.current.load()
    }

    /// The policy, or why nothing may be answered from it.
    pub fn usable<'a>(&self, current: &'a CurrentPolicy) -> Result<&'a Arc<LoadedPolicy>, &'static str> {
        let loaded = current.as_ref().ok_or("no policy is loaded yet")?;
        if self.is_too_stale() {
            return Err("the policy is too stale to answer from");
        }
        Ok(loaded)
    }

    /// Runs `answer` on one policy that is at least at `min_revision`, or says why there is none.
    pub async fn answer<T>(
        &self,
        min_revision: u64,
        answer: impl FnOnce(&Arc<LoadedPolicy>) -> T,
    ) -> Result<T, String> {
        if min_revision > 0 {
            // The box keeps the timer out of every call's future.
            Box::pin(self.wait_for_revision(min_revision)).await;
        }
        let current = self.current();
        let loaded = self.usable(&current)?;
        if loaded.revision < min_revision {
            return Err(format!("min_revision is {min_revision}, and the policy is at revision {}", loaded.revision));
        }
        Ok(answer(loaded))
    }

    /// Returns when the policy reaches `min_revision`, or when the time is up.
    async fn wait_for_revision(&self, min_revision: u64) {
        let mut revisions = self.revisions();
        let _ = timeout(REVISION_WAIT, revisions.wait_for(|revision| *revision >= min_revision)).await;
    }

    /// The revision, as it changes.
    pub fn revisions(&self) -> watch::Receiver<u64> {
        self.revision.subscribe()
    }

    /// Readies a compiled policy for [`Self::install`], and logs its warnings.
    pub fn prepare(&self, snapshot: Snapshot) -> Snapshot {
        log_diagnostics(snapshot.warnings().iter());
        snapshot.with_cache_bytes(self.cache_bytes)
    }

    /// Serves a snapshot from now on. This blocks while the old one is freed.
    pub fn install(&self, snapshot: Snapshot, revision: u64) {
        let digest = snapshot.digest();
        let stats = snapshot.stats();
        let loaded = LoadedPolicy { snapshot, revision, digest: digest.to_string(), loaded_at: SystemTime::now() };

        let replaced = self.current.swap(Some(Arc::new(loaded)));
        self.record_load();
        // This wakes the calls that wait for the revision, so it must come after the swap.
        self.revision.send_replace(revision);
        tracing::info!(revision, %digest, bindings = stats.bindings, principals = stats.principals, "policy loaded");

        if let Some(replaced) = replaced {
            drop_after_other_holders(replaced);
        }
    }

    /// Records that a feed confirmed the policy this long ago.
    pub fn confirm(&self, ago: Duration) {
        let confirmation = Confirmation { recorded_at: Instant::now(), age_when_recorded: ago };
        self.last_confirmation.store(Some(Arc::new(confirmation)));
        self.clear_last_error();
    }

    /// How long ago a feed last confirmed that the policy was its newest, if one ever has.
    fn staleness(&self) -> Option<Duration> {
        let last_confirmation = self.last_confirmation.load();
        let confirmation = last_confirmation.as_deref()?;
        Some(confirmation.recorded_at.elapsed().saturating_add(confirmation.age_when_recorded))
    }

    #[inline]
    fn is_too_stale(&self) -> bool {
        let Some(limit) = self.max_staleness else { return false };
        self.staleness().is_none_or(|staleness| staleness > limit)
    }

    /// Turns readiness off when the policy becomes too stale. Calls do not rely on this: each tests for itself.
    pub async fn watch_staleness(self: Arc<Self>) {
        let Some(limit) = self.max_staleness else { return };
        loop {
            let time_left = self.staleness().and_then(|staleness| limit.checked_sub(staleness));
            // A policy is too stale only once it is past the limit.
            sleep(time_left.unwrap_or(limit) + Duration::from_millis(1)).await;
            self.refresh_readiness();
        }
    }
}

/// Freeing a large snapshot takes a while, and falls to its last holder. So this waits a little for the calls that
/// still use it, to keep that work off the serving threads.
fn drop_after_other_holders(replaced: Arc<LoadedPolicy>) {
    let deadline = Instant::now() + RELEASE_WAIT;
    while Arc::strong_count(&replaced) > 1 && Instant::now() < deadline {
        thread::sleep(RELEASE_POLL);
    }
}
