//! Finds the signs that a `---` is missing, so that one document would swallow the next.

use crate::base::text::Quoted;
use crate::format::document::{PolicyKey, policy_keys};
use crate::format::syntax::{Node, Reporter};

const HELP: &str = "is a `---` missing above it?";

/// The keys that no release has accepted beside `apiVersion`. A stored revision may have any other there.
const NEVER_ACCEPTED: [&str; 13] = [
    "administration",
    "bindings",
    "case_insensitive_users",
    "defined_at",
    "environments",
    "preset",
    "principals",
    "resource_groups",
    "resource_types",
    "resources",
    "roles",
    "routes",
    "scopes",
];

/// Checks a document that has an `apiVersion` for policy, and for a second such document.
pub(super) fn check_separator(document: &Node, reporter: &mut Reporter<'_>) {
    for PolicyKey { written, meant, place } in policy_keys(document) {
        let message = if written == meant {
            format!("a document with `apiVersion` has the policy key `{meant}`")
        } else {
            format!("a document with `apiVersion` has {}, which looks like the policy key `{meant}`", Quoted(written))
        };
        if NEVER_ACCEPTED.contains(&written) {
            reporter.error(place, message).help(HELP);
        } else {
            reporter.error_unless_stored(place, message).help(HELP);
        }
    }
    // The second entity would not be registered, and a query could then claim to own it.
    if let Some(key) = document.repeated_key("apiVersion").or_else(|| document.repeated_key("kind")) {
        let message = format!("duplicate key {}", Quoted(key.text().unwrap_or_default()));
        reporter.error_unless_stored(key.place, message).help(HELP);
    }
}
