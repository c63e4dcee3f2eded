//! Works out whom a name in an edit means.
//!
//! Callers copy names from their catalog. Backstage writes `user:default/ann` for the principal that the policy calls
//! `user:ann`, but the longer name is a valid principal too. So one name can have several meanings.

use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Quoted;
use crate::engine::model::{Policy, ScopeId};

/// A name as the policy stores it. A malformed one stays as it is, for the compiler to report.
pub(super) fn canonical_name(policy: &Policy, name: &str) -> String {
    match Subject::parse(name) {
        Some(subject) => policy.canonical_name(subject),
        None => name.into(),
    }
}

/// Whether two names are the same but for case that the policy ignores. A catalog's spellings do not count.
pub(super) fn is_same_principal(policy: &Policy, left: &str, right: &str) -> bool {
    match (Subject::parse(left), Subject::parse(right)) {
        (Some(left), Some(right)) => left.is_same_as(&right, policy.case_insensitive_users),
        _ => left == right,
    }
}

/// A name as the policy stores it, then all else that it may mean. An edit that takes access away applies to each.
pub(super) fn meanings(policy: &Policy, name: &str) -> Vec<String> {
    let Some(subject) = Subject::parse(name) else { return vec![name.into()] };
    let mut names = vec![policy.canonical_name(subject)];
    if subject.kind != SubjectKind::Group {
        names.extend(policy.principal_readings(name));
        return names;
    }
    let is_exact_id = policy.groups.names().any(|id| id == subject.id);
    if !is_exact_id && let Some(group) = policy.group_reading(subject.id) {
        names.push(format!("group:{}", policy.groups.name(group)));
    }
    names
}

/// The right spelling of a principal, to end a message with, or nothing.
pub(super) fn principal_hint(policy: &Policy, name: &str) -> String {
    match policy.right_spelling(name, ScopeId::ROOT) {
        Some(spelling) => format!("; did you mean {}?", Quoted(&spelling)),
        None => String::new(),
    }
}

/// The right spelling of a group's id, to end a message with, or nothing. It names no scope that `written` does not.
pub(super) fn group_hint(policy: &Policy, written: &str) -> String {
    let Some(group) = policy.group_reading(written) else { return String::new() };
    let id = policy.groups.name(group);
    if id == written {
        return String::new();
    }
    let scope = policy.scopes.name(policy.groups.scope(group));
    format!("; did you mean {} at {}?", Quoted(id), Quoted(scope))
}
