//! Lists a policy's objects: the things that a change creates, updates or deletes.
//!
//! Objects come from the compiled policy, with every name resolved. So two policies' lists differ wherever
//! a change has any effect, however indirect, and do not differ if an entry only moves to another file.
//!
//! An object has a key, which says which one it is, and a fingerprint of the rest. A binding, a deny, a
//! membership or a setting is all key: changing one counts as deleting it and creating another, and both are judged.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::settings::model_settings;
use crate::analysis::fingerprint::resource_group_fingerprint;
use crate::engine::model::{
    Attributes, BindingId, DenyId, DisplacedGroup, GovernedKind, Group, GroupId, Holder, Policy, Resource, Role,
    RoleId, ScopeId,
};

/// Which object it is, in any policy.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ObjectKey<'a> {
    pub kind: GovernedKind,
    /// The scope that defines it. For a scope that is its parent, and for a membership the group's.
    pub scope: &'a str,
    /// Its id. For a membership that is the group's id, and for a binding or deny its whole fingerprint.
    pub name: String,
    /// What tells apart objects with one name: a membership's member, a route's shape, a setting's value,
    /// or which of several equal bindings or denies it is. Otherwise empty.
    pub detail: String,
}

/// What a policy has under a key.
pub(super) struct Object {
    /// Changes whenever the object does. Empty if the key says it all.
    pub fingerprint: String,
    pub id: ObjectId,
}

/// What the checks need to find an object in its policy.
#[derive(Clone, Copy)]
pub(super) enum ObjectId {
    Binding(BindingId),
    Deny(DenyId),
    /// The member of a membership. The key has the group.
    Member(Holder),
    Other,
}

/// All of one policy's objects.
pub(super) struct PolicyObjects<'a> {
    pub policy: &'a Policy,
    pub by_key: BTreeMap<ObjectKey<'a>, Object>,
}

pub(super) fn list_objects(policy: &Policy) -> PolicyObjects<'_> {
    let mut list = ObjectList { policy, entries: Vec::new() };
    list.add_scopes();
    list.add_environments();
    list.add_roles();
    list.add_groups();
    list.add_resource_groups();
    list.add_resources();
    list.add_principals();
    list.add_routes();
    list.add_settings();
    list.add_memberships();
    list.add_bindings_and_denies();
    PolicyObjects { policy, by_key: list.entries.into_iter().collect() }
}

/// The objects found so far.
struct ObjectList<'a> {
    policy: &'a Policy,
    entries: Vec<(ObjectKey<'a>, Object)>,
}

