//! The policy that is being served, and the one way to replace it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::{ArcSwapOption, Guard};
use tokio::sync::watch;
use tonic::Status;

use crate::{Diagnostic, InvalidPolicy, Snapshot, Sources};

/// How long a call waits for its `min_revision`.
const REVISION_WAIT: Duration = Duration::from_secs(1);
/// How many of a policy's errors or warnings are logged.
const LOGGED_DIAGNOSTICS: usize = 20;

pub(crate) struct Loaded {
    pub snapshot: Snapshot,
    pub revision: u64,
}

pub(crate) struct Live {
    current: ArcSwapOption<Loaded>,
    /// The current revision, or 0 before the first policy.
    revision: watch::Sender<u64>,
    cache_bytes: usize,
}

/// A borrow of the policy. Do not hold it across an `await`.
pub(crate) type Current = Guard<Option<Arc<Loaded>>>;

impl Live {
    pub fn new(cache_bytes: usize) -> Self {
        Self { current: ArcSwapOption::empty(), revision: watch::Sender::new(0), cache_bytes }
    }

    pub fn current(&self) -> Current {
        self.current.load()
    }

    pub fn revisions(&self) -> watch::Receiver<u64> {
        self.revision.subscribe()
    }

    /// Runs `answer` on one policy that is at least at `min_revision`.
    pub async fn answer<T>(
        &self,
        min_revision: u64,
        answer: impl FnOnce(&Loaded) -> Result<T, Status>,
    ) -> Result<T, Status> {
        if min_revision > 0 {
            // The test below covers running out of time.
            let _ =
                Box::pin(tokio::time::timeout(REVISION_WAIT, self.revisions().wait_for(|now| *now >= min_revision)))
                    .await;
        }
        match self.current().as_deref() {
            Some(loaded) if loaded.revision >= min_revision => answer(loaded),
            Some(Loaded { revision, .. }) => Err(Status::unavailable(format!(
                "min_revision is {min_revision}, and the policy is at revision {revision}"
            ))),
            None => Err(Status::unavailable("no policy is loaded yet")),
        }
    }

    /// Compiles a policy and serves it from now on. This blocks, so keep it off the serving threads.
    pub fn load(&self, sources: &Sources, revision: u64) -> Result<(), InvalidPolicy> {
        let started = Instant::now();
        let snapshot = crate::compile(sources)?.with_cache_bytes(self.cache_bytes);
        log_diagnostics(snapshot.warnings().iter());
        let (digest, stats) = (snapshot.digest(), snapshot.stats());

        let old = self.current.swap(Some(Arc::new(Loaded { snapshot, revision })));
        self.revision.send_replace(revision);
        let compile_ms = started.elapsed().as_millis() as u64;
        tracing::info!(revision, %digest, bindings = stats.bindings, principals = stats.principals, compile_ms, "policy loaded");

        // Freeing a large snapshot takes a while, so try to be its last holder.
        let patience = Instant::now() + Duration::from_millis(50);
        while old.as_ref().is_some_and(|old| Arc::strong_count(old) > 1) && Instant::now() < patience {
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    }

    /// Says that the source holds the policy that is being served again.
    pub fn report_recovery(&self) {
        tracing::info!(revision = *self.revision.borrow(), "the source matches the loaded policy again");
    }

    /// Says that a new policy could not be loaded.
    pub fn report_failure(&self, error: &anyhow::Error) {
        let revision = *self.revision.borrow();
        let invalid = error.downcast_ref::<InvalidPolicy>();
        invalid.into_iter().for_each(|invalid| log_diagnostics(invalid.errors()));
        let error = invalid.map_or_else(|| format!("{error:#}"), InvalidPolicy::summary);
        match revision {
            0 => tracing::error!(%error, "policy not loaded; there is none to serve yet"),
            _ => tracing::error!(revision, %error, "policy not loaded; keeping the last good policy"),
        }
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
