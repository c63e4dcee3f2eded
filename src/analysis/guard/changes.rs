//! Compares two policies' objects, and puts each change into words.

use super::objects::{Object, ObjectId, ObjectKey, PolicyObjects};
use crate::analysis::binding::BindingView;
use crate::base::text::{Escaped, Quoted, quoted_list};
use crate::base::timestamp;
use crate::engine::model::{BindingId, Deny, DenyId, GovernedKind, GroupId, Policy};
use crate::format::document::Verb;

/// An object that is created, updated or deleted.
pub(super) struct ObjectChange<'a> {
    pub verb: Verb,
    pub key: &'a ObjectKey<'a>,
    /// The policy that has the object: the old one for a deletion, and otherwise the new one.
    pub policy: &'a Policy,
    /// Its id in that policy.
    pub id: ObjectId,
}

/// The deletions, then the creations and updates, each in the order of their keys.
pub(super) fn changed_objects<'a>(old: &'a PolicyObjects<'a>, new: &'a PolicyObjects<'a>) -> Vec<ObjectChange<'a>> {
    let mut changes = Vec::new();
    for (key, object) in &old.by_key {
        if !new.by_key.contains_key(key) {
            changes.push(ObjectChange { verb: Verb::Delete, key, policy: old.policy, id: object.id });
        }
    }
    for (key, object) in &new.by_key {
        let verb = match old.by_key.get(key) {
            None => Verb::Create,
            Some(Object { fingerprint, .. }) if *fingerprint != object.fingerprint => Verb::Update,
            Some(_) => continue,
        };
        changes.push(ObjectChange { verb, key, policy: new.policy, id: object.id });
    }
    changes
}

/// The ids in the old and the new policy of each binding and deny that says the same in both.
#[derive(Default)]
pub(super) struct Kept {
    pub bindings: Vec<[BindingId; 2]>,
    pub denies: Vec<[DenyId; 2]>,
}

pub(super) fn kept_objects(old: &PolicyObjects<'_>, new: &PolicyObjects<'_>) -> Kept {
    let mut kept = Kept::default();
    for (key, object) in &new.by_key {
        if !matches!(object.id, ObjectId::Binding(_) | ObjectId::Deny(_)) {
            continue;
        }
        match (old.by_key.get(key).map(|object| object.id), object.id) {
            (Some(ObjectId::Binding(old_id)), ObjectId::Binding(new_id)) => kept.bindings.push([old_id, new_id]),
            (Some(ObjectId::Deny(old_id)), ObjectId::Deny(new_id)) => kept.denies.push([old_id, new_id]),
            _ => {}
        }
    }
    kept
}

/// The denies that are deleted, by their old ids, or those that are created, by their new ones.
pub(super) fn denies_with(verb: Verb, changes: &[ObjectChange<'_>]) -> Vec<DenyId> {
    let mut denies = Vec::new();
    for change in changes.iter().filter(|change| change.verb == verb) {
        if let ObjectId::Deny(id) = change.id {
            denies.push(id);
        }
    }
    denies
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
        if let ObjectId::Deny(id) = self.id {
            return describe_deny(self.policy, self.policy.deny(id));
        }
        if let ObjectId::Binding(id) = self.id {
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

fn describe_deny(policy: &Policy, deny: &Deny) -> String {
    let name = deny.id.as_ref().map(|id| format!(" {}", Quoted(id))).unwrap_or_default();
    let permissions = quoted_list(deny.patterns.iter().map(|pattern| pattern.as_str()));
    let mut text = format!("the deny{name} of {permissions} at {}", Quoted(policy.scopes.name(deny.scope)));
    let list = |audience| quoted_list(policy.audience_names(audience).iter().map(String::as_str));
    if !deny.principals.is_everyone() {
        text += &format!(" for {}", list(&deny.principals));
    }
    if !deny.except.is_nobody() {
        text += &format!(", except {}", list(&deny.except));
    }
    if let Some(environments) = &deny.environments {
        text += &format!(", in {}", quoted_list(environments.iter().map(|id| policy.environments.name(*id))));
    }
    if let Some(id) = deny.when {
        text += &format!(", when `{}`", Escaped(&policy.condition(id).text));
    }
    for (word, time) in [("from", deny.starts), ("until", deny.expires)] {
        if let Some(time) = time {
            text += &format!(", {word} {}", timestamp::format(time));
        }
    }
    if deny.disabled {
        text += ", disabled";
    }
    text
}
