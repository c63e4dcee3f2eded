//! Keeps the edits that delete something else from lifting a deny on the way.
//!
//! To change a deny is an edit of its own. So a deletion is rejected while a deny names what it deletes, except that a
//! principal simply stays named. [`gone_groups`](super::gone_groups) does the same job for a sync.

use std::collections::BTreeSet;

use tonic::Status;

use super::draft::{id_of, items_of, scope_of};
use super::edits::Editor;
use super::principals::without_principal;
use crate::base::text::Quoted;
use crate::engine::model::{Deny, DenyId, GroupId, Policy, PrincipalId};
use crate::format::syntax::Node;

impl Editor<'_> {
    /// Compiling would not catch every such deletion: the name may fall to a group above, or to a default group.
    pub fn delete_group(&mut self, id: &str, scope: &str) -> Result<(), Status> {
        let policy = self.policy;
        self.find_entry("groups", id, scope)?.delete();
        let Some(group) = policy.find_group(scope, id) else { return Ok(()) };

        let naming = policy.denies.iter().filter(|deny| names_group(deny, group));
        let places: BTreeSet<_> = naming.map(|deny| Some(deny.place)).collect();
        let name = format!("group:{id}");
        for entry in self.draft.entries("denies").filter(|entry| places.contains(&entry.place())) {
            if lists(entry.node(), "principals", &name) || lists(entry.node(), "except", &name) {
                return Err(still_in_deny_error("group", id));
            }
        }
        for deny in denies_over(policy, &[group]) {
            if !names_group(policy.deny(deny), group) {
                let note = format!("{} stops applying through group {}", describe_deny(policy, deny), Quoted(id));
                self.notes.push(note);
            }
        }
        Ok(())
    }

    pub fn delete_environment(&mut self, id: &str, scope: &str) -> Result<(), Status> {
        if self.draft.entries("denies").any(|entry| lists(entry.node(), "environments", id)) {
            return Err(still_in_deny_error("environment", id));
        }
        self.find_entry("environments", id, scope)?.delete();
        if self.draft.entries("denies").any(|entry| entry.node().get("environments").is_some()) {
            let note = format!("{} becomes undeclared, so every deny with `environments` covers it", Quoted(id));
            self.notes.push(note);
        }
        Ok(())
    }

    pub fn require_no_deny_at(&self, path: &str) -> Result<(), Status> {
        if self.draft.entries("denies").any(|entry| scope_of(entry.node()) == path) {
            return Err(still_in_deny_error("scope", path));
        }
        Ok(())
    }

    /// Takes a deleted principal out of each `except`, so that whoever gets its name next is not exempt.
    ///
    /// It stays in `principals`. A wildcard may still give it access, and a deny without that list is for everyone.
    pub fn remove_from_denies(&mut self, id: PrincipalId, principal: &str) {
        let policy = self.policy;
        for entry in self.draft.entries_mut("denies") {
            let Some(mut deny) = without_principal(policy, entry.node(), "except", principal) else { continue };
            if items_of(&deny, "except").is_empty() {
                deny.set("except", None);
            }
            entry.replace(deny);
        }
        for deny in policy.deny_ids() {
            let Deny { principals, except, .. } = policy.deny(deny);
            if principals.principals.contains(&id) {
                self.notes.push(format!("{} still names {}", describe_deny(policy, deny), Quoted(principal)));
            }
            if except.principals.contains(&id) {
                self.notes.push(format!("{} stops excepting {}", describe_deny(policy, deny), Quoted(principal)));
            }
        }
    }
}

/// Whether a deny has a group in `principals` or in `except`.
pub(super) fn names_group(deny: &Deny, group: GroupId) -> bool {
    deny.principals.groups.contains(&group) || deny.except.groups.contains(&group)
}

/// The denies whose `principals` name one of these groups, or an ancestor of one.
pub(super) fn denies_over(policy: &Policy, groups: &[GroupId]) -> Vec<DenyId> {
    let ancestors = policy.parents.closure(groups.iter().copied());
    let names_ancestor = |id: &DenyId| policy.deny(*id).principals.groups.iter().any(|group| ancestors.contains(group));
    policy.deny_ids().filter(names_ancestor).collect()
}

/// Such as ``deny `freeze` at `/shop` ``. The scope lets a note be kept from those who may not see it.
pub(super) fn describe_deny(policy: &Policy, id: DenyId) -> String {
    let deny = policy.deny(id);
    let scope = Quoted(policy.scopes.name(deny.scope));
    match &deny.id {
        Some(id) => format!("deny {} at {scope}", Quoted(id)),
        None => format!("a deny at {scope}"),
    }
}

/// Whether an entry's list under `key` has a name.
fn lists(entry: &Node, key: &str, name: &str) -> bool {
    items_of(entry, key).iter().any(|item| id_of(item) == name)
}

/// It does not say which deny, since that may be in a scope that the caller cannot view.
fn still_in_deny_error(what: &str, name: &str) -> Status {
    Status::failed_precondition(format!("a deny still names {what} {}; change or delete that first", Quoted(name)))
}