impl<'a> ObjectList<'a> {
    fn key(&self, kind: GovernedKind, scope: ScopeId, name: &str) -> ObjectKey<'a> {
        ObjectKey { kind, scope: self.policy.scopes.name(scope), name: name.to_owned(), detail: String::new() }
    }

    fn add(&mut self, key: ObjectKey<'a>, fingerprint: String) {
        self.entries.push((key, Object { fingerprint, id: ObjectId::Other }));
    }

    fn add_scopes(&mut self) {
        let scopes = &self.policy.scopes;
        for id in scopes.ids().filter(|id| *id != ScopeId::ROOT) {
            let key = self.key(GovernedKind::Scopes, scopes[id].parent, scopes.name(id));
            self.add(key, String::new());
        }
    }

    fn add_environments(&mut self) {
        let environments = &self.policy.environments;
        for id in environments.ids() {
            let key = self.key(GovernedKind::Environments, ScopeId::ROOT, environments.name(id));
            self.add(key, environments[id].critical.to_string());
        }
    }

    fn add_roles(&mut self) {
        let roles = &self.policy.roles;
        for id in roles.ids() {
            let key = self.key(GovernedKind::Roles, roles.scope(id), roles.name(id));
            self.add(key, role_fingerprint(self.policy, id));
        }
    }

    fn add_groups(&mut self) {
        let groups = &self.policy.groups;
        for id in groups.ids() {
            let key = self.key(GovernedKind::Groups, groups.scope(id), groups.name(id));
            self.add(key, group_fingerprint(&groups[id]));
        }
    }

    fn add_resource_groups(&mut self) {
        let groups = &self.policy.resource_groups;
        for id in groups.ids() {
            let key = self.key(GovernedKind::ResourceGroups, groups.scope(id), groups.name(id));
            self.add(key, resource_group_fingerprint(self.policy, &groups[id]));
        }
    }

    fn add_resources(&mut self) {
        let types = &self.policy.types;
        for resource_type in types.ids() {
            let registry = &types[resource_type].registry;
            for id in registry.ids() {
                let name = format!("{}:{}", types.name(resource_type), registry.name(id));
                let key = self.key(GovernedKind::Resources, registry.scope(id), &name);
                self.add(key, resource_fingerprint(self.policy, &registry[id]));
            }
        }
    }

    fn add_principals(&mut self) {
        let policy = self.policy;
        for id in policy.principals.ids() {
            let principal = &policy.principals[id];
            let profile = policy.user_profiles.get(&id);
            // One that is only named, by a group or a binding, belongs to that object. Otherwise adding a
            // new colleague to a project's group would take a permission at the root.
            if principal.declared || profile.is_some() {
                let key = self.key(GovernedKind::Principals, ScopeId::ROOT, policy.principals.name(id));
                let attributes = policy.principal_attributes.get(&id).map(attributes_fingerprint).unwrap_or_default();
                self.add(key, format!("{:?}", (principal.disabled, profile, attributes)));
            }
        }
    }

    fn add_routes(&mut self) {
        for route in &self.policy.routes.all {
            let key = self.key(GovernedKind::Routes, ScopeId::ROOT, &route.name);
            // The text has the captures' names, and the query has the parts, which a text could run together.
            let fingerprint = format!("{:?}", (&route.query_text, &route.query));
            self.add(ObjectKey { detail: format!("{:?}", route.shape), ..key }, fingerprint);
        }
    }

    fn add_settings(&mut self) {
        for setting in model_settings(self.policy) {
            let key = self.key(GovernedKind::Model, ScopeId::ROOT, &setting.name);
            self.add(ObjectKey { detail: setting.fingerprint, ..key }, String::new());
        }
    }

    /// A child group is a member of its parent, whichever of the two entries says so.
    fn add_memberships(&mut self) {
        let policy = self.policy;
        for group in policy.groups.ids() {
            for member in policy.inverse().members.from(group) {
                self.add_membership(group, Holder::Principal(*member), policy.principals.name(*member).to_owned());
            }
            for child in policy.inverse().children.from(group) {
                self.add_membership(group, Holder::Group(*child), policy.qualified_group_name(*child));
            }
        }
    }

    fn add_membership(&mut self, group: GroupId, member: Holder, member_name: String) {
        let groups = &self.policy.groups;
        let key = self.key(GovernedKind::Members, groups.scope(group), groups.name(group));
        let object = Object { fingerprint: String::new(), id: ObjectId::Member(member) };
        self.entries.push((ObjectKey { detail: member_name, ..key }, object));
    }

    /// Equal ones are numbered, so that adding or removing a copy is a change too.
    fn add_bindings_and_denies(&mut self) {
        let policy = self.policy;
        let mut copies = HashMap::<String, usize>::default();
        let mut add = |kind, scope, fingerprint: String, id| {
            let mut key = self.key(kind, scope, &fingerprint);
            let copy_number = copies.entry(fingerprint).or_default();
            *copy_number += 1;
            key.detail = copy_number.to_string();
            self.entries.push((key, Object { fingerprint: String::new(), id }));
        };
        for id in policy.binding_ids() {
            add(
                GovernedKind::Bindings,
                policy.binding(id).scope,
                policy.binding_fingerprint(id),
                ObjectId::Binding(id),
            );
        }
        for id in policy.deny_ids() {
            add(GovernedKind::Denies, policy.deny(id).scope, policy.deny_fingerprint(id), ObjectId::Deny(id));
        }
    }
}

/// A role's own entries, and which roles it includes.
///
/// What those expand to is left out. It changes only with another role or with the model, and is governed there.
fn role_fingerprint(policy: &Policy, id: RoleId) -> String {
    let roles = &policy.roles;
    // Every field is named, so that a new one does not compile until it is dealt with here.
    let Role { listed, permissions: _ } = &roles[id];
    let mut patterns: Vec<_> = listed.iter().map(|entry| entry.pattern.as_str()).collect();
    patterns.sort_unstable();
    let mut includes = Vec::new();
    for &included in policy.includes.from(id) {
        includes.push((roles.name(included), policy.scopes.name(roles.scope(included))));
    }
    includes.sort_unstable();
    format!("{:?}", (patterns, includes))
}

/// All that a group says besides its members. The patterns are whole, so that a new field cannot be forgotten.
fn group_fingerprint(group: &Group) -> String {
    let Group { source, undefined, displaced, profile } = group;
    let displaced =
        displaced.as_deref().map(|DisplacedGroup { parent, members, metadata }| (parent, members, metadata));
    format!("{:?}", (source, undefined, displaced, profile))
}

fn resource_fingerprint(policy: &Policy, resource: &Resource) -> String {
    let Resource { owner, attributes, profile } = resource;
    let owner = match *owner {
        Some(Holder::Group(group)) => Some(policy.qualified_group_name(group)),
        Some(principal) => Some(policy.holder_name(principal)),
        None => None,
    };
    format!("{:?}", (owner, attributes_fingerprint(attributes), profile))
}

/// Empty if there are none.
pub(super) fn attributes_fingerprint(attributes: &Attributes) -> String {
    // The facts follow from the rest, and from the model.
    let Attributes { texts, lists, facts: _ } = attributes;
    if texts.is_empty() && lists.is_empty() { String::new() } else { format!("{:?}", (texts, lists)) }
}
