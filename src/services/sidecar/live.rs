//! The policy that is being served, and the one way to replace it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use arc_swap::{ArcSwapOption, Guard};
use serde::Serialize;
use tokio::sync::watch;

use crate::base::diagnostic::{Diagnostic, InvalidPolicy};
use crate::engine::snapshot::{Snapshot, Stats};
use crate::transport::identity::IdentityHealth;

/// How long a call waits for its `min_revision`.
const REVISION_WAIT: Duration = Duration::from_secs(1);
/// How many of a policy's errors or warnings are logged.
const LOGGED_DIAGNOSTICS: usize = 20;

pub(crate) struct Loaded {
    pub snapshot: Snapshot,
    pub revision: u64,
    /// The snapshot's digest, in hexadecimal.
    pub digest: String,
    at: SystemTime,
}

pub(crate) struct Live {
    current: ArcSwapOption<Loaded>,
    /// The current revision, or 0 before the first policy.
    revision: watch::Sender<u64>,
    ready: watch::Sender<bool>,
    history: Mutex<History>,
    cache_bytes: usize,
    max_staleness: Option<Duration>,
    /// When a feed last confirmed the policy, and how stale it was then.
    confirmed: ArcSwapOption<(Instant, Duration)>,
}

#[derive(Default)]
struct History {
    loads: u64,
    failed_loads: u64,
    last_error: Option<String>,
    draining: bool,
    is_listening: bool,
    identity: IdentityHealth,
    /// Why tokens could not be answered properly.
    missing_keys: Option<String>,
}

/// How the sidecar is doing.
#[derive(Serialize)]
pub(crate) struct Status {
    pub ready: bool,
    pub not_ready_because: Option<String>,
    pub revision: Option<u64>,
    pub digest: Option<String>,
    pub loaded_at: Option<String>,
    pub age_seconds: Option<u64>,
    /// With a feed: the time since it last confirmed the revision.
    pub staleness_seconds: Option<u64>,
    /// Why the newest policy is not the one being served.
    pub last_error: Option<String>,
    pub loads: u64,
    pub failed_loads: u64,
    pub policy: Option<Stats>,
    pub identity: IdentityHealth,
}

/// A borrow of the policy. Do not hold it across an `await`.
pub(crate) type Current = Guard<Option<Arc<Loaded>>>;

impl Live {
    pub fn new(cache_bytes: usize, max_staleness: Option<Duration>) -> Self {
        let (revision, ready) = (watch::Sender::new(0), watch::Sender::new(false));
        Self {
            current: ArcSwapOption::empty(),
            revision,
            ready,
            history: Mutex::default(),
            cache_bytes,
            max_staleness,
            confirmed: ArcSwapOption::empty(),
        }
    }

    pub fn current(&self) -> Current {
        self.current.load()
    }

