//! Reads the groups that a token asserts.

use std::borrow::Cow;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde_json::{Map, Value};

use super::Identity;
use super::claims::{self, IdFormat};
use super::group_gaps::{NOT_SPLIT, OVERAGE, WRONG_SHAPE};
use super::namespace::Namespace;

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

    /// Adds the groups in the claim to an identity, with a record of all that it could not add.
    pub fn add_to(&self, identity: &mut Identity, claims: &Value, group_ids: &Namespace) {
        let claim = claims::find(claims, &self.path).unwrap_or(&Value::Null);
        for name in self.names(claim) {
            let Some(id) = self.format.read(&name, "group") else {
                identity.group_gaps.skipped.push(group_ids.prefixed(&name));
                continue;
            };
            match group_ids.qualify(&id) {
                Some(group) => identity.groups.push(group),
                None => identity.group_gaps.skipped.push(group_ids.prefixed(&id)),
            }
        }

        if is_left_out(claims, &self.path, claim) {
            identity.missing_groups.get_or_insert(OVERAGE);
            identity.group_gaps.unreadable.get_or_insert(OVERAGE);
        } else if !is_readable(claim) || (claim.is_null() && claims::is_blocked(claims, &self.path)) {
            identity.group_gaps.unreadable.get_or_insert(WRONG_SHAPE);
        } else if let Value::String(text) = claim
            && self.separator.is_none()
            && text.contains([' ', ',', ';', '|', '\t', '\n'])
        {
            identity.missing_groups.get_or_insert(NOT_SPLIT);
            let id = self.format.read(text, "group").unwrap_or_default();
            identity.group_gaps.unsplit.push(group_ids.prefixed(&id));
        }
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
}

/// Whether every part of a claim has one of the shapes that [`GroupClaim::names`] reads.
fn is_readable(claim: &Value) -> bool {
    match claim {
        Value::Null => true,
        // Some providers write a list as a text, brackets and all.
        Value::String(text) => !(text.starts_with('[') && text.ends_with(']')),
        Value::Object(by_name) => by_name.values().all(|value| is_held(value) || is_not_held(value)),
        _ => claims::entries(claim).iter().all(|entry| entry_name(entry).is_some()),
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

/// Whether such an entry says that the caller lacks the role.
fn is_not_held(value: &Value) -> bool {
    *value == false || value.as_object().is_some_and(Map::is_empty)
}

/// Entra ID points to its directory in place of a claim that would be too long.
fn is_left_out(claims: &Value, path: &str, claim: &Value) -> bool {
    if claims::is_held_elsewhere(claims, path) {
        return true;
    }
    // These two marks name no claim, so they count for any that is absent, and always for `groups`.
    let is_marked = claims::is_true(&claims["hasgroups"]) || !claims["groups:src1"].is_null();
    is_marked && (claim.is_null() || path == "groups")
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
