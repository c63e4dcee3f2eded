//! The edits that add members to a group and remove them.
//!
//! Names are compared as the policy stores them, and the members that stay keep the spelling that their file has.

use foldhash::HashSet;
use serde_json::json;
use tonic::Status;

use super::draft::{Entry, id_of, items_of, to_node};
use super::edits::Editor;
use super::quota::expanded_size;
use super::spelling::{canonical_name, meanings, principal_hint};
use crate::base::text::Quoted;
use crate::engine::model::Policy;
use crate::format::syntax::Node;

impl Editor<'_> {
    /// Adds those of the members that the group does not list yet.
    pub fn add_members(&mut self, group: &str, scope: &str, members: &[String]) -> Result<(), Status> {
        let policy = self.policy;
        if can_be_given_an_entry(policy, group, scope) && self.find_entry("groups", group, scope).is_err() {
            self.draft.add("groups", to_node(json!({"id": group, "scope": scope})));
        }
        let entry = self.find_entry("groups", group, scope)?;
        let mut listed = items_of(entry.node(), "members").to_vec();
        let mut names = canonical_names(policy, &listed);
        let mut added_size = 0;
        for member in members {
            let is_new = names.insert(canonical_name(policy, member));
            if is_new {
                let member = to_node(json!(member));
                added_size += expanded_size(&member);
                listed.push(member);
            }
        }
        set_members(entry, listed);
        self.growth.add_edit(0, added_size)
    }

    /// Removes every meaning of each member. It is an error if the group lists none of them.
    pub fn remove_members(&mut self, group: &str, scope: &str, members: &[String]) -> Result<(), Status> {
        let policy = self.policy;
        let entry = self.find_entry("groups", group, scope)?;
        let mut listed = items_of(entry.node(), "members").to_vec();
        let mut remaining = canonical_names(policy, &listed);
        for member in members {
            let mut was_listed = false;
            for name in meanings(policy, member) {
                was_listed |= remaining.remove(&name);
            }
            if !was_listed {
                let hint = principal_hint(policy, member);
                let message = format!("group {} does not list {}{hint}", Quoted(group), Quoted(member));
                return Err(Status::not_found(message));
            }
        }
        listed.retain(|member| remaining.contains(&canonical_name(policy, id_of(member))));
        set_members(entry, listed);
        Ok(())
    }
}

/// Whether a group exists, and an entry with only its id would take nothing from it. A generated group is one such,
/// and so is a group that entities refer to and nothing defines.
fn can_be_given_an_entry(policy: &Policy, group: &str, scope: &str) -> bool {
    let Some(id) = policy.find_group(scope, group) else { return false };
    policy.groups[id].is_plain() || policy.groups[id].undefined
}

fn canonical_names(policy: &Policy, members: &[Node]) -> HashSet<String> {
    members.iter().map(|member| canonical_name(policy, id_of(member))).collect()
}

fn set_members(group: &mut Entry, members: Vec<Node>) {
    let mut definition = group.node().clone();
    definition.set("members", Some(Node::list(members)));
    group.replace(definition);
}
