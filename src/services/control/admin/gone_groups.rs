//! Keeps a sync from lifting a deny when its export lacks a group that the deny names, directly or through nesting.
//!
//! A group may vanish by accident: it is renamed, or the export is cut short. Its members should then lose what it
//! gave them, and stay denied. So they are written into the deny, and the group is emptied like any other. But that
//! changes the deny, which the caller may have no right to do. In that case the group keeps its members instead, and
//! the rest of the sync still lands.

use std::collections::BTreeMap;

use foldhash::HashSet;
use serde_json::json;
use tonic::Status;

use super::denies::{denies_over, describe_deny};
use super::draft::{Entry, id_of, items_of, scope_of, text_of, to_node};
use super::edits::{Editor, is_platform_group};
use crate::base::text::Quoted;
use crate::engine::model::{GroupId, Policy, ScopeId};
use crate::format::syntax::{Node, Place};

/// How the members of a gone group stay denied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum StayDenied {
    InTheDeny,
    InTheGroup,
}

/// A platform group that the export lacks, and through which a deny applies.
pub(super) struct GoneGroup {
    pub id: GroupId,
    /// As it was before the sync.
    pub entry: Node,
}

impl Editor<'_> {
    /// Runs when the sync has emptied these groups, and added the export's.
    pub fn keep_members_denied(&mut self, gone: &[GoneGroup]) -> Result<(), Status> {
        match self.stay_denied {
            StayDenied::InTheDeny => self.write_into_denies(gone),
            StayDenied::InTheGroup => self.restore_members(gone),
        }
    }

    fn write_into_denies(&mut self, gone: &[GoneGroup]) -> Result<(), Status> {
        let policy = self.policy;
        let mut names_by_place = BTreeMap::<Option<Place>, Vec<String>>::new();
        for group in gone {
            self.has_rewritten_denies = true;
            for id in denies_over(policy, &[group.id]) {
                let deny = policy.deny(id);
                let mut names = member_names(policy, group.id, deny.scope)?;
                if !names.is_empty() {
                    self.notes.push(format!(
                        "the members that group {} had stay denied: {} names them until someone takes them out",
                        Quoted(policy.groups.name(group.id)),
                        describe_deny(policy, id)
                    ));
                }
                // A token may still assert the group, which the sync has cut off from its parents.
                if policy.is_assertable(group.id) {
                    names.push(reference_to(policy, group.id, deny.scope).ok_or_else(unreachable_group_error)?);
                }
                names_by_place.entry(Some(deny.place)).or_default().extend(names);
            }
        }
        for entry in self.draft.entries_mut("denies") {
            // An earlier edit may have made it a deny for everyone.
            if let Some(names) = names_by_place.get(&entry.place())
                && entry.node().get("principals").is_some()
            {
                append_names(entry, "principals", names);
            }
        }
        Ok(())
    }

    fn restore_members(&mut self, gone: &[GoneGroup]) -> Result<(), Status> {
        let policy = self.policy;
        for group in gone {
            let name = policy.groups.name(group.id);
            let members = member_names(policy, group.id, policy.groups.scope(group.id))?;
            if let Some(entry) = self.platform_entry(group.id) {
                append_names(entry, "members", &members);
            }
            for parent in policy.parents.from(group.id) {
                if !denies_over(policy, &[*parent]).is_empty() {
                    self.restore_link(group, *parent);
                }
            }
            self.notes.push(format!(
                "platform group {} is gone from the export, but keeps its members and what it gives them, \
                 because a deny applies through it and this sync may not change that deny",
                Quoted(name)
            ));
        }
        Ok(())
    }

    /// States again, on the side that did so before, that a gone group is in a parent. A custom parent still lists it.
    fn restore_link(&mut self, child: &GoneGroup, parent: GroupId) {
        let policy = self.policy;
        let written_parent = text_of(&child.entry, "parent");
        let child_scope = policy.groups.scope(child.id);
        if written_parent.and_then(|name| policy.find_visible_group(name, child_scope)) == Some(parent) {
            if let Some(entry) = self.platform_entry(child.id) {
                let mut group = entry.node().clone();
                group.set("parent", Some(to_node(json!(written_parent))));
                entry.replace(group);
            }
        } else if let Some(entry) = self.platform_entry(parent) {
            append_names(entry, "members", &[format!("group:{}", policy.groups.name(child.id))]);
        }
    }

    fn platform_entry(&mut self, group: GroupId) -> Option<&mut Entry> {
        let name = self.policy.groups.name(group);
        let scope = self.policy.scopes.name(self.policy.groups.scope(group));
        let mut entries = self.draft.entries_mut("groups");
        entries.find(|entry| entry.id() == name && scope_of(entry.node()) == scope && is_platform_group(entry.node()))
    }
}

/// The names by which an entry at a scope can list all who are in a group, without naming the group.
///
/// A child group that no name reaches from there is replaced by its own members.
fn member_names(policy: &Policy, group: GroupId, from: ScopeId) -> Result<Vec<String>, Status> {
    let mut names = Vec::new();
    let mut seen = HashSet::default();
    let mut pending = vec![group];
    while let Some(group) = pending.pop() {
        for member in policy.inverse().members.from(group) {
            names.push(policy.principals.name(*member).to_owned());
        }
        for &child in policy.inverse().children.from(group) {
            match reference_to(policy, child, from) {
                Some(name) => names.push(name),
                None if policy.is_assertable(child) => return Err(unreachable_group_error()),
                None if seen.insert(child) => pending.push(child),
                None => {}
            }
        }
    }
    Ok(names)
}

/// `group:ID`, if that means the group at a scope.
fn reference_to(policy: &Policy, group: GroupId, from: ScopeId) -> Option<String> {
    let name = policy.groups.name(group);
    (policy.find_visible_group(name, from) == Some(group)).then(|| format!("group:{name}"))
}

/// It names no group, since that may be in a scope that the caller cannot view.
fn unreachable_group_error() -> Status {
    Status::failed_precondition(
        "the export lacks a group through which a deny applies, and another group hides a name that would keep it so",
    )
}

/// Adds to an entry's list the names that it lacks.
fn append_names(entry: &mut Entry, key: &str, names: &[String]) {
    let old_items = items_of(entry.node(), key);
    let mut listed: HashSet<_> = old_items.iter().map(id_of).collect();
    let mut items = old_items.to_vec();
    for name in names {
        if listed.insert(name) {
            items.push(to_node(json!(name)));
        }
    }
    if items.len() > old_items.len() {
        let mut node = entry.node().clone();
        node.set(key, Some(Node::list(items)));
        entry.replace(node);
    }
}
