//! The edit that replaces the platform groups with those of an identity provider's export.
//!
//! Every platform group's entry is deleted, and the export's groups are added. The exception is a group that the export
//! lacks and the rest of the policy refers to. It stays without members, so that the policy still compiles and those
//! who were in it still lose their access. Custom groups are left alone. If a deny applies through
//! such a group, [`gone_groups`](super::gone_groups) keeps those members denied.

use foldhash::{HashMap, HashSet};
use serde_json::json;
use tonic::Status;

use super::denies::{denies_over, names_group};
use super::draft::{id_of, items_of, scope_of, text_of, to_node};
use super::edits::{Editor, is_platform_group};
use super::gone_groups::{GoneGroup, StayDenied};
use super::quota::expanded_size;
use crate::base::text::Quoted;
use crate::engine::model::{GroupId, Holder, Policy};
use crate::format::document::GroupSource;
use crate::format::syntax::Node;

/// What identifies a group's entry.
#[derive(PartialEq, Eq, Hash)]
struct GroupKey<'a> {
    scope: &'a str,
    id: &'a str,
}

impl<'a> GroupKey<'a> {
    fn of(group: &'a Node) -> Self {
        Self { scope: scope_of(group), id: id_of(group) }
    }

    fn find_in(&self, policy: &Policy) -> Option<GroupId> {
        policy.find_group(self.scope, self.id)
    }
}

impl Editor<'_> {
    pub fn sync(&mut self, export: &Node) -> Result<(), Status> {
        let exported = exported_groups(export)?;
        let gone = self.clear_platform_groups(exported);
        let denied = denied_ids(self.policy, exported);
        for group in exported {
            self.add_platform_group(group, &denied)?;
        }
        self.keep_members_denied(&gone)
    }

    /// What a sync replaces. Groups that the same request added do not count, or it could sync without end.
    pub fn size_of_stored_platform_groups(&self) -> usize {
        let stored = self.draft.entries("groups").filter(|entry| entry.place().is_some());
        stored.filter(|entry| is_platform_group(entry.node())).map(|entry| expanded_size(entry.node())).sum()
    }

    /// Returns the groups that the export lacks, and through which a deny applies.
    fn clear_platform_groups(&mut self, exported: &[Node]) -> Vec<GoneGroup> {
        let policy = self.policy;
        let exported: HashSet<_> = exported.iter().map(GroupKey::of).collect();
        let mut gone = Vec::new();
        for entry in self.draft.entries_mut("groups") {
            if !is_platform_group(entry.node()) {
                continue;
            }
            let key = GroupKey::of(entry.node());
            // If a custom group has the same id, references mean that one, and the platform group is not in use.
            let in_force = key.find_in(policy).filter(|id| policy.groups[*id].source == GroupSource::Platform);
            let Some(id) = in_force.filter(|_| !exported.contains(&key)) else {
                entry.delete();
                continue;
            };
            let is_denied = !denies_over(policy, &[id]).is_empty();
            if is_denied {
                gone.push(GoneGroup { id, entry: entry.node().clone() });
            } else if !is_referred_to(policy, id) {
                entry.delete();
                continue;
            }
            if !is_denied || self.stay_denied == StayDenied::InTheDeny {
                self.notes.push(format!(
                    "platform group {} is gone from the export; it stays, empty, because the policy refers to it",
                    Quoted(key.id)
                ));
            }
            let emptied = to_node(json!({"id": key.id, "scope": key.scope, "source": "platform"}));
            entry.replace(emptied);
        }
        gone
    }

    fn add_platform_group(&mut self, group: &Node, denied: &HashSet<&str>) -> Result<(), Status> {
        let key = GroupKey::of(group);
        match key.find_in(self.policy) {
            // The compiler would drop it, and then reject the deny, which would hold back the whole sync.
            Some(id)
                if self.is_custom_group(id, &key) && (denied.contains(key.id) || is_named_by_deny(self.policy, id)) =>
            {
                self.notes.push(format!(
                    "platform group {} is left out: a custom group has the same id, \
                     and a deny that is meant for the platform group does not reach its members",
                    Quoted(key.id)
                ));
                return Ok(());
            }
            Some(id) if self.policy.groups[id].displaced.is_some() => {
                let note =
                    format!("platform group {} is still dropped: a custom group has the same id", Quoted(key.id));
                self.notes.push(note);
            }
            Some(_) => {}
            None => require_to_hide_no_denied_group(self.policy, &key)?,
        }
        let mut group = group.clone();
        group.set("source", Some(to_node(json!("platform"))));
        self.draft.add("groups", group);
        Ok(())
    }

    /// A generated group that nothing defines does not count, since a platform group simply fills it.
    fn is_custom_group(&self, id: GroupId, key: &GroupKey<'_>) -> bool {
        let group = &self.policy.groups[id];
        if group.source != GroupSource::Custom {
            return false;
        }
        // A catalog's group has no entry, but always a profile.
        group.profile.is_some() || self.draft.entries("groups").any(|entry| GroupKey::of(entry.node()) == *key)
    }
}

