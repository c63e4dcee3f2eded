//! Reads the groups that a token asserts.

use std::borrow::Cow;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::Identity;
use super::claims::{self, IdFormat};

const OVERAGE: &str = "the issuer left the groups out of the token, since there are too many (group overage)";
const NOT_SPLIT: &str = "the token's groups are one text, which counts as one group unless a separator is set";
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

/// A claim that lists groups, and how to read it.
#[derive(Clone, Debug)]
pub(super) struct GroupClaim {
    path: String,
    /// What stands between the groups, if the claim is one text.
    separator: Option<String>,
    format: IdFormat,
}

impl GroupClaim {
    /// Only OAuth's scopes are split unasked. Some providers send a lone group as one text, and
    /// splitting `Former Admins` would assert `Admins`.
    pub fn new(path: String, separator: Option<String>, format: IdFormat) -> Self {
        let is_scopes = matches!(path.as_str(), "scope" | "scp");
        let separator = if separator.is_none() && is_scopes { Some(" ".into()) } else { separator };
        Self { path, separator, format }
    }

    /// The ids of the groups in the claim. Names of another format are skipped.
    pub fn read(&self, claims: &Value) -> Vec<String> {
        let Some(claim) = claims::find(claims, &self.path) else { return Vec::new() };
        self.names(claim).iter().filter_map(|name| self.format.read(name, "group")).collect()
    }

    fn names<'a>(&self, claim: &'a Value) -> Vec<Cow<'a, str>> {
        match (claim, &self.separator) {
            (Value::String(text), Some(separator)) => split(text, separator).map(Into::into).collect(),
            // Zitadel keys an object by role.
            (Value::Object(by_name), _) => {
                by_name.iter().filter(|(_, value)| is_held(value)).map(|(name, _)| name.into()).collect()
            }
            _ => claims::entries(claim).iter().filter_map(entry_name).collect(),
        }
    }

    /// Why [`Self::read`] may have missed groups that the caller is in.
    pub fn why_incomplete(&self, claims: &Value) -> Option<&'static str> {
        match claims::find(claims, &self.path) {
            None if is_left_out(claims, &self.path) => Some(OVERAGE),
            Some(Value::String(text)) if self.separator.is_none() && text.contains([' ', ',']) => Some(NOT_SPLIT),
            _ => None,
        }
    }
}

/// RFC 9068 writes groups as SCIM does, as objects with a `value`.
fn entry_name(entry: &Value) -> Option<Cow<'_, str>> {
    claims::as_id(entry.get("value").unwrap_or(entry))
}

/// The names in a text, trimmed, without empty ones.
pub(super) fn split<'a>(text: &'a str, separator: &str) -> impl Iterator<Item = &'a str> {
    text.split(separator).map(str::trim).filter(|name| !name.is_empty())
}

/// Whether an entry of an object that is keyed by role says that the caller has the role.
fn is_held(value: &Value) -> bool {
    match value {
        Value::Bool(held) => *held,
        // Each key is an organization that grants the role. Keycloak's `resource_access` has lists here.
        Value::Object(grants) => !grants.is_empty() && grants.values().all(Value::is_string),
        _ => false,
    }
}

/// Entra ID points to its directory in place of a claim that would be too long.
fn is_left_out(claims: &Value, path: &str) -> bool {
    !claims["_claim_names"][path].is_null() || claims::is_true(&claims["hasgroups"])
}

/// A warning that was logged.
struct Warning {
    cause: &'static str,
    logged_at: Instant,
}

/// Logs that a denied caller's groups may be incomplete, at most once a minute for each cause.
pub(crate) fn warn_of_missing_groups(identity: &Identity) {
    static RECENT_WARNINGS: Mutex<Vec<Warning>> = Mutex::new(Vec::new());
    let Some(cause) = identity.missing_groups else { return };
    let mut recent = RECENT_WARNINGS.lock().unwrap_or_else(PoisonError::into_inner);
    recent.retain(|warning| warning.logged_at.elapsed() < WARNING_INTERVAL);
    if recent.iter().all(|warning| warning.cause != cause) {
        recent.push(Warning { cause, logged_at: Instant::now() });
        tracing::warn!(principal = identity.principal, "a caller was denied, and {cause}");
    }
}
