//! The policy that is being served, and the one way to replace it.

mod health;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use arc_swap::{ArcSwapOption, Guard};
use tokio::sync::watch;

use self::health::{Health, log_diagnostics};
use crate::engine::snapshot::Snapshot;

/// How long a call waits for its `min_revision`.
const REVISION_WAIT: Duration = Duration::from_secs(1);

pub(crate) struct LoadedPolicy {
    pub snapshot: Snapshot,
    pub revision: u64,
    /// The snapshot's digest, in hexadecimal.
    pub digest: String,
    at: SystemTime,
}

impl LoadedPolicy {
    /// What a page token is tied to.
    pub fn version(&self) -> (u64, &str) {
        (self.revision, &self.digest)
    }
}

pub(crate) struct LivePolicy {
    current: ArcSwapOption<LoadedPolicy>,
    /// The current revision, or 0 before the first policy.
    revision: watch::Sender<u64>,
    ready: watch::Sender<bool>,
    health: Mutex<Health>,
    cache_bytes: usize,
    max_staleness: Option<Duration>,
    /// When a feed last confirmed the policy, and how stale it was then.
    confirmed: ArcSwapOption<(Instant, Duration)>,
}

/// A borrow of the policy. Do not hold it across an `await`.
pub(crate) type CurrentPolicy = Guard<Option<Arc<LoadedPolicy>>>;

impl LivePolicy {
    pub fn new(cache_bytes: usize, max_staleness: Option<Duration>) -> Self {
        let (revision, ready) = (watch::Sender::new(0), watch::Sender::new(false));
        Self {
            current: ArcSwapOption::empty(),
            revision,
            ready,
            health: Mutex::default(),
            cache_bytes,
            max_staleness,
            confirmed: ArcSwapOption::empty(),
        }
    }

    pub fn current(&self) -> CurrentPolicy {
        self.current.load()
    }

    /// The policy, or why nothing may be answered from it.
    pub fn usable<'a>(&self, current: &'a CurrentPolicy) -> Result<&'a Arc<LoadedPolicy>, &'static str> {
        let loaded = current.as_ref().ok_or("no policy is loaded yet")?;
        match self.max_staleness.is_some_and(|limit| self.staleness().is_none_or(|staleness| staleness > limit)) {
            true => Err("the policy is too stale to answer from"),
            false => Ok(loaded),
        }
    }

    /// How long ago a feed last confirmed that the policy was its newest.
    fn staleness(&self) -> Option<Duration> {
        self.confirmed.load().as_deref().map(|(at, before)| at.elapsed().saturating_add(*before))
    }

    /// Notes that a feed confirmed the policy this long ago.
    pub fn confirm(&self, ago: Duration) {
        self.confirmed.store(Some(Arc::new((Instant::now(), ago))));
        self.update_health(|health| health.last_error = None);
    }

    /// Keeps readiness in step with staleness. Calls test that for themselves.
    pub async fn watch_staleness(self: Arc<Self>) {
        while let Some(limit) = self.max_staleness {
            let left = self.staleness().and_then(|staleness| limit.checked_sub(staleness));
            tokio::time::sleep(left.unwrap_or(limit) + Duration::from_millis(1)).await;
            self.update_health(|_| ());
        }
    }

    /// Runs `answer` on one policy that is at least at `min_revision`, or says why there is none.
    pub async fn answer<T>(
        &self,
        min_revision: u64,
        answer: impl FnOnce(&Arc<LoadedPolicy>) -> T,
    ) -> Result<T, String> {
        if min_revision > 0 {
            // The test below covers running out of time.
            let _ = Box::pin(tokio::time::timeout(
                REVISION_WAIT,
                self.revision.subscribe().wait_for(|now| *now >= min_revision),
            ))
            .await;
        }
        match self.usable(&self.current())? {
            loaded if loaded.revision >= min_revision => Ok(answer(loaded)),
            loaded => Err(format!("min_revision is {min_revision}, and the policy is at revision {}", loaded.revision)),
        }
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
        let (digest, stats) = (snapshot.digest(), snapshot.stats());

        let old = self.current.swap(Some(Arc::new(LoadedPolicy {
            snapshot,
            revision,
            digest: digest.to_string(),
            at: SystemTime::now(),
        })));
        self.update_health(|health| (health.loads, health.last_error) = (health.loads + 1, None));
        self.revision.send_replace(revision);
        tracing::info!(revision, %digest, bindings = stats.bindings, principals = stats.principals, "policy loaded");

        // Freeing a large snapshot takes a while, so try to be its last holder.
        let patience = Instant::now() + Duration::from_millis(50);
        while old.as_ref().is_some_and(|old| Arc::strong_count(old) > 1) && Instant::now() < patience {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
