//! Reads the names in an edit that are spelled as in a catalog.

use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Quoted;
use crate::engine::model::Policy;

/// A name as the policy stores it, then all else that it may mean. An edit that takes access away applies to each.
pub(super) fn meanings(policy: &Policy, name: &str) -> Vec<String> {
    let Some(subject) = Subject::parse(name) else { return vec![name.into()] };
    let mut names = vec![policy.canonical_name(subject)];
    if subject.kind != SubjectKind::Group {
        names.extend(policy.principal_readings(name));
    } else if policy.groups.names().all(|id| id != subject.id) {
        names.extend(policy.group_reading(subject.id).map(|group| format!("group:{}", policy.groups.name(group))));
    }
    names
}

/// The right spelling of a principal, to end a message with, or nothing.
pub(super) fn principal_hint(policy: &Policy, name: &str) -> String {
    let meant = policy.right_spelling(name, crate::engine::model::ScopeId::ROOT);
    meant.map(|meant| format!("; did you mean {}?", Quoted(&meant))).unwrap_or_default()
}

/// The right spelling of a group's id, to end a message with, or nothing. It names no scope that `written` does not.
pub(super) fn group_hint(policy: &Policy, written: &str) -> String {
    let Some(group) = policy.group_reading(written).filter(|group| policy.groups.name(*group) != written) else {
        return String::new();
    };
    let scope = policy.scopes.name(policy.groups.scope(group));
    format!("; did you mean {} at {}?", Quoted(policy.groups.name(group)), Quoted(scope))
}
