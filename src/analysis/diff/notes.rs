//! Lists what changes besides the access of principals that a diff can name.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::base::text::Quoted;
use crate::engine::model::{Criticality, GoverningRule, Id, PermissionId, Policy, RoleId};
use crate::format::document::Verb;

/// A role that holds other permissions than it did.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RoleChange {
    /// Its id.
    pub role: String,
    /// Where it is defined.
    pub scope: String,
    /// What it holds only in the new policy, sorted.
    pub gains: Vec<String>,
    /// What it holds only in the old policy, sorted.
    pub losses: Vec<String>,
}

/// `principals` has all whose flag may have changed.
pub(super) fn notes(old: &Policy, new: &Policy, principals: &[&str]) -> Vec<String> {
    let mut notes = Vec::new();
    if old.case_insensitive_users != new.case_insensitive_users {
        let when = if new.case_insensitive_users { "now" } else { "no longer" };
        notes.push(format!("user ids {when} match whatever their case"));
    }
    // A principal's flag also decides over what any asserted group would give it.
    if has_assertable_group(old) || has_assertable_group(new) {
        for name in principals.iter().filter(|name| old.is_disabled(name) != new.is_disabled(name)) {
            let state = if new.is_disabled(name) { "disabled" } else { "enabled" };
            notes.push(format!("{name} is now {state}, for asserted groups too"));
        }
    }
    let before = settings(old);
    let after = settings(new);
    notes.extend(before.difference(&after).map(|setting| format!("no longer: {setting}")));
    notes.extend(after.difference(&before).map(|setting| format!("now: {setting}")));
    notes
}

fn has_assertable_group(policy: &Policy) -> bool {
    policy.groups.ids().any(|id| policy.is_assertable(id))
}

/// In words, each setting that decides who may change the policy, or which queries are malformed.
///
/// Names are written with `Debug`, so that two different settings never read the same.
fn settings(policy: &Policy) -> BTreeSet<String> {
    let administration = &policy.administration;
    let mut settings: BTreeSet<_> = administration.rules.iter().map(|rule| describe_rule(policy, rule)).collect();
    if administration.grant_unheld {
        settings.insert("administration.grant_unheld lets authors grant what they do not hold".into());
    }
    if let Some(group) = administration.super_admins {
        settings.insert(format!("administration.super_admins is {:?}", policy.groups.name(group)));
    }
    for fact in policy.facts.declared() {
        let origin = if fact.stored { ", and comes only from the policy" } else { "" };
        settings.insert(format!("the fact {} has the type {}{origin}", Quoted(&fact.name), fact.fact_type.name()));
    }
    settings
}

fn describe_rule(policy: &Policy, rule: &GoverningRule) -> String {
    let GoverningRule { kind, permission, levels, verbs } = rule;
    let mut text = format!("administration.{} needs {:?}", kind.key(), policy.permissions.name(*permission));
    let mut words = Vec::new();
    for (verb, word) in [(Verb::Create, "create"), (Verb::Update, "update"), (Verb::Delete, "delete")] {
        if verbs.contains(&verb) {
            words.push(word);
        }
    }
    if matches!(words.len(), 1 | 2) {
        text += &format!(" to {}", words.join(" or "));
    }
    let depths: Vec<_> =
        policy.levels.ids().filter(|level| levels.contains(*level)).map(|level| level.index().to_string()).collect();
    if depths.len() < policy.levels.len() {
        text += &format!(" at depth {}", depths.join(", "));
    }
    text
}

/// The roles that both policies define, and that hold different permissions. They are sorted by scope and id.
pub(super) fn changed_roles(old: &Policy, new: &Policy) -> Vec<RoleChange> {
    let mut changes = Vec::new();
    for id in new.roles.ids() {
        let role = new.roles.name(id);
        let scope = new.scopes.name(new.roles.scope(id));
        let Some(old_id) = old.scopes.find(scope).and_then(|scope| old.roles.find_at(scope, role)) else { continue };
        let before = held_names(old, old_id);
        let after = held_names(new, id);
        if before != after {
            changes.push(RoleChange {
                role: role.to_owned(),
                scope: scope.to_owned(),
                gains: after.difference(&before).copied().map(String::from).collect(),
                losses: before.difference(&after).copied().map(String::from).collect(),
            });
        }
    }
    changes.sort_by(|a, b| (&a.scope, &a.role).cmp(&(&b.scope, &b.role)));
    changes
}

fn held_names(policy: &Policy, role: RoleId) -> BTreeSet<&str> {
    let held = &policy.roles[role].permissions[Criticality::Unnamed as usize];
    held.ones().map(|index| policy.permissions.name(PermissionId::new(index))).collect()
}