    /// The policy, or why nothing may be answered from it.
    pub fn usable<'a>(&self, current: &'a Current) -> Result<&'a Arc<Loaded>, &'static str> {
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
        self.note(|history| history.last_error = None);
    }

    /// Keeps readiness in step with staleness. Calls test that for themselves.
    pub async fn watch_staleness(self: Arc<Self>) {
        while let Some(limit) = self.max_staleness {
            let left = self.staleness().and_then(|staleness| limit.checked_sub(staleness));
            tokio::time::sleep(left.unwrap_or(limit) + Duration::from_millis(1)).await;
            self.note(|_| ());
        }
    }

    /// Runs `answer` on one policy that is at least at `min_revision`, or says why there is none.
    pub async fn answer<T>(&self, min_revision: u64, answer: impl FnOnce(&Arc<Loaded>) -> T) -> Result<T, String> {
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

    /// Whether health checks should pass, as that changes.
    pub fn readiness(&self) -> watch::Receiver<bool> {
        self.ready.subscribe()
    }

    /// Fails health checks from now on. Calls are still answered.
    pub fn drain(&self) {
        self.note(|history| history.draining = true);
    }

    /// Says that every listener takes connections.
    pub fn note_listening(&self) {
        self.note(|history| history.is_listening = true);
    }

    pub fn note_identity(&self, missing_keys: Option<String>, identity: IdentityHealth) {
        self.note(|history| {
            history.missing_keys = missing_keys;
            history.identity = identity;
        });
    }

    /// Ready means that a check would be answered properly, whichever way it comes.
    fn why_unready<'h>(&self, history: &'h History) -> Option<&'h str> {
        if history.draining {
            return Some("it is shutting down");
        }
        let missing_policy = self.usable(&self.current()).err();
        let not_listening = (!history.is_listening).then_some("it is starting");
        missing_policy.or(history.missing_keys.as_deref()).or(not_listening)
    }

    fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note(&self, change: impl FnOnce(&mut History)) {
        let mut history = self.history();
        change(&mut history);
        let ready = self.why_unready(&history).is_none();
        self.ready.send_if_modified(|was| std::mem::replace(was, ready) != ready);
    }

    pub fn status(&self) -> Status {
        let (history, current) = (self.history(), self.current());
        let loaded = current.as_deref();
        Status {
            ready: *self.ready.borrow(),
            not_ready_because: self.why_unready(&history).map(String::from),
            identity: history.identity.clone(),
            revision: loaded.map(|loaded| loaded.revision),
            digest: loaded.map(|loaded| loaded.digest.clone()),
            loaded_at: loaded.map(|loaded| humantime::format_rfc3339_seconds(loaded.at).to_string()),
            age_seconds: loaded.map(|loaded| loaded.at.elapsed().unwrap_or_default().as_secs()),
            staleness_seconds: self.staleness().map(|staleness| staleness.as_secs()),
            last_error: history.last_error.clone(),
            loads: history.loads,
            failed_loads: history.failed_loads,
            policy: loaded.map(|loaded| loaded.snapshot.stats()),
        }
    }

    /// Readies a compiled policy for [`Self::install`], and logs its warnings.
    pub fn prepare(&self, snapshot: Snapshot) -> Snapshot {
        log_diagnostics(snapshot.warnings().iter());
        snapshot.with_cache_bytes(self.cache_bytes)
    }

    /// Serves a snapshot from now on. This blocks while the old one is freed.
    pub fn install(&self, snapshot: Snapshot, revision: u64) {
        let (digest, stats) = (snapshot.digest(), snapshot.stats());

        let old = self.current.swap(Some(Arc::new(Loaded {
            snapshot,
            revision,
            digest: digest.to_string(),
            at: SystemTime::now(),
        })));
        self.note(|history| (history.loads, history.last_error) = (history.loads + 1, None));
        self.revision.send_replace(revision);
        tracing::info!(revision, %digest, bindings = stats.bindings, principals = stats.principals, "policy loaded");

        // Freeing a large snapshot takes a while, so try to be its last holder.
        let patience = Instant::now() + Duration::from_millis(50);
        while old.as_ref().is_some_and(|old| Arc::strong_count(old) > 1) && Instant::now() < patience {
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    /// Says that the source holds the policy that is being served again.
    pub fn report_recovery(&self) {
        self.note(|history| history.last_error = None);
        tracing::info!(revision = *self.revision.borrow(), "the source matches the loaded policy again");
    }

    /// Says that a new policy cannot be loaded yet.
    pub fn report_delay(&self, why: String) {
        tracing::warn!("{why}");
        self.note(|history| history.last_error = Some(why));
    }

    /// Says that a new policy could not be loaded, and returns why on one line.
    pub fn report_failure(&self, error: &anyhow::Error) -> String {
        let revision = *self.revision.borrow();
        let invalid = error.downcast_ref::<InvalidPolicy>();
        invalid.into_iter().for_each(|invalid| log_diagnostics(invalid.errors()));
        let error = invalid.map_or_else(|| format!("{error:#}"), InvalidPolicy::summary);
        self.note(|history| {
            (history.failed_loads, history.last_error) = (history.failed_loads + 1, Some(error.clone()))
        });
        match revision {
            0 => tracing::error!(%error, "policy not loaded; there is none to serve yet"),
            _ => tracing::error!(revision, %error, "policy not loaded; keeping the last good policy"),
        }
        error
    }
}

fn log_diagnostics<'a>(mut diagnostics: impl Iterator<Item = &'a Diagnostic>) {
    for diagnostic in diagnostics.by_ref().take(LOGGED_DIAGNOSTICS) {
        tracing::warn!("{diagnostic:#}");
    }
    if let more @ 1.. = diagnostics.count() {
        tracing::warn!("and {more} more; `scopegate validate` lists them all");
    }
}
