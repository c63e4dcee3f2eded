//! The edit that replaces the platform groups with those of an identity provider's export.
//!
//! Every platform group's entry is deleted, and the export's groups are added. The exception is a group that the export
//! lacks and the rest of the policy refers to. It stays without members, so that the policy still compiles and those
//! who were in it still lose their access. Custom groups are left alone.

use foldhash::HashSet;
use serde_json::json;
use tonic::Status;

use super::draft::{id_of, scope_of, to_node};
use super::edits::{Editor, is_platform_group};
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
        self.clear_platform_groups(exported);
        for group in exported {
            self.add_platform_group(group);
        }
        Ok(())
    }

    /// What a sync replaces. Groups that the same request added do not count, or it could sync without end.
    pub fn size_of_stored_platform_groups(&self) -> usize {
        let stored = self.draft.entries("groups").filter(|entry| entry.place().is_some());
        stored.filter(|entry| is_platform_group(entry.node())).map(|entry| expanded_size(entry.node())).sum()
    }

    fn clear_platform_groups(&mut self, exported: &[Node]) {
        let exported: HashSet<_> = exported.iter().map(GroupKey::of).collect();
        for entry in self.draft.entries_mut("groups") {
            if !is_platform_group(entry.node()) {
                continue;
            }
            let key = GroupKey::of(entry.node());
            if exported.contains(&key) || !is_platform_group_in_use(self.policy, &key) {
                entry.delete();
                continue;
            }
            self.notes.push(format!(
                "platform group {} is gone from the export; it stays, empty, because the policy refers to it",
                Quoted(key.id)
            ));
            let emptied = to_node(json!({"id": key.id, "scope": key.scope, "source": "platform"}));
            entry.replace(emptied);
        }
    }

    fn add_platform_group(&mut self, group: &Node) {
        let key = GroupKey::of(group);
        let is_displaced = key.find_in(self.policy).is_some_and(|id| self.policy.groups[id].displaced.is_some());
        if is_displaced {
            let note = format!("platform group {} is still dropped: a custom group has the same id", Quoted(key.id));
            self.notes.push(note);
        }
        let mut group = group.clone();
        group.set("source", Some(to_node(json!("platform"))));
        self.draft.add("groups", group);
    }
}

fn exported_groups(export: &Node) -> Result<&[Node], Status> {
    let has_other_keys = export.fields().any(|(key, _)| key != "groups" && key != "version");
    match export.get("groups") {
        Some(groups) if groups.is_list() && !has_other_keys => Ok(groups.items()),
        _ => Err(Status::invalid_argument("an export is a document with the list `groups` and nothing else")),
    }
}

/// If a custom group has the same id, references mean that one, and the platform group is not in use.
fn is_platform_group_in_use(policy: &Policy, key: &GroupKey<'_>) -> bool {
    let Some(group) = key.find_in(policy) else { return false };
    policy.groups[group].source == GroupSource::Platform && is_referred_to(policy, group)
}

/// Whether anything but other platform groups names a group.
fn is_referred_to(policy: &Policy, group: GroupId) -> bool {
    let has_binding = !policy.group_bindings.from(group).is_empty();
    has_binding || is_nested_with_custom_group(policy, group) || owns_resource(policy, group)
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
