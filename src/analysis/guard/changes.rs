//! Compares two policies' objects, and puts each change into words.

use super::objects::{Object, ObjectKey, PolicyObjects};
use crate::analysis::binding::BindingView;
use crate::base::text::{Quoted, quoted_list};
use crate::engine::model::{BindingId, GovernedKind, GroupId, Policy};
use crate::format::document::Verb;

/// An object that is created, updated or deleted.
pub(super) struct ObjectChange<'a> {
    pub verb: Verb,
    pub key: &'a ObjectKey<'a>,
    /// The policy that has the object: the old one for a deletion, and otherwise the new one.
    pub policy: &'a Policy,
    /// For a binding, its id in that policy.
    pub binding: Option<BindingId>,
}

/// The deletions, then the creations and updates, each in the order of their keys.
pub(super) fn changed_objects<'a>(old: &'a PolicyObjects<'a>, new: &'a PolicyObjects<'a>) -> Vec<ObjectChange<'a>> {
    let mut changes = Vec::new();
    for (key, object) in &old.by_key {
        if !new.by_key.contains_key(key) {
            changes.push(ObjectChange { verb: Verb::Delete, key, policy: old.policy, binding: object.binding });
        }
    }
    for (key, object) in &new.by_key {
        let verb = match old.by_key.get(key) {
            None => Verb::Create,
            Some(Object { fingerprint, .. }) if *fingerprint != object.fingerprint => Verb::Update,
            Some(_) => continue,
        };
        changes.push(ObjectChange { verb, key, policy: new.policy, binding: object.binding });
    }
    changes
}

impl ObjectChange<'_> {
    /// For a group or a membership, that group in either policy, if the policy has it.
    pub fn group_in(&self, policy: &Policy) -> Option<GroupId> {
        policy.find_group(self.key.scope, &self.key.name)
    }

    /// The change in words, such as ``add role `viewer` at `/payments` ``.
    pub fn describe(&self) -> String {
        let verb = match self.verb {
            Verb::Create => "add",
            Verb::Update => "change",
            Verb::Delete => "remove",
        };
        format!("{verb} {}", self.describe_object())
    }

    fn describe_object(&self) -> String {
        let name = Quoted(&self.key.name);
        let scope = Quoted(self.key.scope);
        if let Some(id) = self.binding {
            let view = BindingView::new(self.policy, id);
            let role = Quoted(view.binding.role);
            let principals = quoted_list(view.principals.iter().map(String::as_str));
            return format!("the binding of role {role} at {scope} for {principals}{}", view.describe_limits());
        }
        // `resource_groups` gives `resource group`.
        let noun = self.key.kind.key().trim_end_matches('s').replace('_', " ");
        match self.key.kind {
            GovernedKind::Members => format!("member {} of group {name} at {scope}", Quoted(&self.key.detail)),
            GovernedKind::Model => format!("the setting {name}"),
            GovernedKind::Scopes | GovernedKind::Environments | GovernedKind::Principals | GovernedKind::Routes => {
                format!("{noun} {name}")
            }
            _ => format!("{noun} {name} at {scope}"),
        }
    }
}
