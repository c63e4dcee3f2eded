//! Says whether the issuers' keys let a sidecar be ready.

use std::sync::Arc;

use super::LivePolicy;
use crate::transport::identity::{Authenticator, IdentityHealth};
use crate::transport::process::supervised;

/// Keeps the status and readiness up to date with the issuers' keys.
pub(crate) fn follow_identity(authenticator: Arc<Authenticator>, live: Arc<LivePolicy>) {
    let mut changes = authenticator.changes();
    let mut had_all_keys = false;
    let mut publish = move || {
        let health = authenticator.health();
        had_all_keys |= health.without_keys().next().is_none();
        live.set_identity_health(why_unready(&health, had_all_keys), health);
    };
    publish();
    supervised::spawn_task("reporting on keys", async move {
        while changes.changed().await.is_ok() {
            publish();
        }
    });
}

/// A start waits for every issuer. From then on one issuer with keys is enough, since otherwise
/// adding an issuer whose server is down would take a whole fleet out of service at once.
fn why_unready(health: &IdentityHealth, had_all_keys: bool) -> Option<String> {
    let has_some_keys = health.issuers.iter().any(|issuer| issuer.keys > 0);
    if had_all_keys && has_some_keys {
        return None;
    }
    let keyless = health.without_keys().next()?;
    let cause = keyless.last_error.as_deref().unwrap_or("they are being loaded");
    Some(format!("the issuer `{}` has no keys: {cause}", keyless.issuer))
}
