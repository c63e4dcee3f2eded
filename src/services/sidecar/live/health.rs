//! Whether the sidecar is ready, and how its loads have gone.

use std::sync::{MutexGuard, PoisonError};

use serde::Serialize;
use tokio::sync::watch;

use super::LivePolicy;
use crate::base::diagnostic::{Diagnostic, InvalidPolicy};
use crate::engine::snapshot::Stats;
use crate::transport::identity::IdentityHealth;

/// How many of a policy's errors or warnings are logged.
const LOGGED_DIAGNOSTICS: usize = 20;

#[derive(Default)]
pub(super) struct Health {
    pub loads: u64,
    failed_loads: u64,
    pub last_error: Option<String>,
    draining: bool,
    is_listening: bool,
    identity: IdentityHealth,
    /// Why tokens could not be answered properly.
    missing_keys: Option<String>,
}

/// How the sidecar is doing.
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

    /// Fails health checks from now on. Calls are still answered.
    pub fn drain(&self) {
        self.update_health(|health| health.draining = true);
    }

    /// Says that every listener takes connections.
    pub fn set_listening(&self) {
        self.update_health(|health| health.is_listening = true);
    }

    pub fn set_identity_health(&self, missing_keys: Option<String>, identity: IdentityHealth) {
        self.update_health(|health| {
            health.missing_keys = missing_keys;
            health.identity = identity;
        });
    }

    /// Ready means that a check would be answered properly, whichever way it comes.
    fn why_unready<'h>(&self, health: &'h Health) -> Option<&'h str> {
        if health.draining {
            return Some("it is shutting down");
        }
        let missing_policy = self.usable(&self.current()).err();
        let not_listening = (!health.is_listening).then_some("it is starting");
        missing_policy.or(health.missing_keys.as_deref()).or(not_listening)
    }

    fn health(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn update_health(&self, change: impl FnOnce(&mut Health)) {
        let mut health = self.health();
        change(&mut health);
        let ready = self.why_unready(&health).is_none();
        self.ready.send_if_modified(|was| std::mem::replace(was, ready) != ready);
    }

    pub fn status(&self) -> SidecarStatus {
        let (health, current) = (self.health(), self.current());
        let loaded = current.as_deref();
        SidecarStatus {
            ready: *self.ready.borrow(),
            not_ready_because: self.why_unready(&health).map(String::from),
            identity: health.identity.clone(),
            revision: loaded.map(|loaded| loaded.revision),
            digest: loaded.map(|loaded| loaded.digest.clone()),
            loaded_at: loaded.map(|loaded| humantime::format_rfc3339_seconds(loaded.at).to_string()),
            age_seconds: loaded.map(|loaded| loaded.at.elapsed().unwrap_or_default().as_secs()),
            staleness_seconds: self.staleness().map(|staleness| staleness.as_secs()),
            last_error: health.last_error.clone(),
            loads: health.loads,
            failed_loads: health.failed_loads,
            policy: loaded.map(|loaded| loaded.snapshot.stats()),
        }
    }

    /// Says that the source holds the policy that is being served again.
    pub fn record_recovery(&self) {
        self.update_health(|health| health.last_error = None);
        tracing::info!(revision = *self.revision.borrow(), "the source matches the loaded policy again");
    }

    /// Says that a new policy cannot be loaded yet.
    pub fn record_delay(&self, why: String) {
        tracing::warn!("{why}");
        self.update_health(|health| health.last_error = Some(why));
    }

    /// Says that a new policy could not be loaded, and returns why on one line.
    pub fn record_failure(&self, error: &anyhow::Error) -> String {
        let revision = *self.revision.borrow();
        let invalid = error.downcast_ref::<InvalidPolicy>();
        invalid.into_iter().for_each(|invalid| log_diagnostics(invalid.errors()));
        let error = invalid.map_or_else(|| format!("{error:#}"), InvalidPolicy::summary);
        self.update_health(|health| {
            (health.failed_loads, health.last_error) = (health.failed_loads + 1, Some(error.clone()))
        });
        match revision {
            0 => tracing::error!(%error, "policy not loaded; there is none to serve yet"),
            _ => tracing::error!(revision, %error, "policy not loaded; keeping the last good policy"),
        }
        error
    }
}

pub(super) fn log_diagnostics<'a>(mut diagnostics: impl Iterator<Item = &'a Diagnostic>) {
    for diagnostic in diagnostics.by_ref().take(LOGGED_DIAGNOSTICS) {
        tracing::warn!("{diagnostic:#}");
    }
    if let more @ 1.. = diagnostics.count() {
        tracing::warn!("and {more} more; `scopegate validate` lists them all");
    }
}