/// The ids of the groups that a deny may reach after a sync, through the policy's nesting or the export's.
///
/// Scopes are ignored, and so are the links that the sync cuts. An id too many costs nobody any access, because all
/// that is left out for it is a group that the compiler would drop.
fn denied_ids<'a>(policy: &'a Policy, exported: &'a [Node]) -> HashSet<&'a str> {
    let mut children = HashMap::<&str, Vec<&str>>::default();
    for child in policy.groups.ids() {
        for parent in policy.parents.from(child) {
            children.entry(policy.groups.name(*parent)).or_default().push(policy.groups.name(child));
        }
    }
    for group in exported {
        if let Some(parent) = text_of(group, "parent") {
            children.entry(parent).or_default().push(id_of(group));
        }
        let listed = items_of(group, "members").iter().filter_map(|member| id_of(member).strip_prefix("group:"));
        children.entry(id_of(group)).or_default().extend(listed);
    }

    let named = policy.denies.iter().flat_map(|deny| &deny.principals.groups);
    let mut pending: Vec<_> = named.map(|group| policy.groups.name(*group)).collect();
    let mut denied = HashSet::default();
    while let Some(id) = pending.pop() {
        if denied.insert(id) {
            pending.extend(children.get(id).into_iter().flatten());
        }
    }
    denied
}

/// Rejects a new group that would take over a name in a deny from a group further up.
///
/// It cannot just be left out. The export's references to it would then mean that other group, and join it.
fn require_to_hide_no_denied_group(policy: &Policy, key: &GroupKey<'_>) -> Result<(), Status> {
    let Some(scope) = policy.scopes.find(key.scope) else { return Ok(()) };
    let Some(hidden) = policy.find_visible_group(key.id, scope) else { return Ok(()) };
    if policy.denies.iter().any(|deny| names_group(deny, hidden) && policy.scopes.is_within(deny.scope, scope)) {
        return Err(Status::failed_precondition(format!(
            "group {} at {} would hide the group of that id that a deny names; rename one, or leave it out of the export",
            Quoted(key.id),
            Quoted(key.scope)
        )));
    }
    Ok(())
}

fn exported_groups(export: &Node) -> Result<&[Node], Status> {
    let has_other_keys = export.fields().any(|(key, _)| key != "groups" && key != "version");
    match export.get("groups") {
        Some(groups) if groups.is_list() && !has_other_keys => Ok(groups.items()),
        _ => Err(Status::invalid_argument("an export is a document with the list `groups` and nothing else")),
    }
}

/// Whether anything but other platform groups names a group.
fn is_referred_to(policy: &Policy, group: GroupId) -> bool {
    let has_binding = !policy.group_bindings.from(group).is_empty();
    has_binding
        || is_named_by_deny(policy, group)
        || is_nested_with_custom_group(policy, group)
        || owns_resource(policy, group)
}

fn is_named_by_deny(policy: &Policy, group: GroupId) -> bool {
    policy.denies.iter().any(|deny| names_group(deny, group))
}

fn is_nested_with_custom_group(policy: &Policy, group: GroupId) -> bool {
    let parents = policy.parents.from(group);
    let children = policy.inverse().children.from(group);
    parents.iter().chain(children).any(|other| policy.groups[*other].source == GroupSource::Custom)
}

fn owns_resource(policy: &Policy, group: GroupId) -> bool {
    let owner = Some(Holder::Group(group));
    for resource_type in policy.types.ids() {
        let registry = &policy.types[resource_type].registry;
        if registry.ids().any(|resource| registry[resource].owner == owner) {
            return true;
        }
    }
    false
}
