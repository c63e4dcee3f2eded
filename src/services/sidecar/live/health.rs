//! Whether the sidecar is ready, and how its loads of the policy have gone.

use std::sync::{MutexGuard, PoisonError};

use serde::Serialize;
use tokio::sync::watch;

use super::LivePolicy;
use crate::base::diagnostic::{Diagnostic, InvalidPolicy};
use crate::engine::snapshot::Stats;
use crate::transport::identity::IdentityHealth;

/// How many of a policy's errors or warnings are logged.
const LOGGED_DIAGNOSTICS: usize = 20;

/// What readiness and the status depend on, besides the policy itself.
#[derive(Default)]
pub(super) struct Health {
    loads: u64,
    failed_loads: u64,
    /// Why the newest policy is not the one being served.
    last_error: Option<String>,
    is_draining: bool,
    is_listening: bool,
    identity: IdentityHealth,
    /// Why requests with a JWT could not be answered properly.
    missing_keys: Option<String>,
}

/// How the sidecar is doing: the body of `GET /status`, and what the gauges are read from.
#[derive(Serialize)]
pub(crate) struct SidecarStatus {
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

impl LivePolicy {
    /// Whether health checks should pass, as that changes.
    pub fn readiness(&self) -> watch::Receiver<bool> {
        self.ready.subscribe()
    }

    pub fn status(&self) -> SidecarStatus {
        let health = self.lock_health();
        let current = self.current();
        let mut status = SidecarStatus {
            ready: *self.ready.borrow(),
            not_ready_because: self.why_unready(&health).map(String::from),
            revision: None,
            digest: None,
            loaded_at: None,
            age_seconds: None,
            staleness_seconds: self.staleness().map(|staleness| staleness.as_secs()),
            last_error: health.last_error.clone(),
            loads: health.loads,
            failed_loads: health.failed_loads,
            policy: None,
            identity: health.identity.clone(),
        };
        if let Some(loaded) = current.as_deref() {
            status.revision = Some(loaded.revision);
            status.digest = Some(loaded.digest.clone());
            status.loaded_at = Some(humantime::format_rfc3339_seconds(loaded.loaded_at).to_string());
            status.age_seconds = Some(loaded.loaded_at.elapsed().unwrap_or_default().as_secs());
            status.policy = Some(loaded.snapshot.stats());
        }
        status
    }

    /// Fails health checks from now on. Calls are still answered.
    pub fn drain(&self) {
        self.update_health(|health| health.is_draining = true);
    }

    /// Records that every listener takes connections.
    pub fn set_listening(&self) {
        self.update_health(|health| health.is_listening = true);
    }

    /// Records the state of the issuers' keys. With `missing_keys`, the sidecar is not ready, for that reason.
    pub fn set_identity_health(&self, missing_keys: Option<String>, identity: IdentityHealth) {
        self.update_health(|health| {
            health.missing_keys = missing_keys;
            health.identity = identity;
        });
    }

    pub(super) fn record_load(&self) {
        self.update_health(|health| {
            health.loads += 1;
            health.last_error = None;
        });
    }

    /// Records that the policy source holds the policy that is being served again.
    pub fn record_recovery(&self) {
        self.clear_last_error();
        tracing::info!(revision = *self.revision.borrow(), "the source matches the loaded policy again");
    }

    /// Records that a new policy cannot be loaded yet.
    pub fn record_delay(&self, why: String) {
        tracing::warn!("{why}");
        self.update_health(|health| health.last_error = Some(why));
    }

    /// Records that a new policy could not be loaded, and returns why on one line.
    pub fn record_failure(&self, error: &anyhow::Error) -> String {
        let revision = *self.revision.borrow();
        let summary = if let Some(invalid) = error.downcast_ref::<InvalidPolicy>() {
            log_diagnostics(invalid.errors());
            invalid.summary()
        } else {
            format!("{error:#}")
        };
        self.update_health(|health| {
            health.failed_loads += 1;
            health.last_error = Some(summary.clone());
        });
        if revision == 0 {
            tracing::error!(error = %summary, "policy not loaded; there is none to serve yet");
        } else {
            tracing::error!(revision, error = %summary, "policy not loaded; keeping the last good policy");
        }
        summary
    }

    pub(super) fn clear_last_error(&self) {
        self.update_health(|health| health.last_error = None);
    }

    /// Works out readiness again, after a change that only the clock has made.
    pub(super) fn refresh_readiness(&self) {
        self.update_health(|_| ());
    }

    /// Applies a change, and publishes the readiness that results. The lock is held throughout, so that of two
    /// changes the later one publishes last.
    fn update_health(&self, change: impl FnOnce(&mut Health)) {
        let mut health = self.lock_health();
        change(&mut health);
        let is_ready = self.why_unready(&health).is_none();
        self.ready.send_if_modified(|published| {
            let has_changed = *published != is_ready;
            *published = is_ready;
            has_changed
        });
    }

    /// Ready means that a check would be answered properly, through whichever adapter it comes.
    fn why_unready<'h>(&self, health: &'h Health) -> Option<&'h str> {
        if health.is_draining {
            return Some("it is shutting down");
        }
        if let Err(why) = self.usable(&self.current()) {
            return Some(why);
        }
        if let Some(why) = &health.missing_keys {
            return Some(why);
        }
        if !health.is_listening {
            return Some("it is starting");
        }
        None
    }

    fn lock_health(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn log_diagnostics<'a>(mut diagnostics: impl Iterator<Item = &'a Diagnostic>) {
    for diagnostic in diagnostics.by_ref().take(LOGGED_DIAGNOSTICS) {
        tracing::warn!("{diagnostic:#}");
    }
    let more = diagnostics.count();
    if more > 0 {
        tracing::warn!("and {more} more; `scopegate validate` lists them all");
    }
}
