//! Reads the groups that a token asserts.

use std::borrow::Cow;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::Identity;
use super::claims::{self, Spelling};

const OVERAGE: &str = "the issuer left the groups out of the token, since there are too many (group overage)";
const NOT_SPLIT: &str = "the token's groups are one text, which counts as one group unless a separator is set";
const WARNING_GAP: Duration = Duration::from_secs(60);

#[derive(Clone, Debug)]
pub(super) struct GroupClaim {
    path: String,
    separator: Option<String>,
    spelling: Spelling,
}

impl GroupClaim {
    /// Only OAuth's scopes are split unasked. Some providers send a lone group as one text, and
    /// splitting `Former Admins` would assert `Admins`.
    pub fn new(path: String, separator: Option<String>, spelling: Spelling) -> Self {
        let is_scopes = matches!(path.as_str(), "scope" | "scp");
        let separator = separator.or_else(|| is_scopes.then(|| " ".into()));
        Self { path, separator, spelling }
    }

    pub fn read(&self, claims: &Value) -> Vec<String> {
        let names = match claims::find(claims, &self.path) {
            Some(claim) => self.names(claim),
            None => Vec::new(),
        };
        names.iter().filter_map(|name| self.spelling.read(name, "group")).collect()
    }

    fn names<'a>(&self, claim: &'a Value) -> Vec<Cow<'a, str>> {
        match (claim, &self.separator) {
            (Value::String(text), Some(separator)) => split(text, separator).map(Into::into).collect(),
            // Zitadel keys an object by role.
            (Value::Object(by_name), _) => {
                by_name.iter().filter(|(_, value)| is_held(value)).map(|(name, _)| name.into()).collect()
            }
            // RFC 9068 writes groups as SCIM does, as objects with a `value`.
            _ => {
                claims::each(claim).iter().filter_map(|entry| claims::id(entry.get("value").unwrap_or(entry))).collect()
            }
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

pub(super) fn split<'a>(text: &'a str, separator: &str) -> impl Iterator<Item = &'a str> {
    text.split(separator).map(str::trim).filter(|name| !name.is_empty())
}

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

/// Logs that a denied caller's groups may be incomplete, at most once a minute for each cause.
pub(crate) fn warn_of_missing_groups(identity: &Identity) {
    static LAST_WARNINGS: Mutex<Vec<(&str, Instant)>> = Mutex::new(Vec::new());
    let Some(why) = identity.missing_groups else { return };
    let mut warnings = LAST_WARNINGS.lock().unwrap_or_else(PoisonError::into_inner);
    warnings.retain(|(_, at)| at.elapsed() < WARNING_GAP);
    if warnings.iter().all(|(cause, _)| *cause != why) {
        warnings.push((why, Instant::now()));
        tracing::warn!(principal = identity.principal, "a caller was denied, and {why}");
    }
}
