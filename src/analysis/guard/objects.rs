//! Lists a policy's objects by what they mean, with every name resolved, so that two policies' lists
//! differ wherever a change has any effect, however indirect.

use std::collections::BTreeMap;

use super::settings::model_settings;
use crate::analysis::binding::BindingView;
use crate::analysis::fingerprint::resource_group_fingerprint;
use crate::base::text::Quoted;
use crate::engine::model::{BindingId, DisplacedGroup, GovernedKind, Group, Holder, Policy, ScopeId};

/// An object's identity.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key<'a> {
    pub kind: GovernedKind,
    pub scope: &'a str,
    /// Its id, or a group's id for a membership. A binding has all that it says here.
    pub name: String,
    /// For a membership, the member. For a binding, which of several equal ones it is.
    pub detail: String,
}

pub(super) struct Object {
    /// A text that changes whenever the object does.
    pub content: String,
    pub binding: Option<BindingId>,
}

impl Policy {
    pub(super) fn objects(&self) -> BTreeMap<Key<'_>, Object> {
        let mut objects = Vec::new();
        let mut add = |kind, scope: ScopeId, name: &str, detail: String, content: String, binding| {
            objects.push((
                Key { kind, scope: self.scopes.name(scope), name: name.into(), detail },
                Object { content, binding },
            ));
        };
        let mut plain = |kind, scope, name: &str, content| add(kind, scope, name, String::new(), content, None);
        for id in self.scopes.ids().skip(1) {
            plain(GovernedKind::Scopes, self.scopes[id].parent, self.scopes.name(id), String::new());
        }
        for id in self.environments.ids() {
            plain(
                GovernedKind::Environments,
                ScopeId::ROOT,
                self.environments.name(id),
                self.environments[id].critical.to_string(),
            );
        }
        for id in self.roles.ids() {
            let mut listed: Vec<_> = self.roles[id].listed.iter().map(|(pattern, _)| (pattern.as_str(), "")).collect();
            listed.extend(
                self.includes.from(id).iter().map(|id| (self.roles.name(*id), self.scopes.name(self.roles.scope(*id)))),
            );
            listed.sort_unstable();
            plain(GovernedKind::Roles, self.roles.scope(id), self.roles.name(id), format!("{listed:?}"));
        }
        for id in self.groups.ids() {
            plain(
                GovernedKind::Groups,
                self.groups.scope(id),
                self.groups.name(id),
                group_fingerprint(&self.groups[id]),
            );
        }
        for id in self.resource_groups.ids() {
            plain(
                GovernedKind::ResourceGroups,
                self.resource_groups.scope(id),
                self.resource_groups.name(id),
                resource_group_fingerprint(self, &self.resource_groups[id]),
            );
        }
        for (kind, registry) in self.types.ids().map(|kind| (self.types.name(kind), &self.types[kind].registry)) {
            for id in registry.ids() {
                let owner = registry[id].owner.map(|owner| {
                    if let Holder::Group(group) = owner {
                        self.qualified_group_name(group)
                    } else {
                        self.holder_name(owner)
                    }
                });
                plain(
                    GovernedKind::Resources,
                    registry.scope(id),
                    &format!("{kind}:{}", registry.name(id)),
                    format!("{:?}", (owner, &registry[id].attributes, &registry[id].profile)),
                );
            }
        }
        for id in
            self.principals.ids().filter(|id| self.principals[*id].declared || self.user_profiles.contains_key(id))
        {
            plain(
                GovernedKind::Principals,
                ScopeId::ROOT,
                self.principals.name(id),
                format!("{:?}", (self.principals[id].disabled, self.user_profiles.get(&id))),
            );
        }
        for route in &self.routes.all {
            add(
                GovernedKind::Routes,
                ScopeId::ROOT,
                &route.name,
                format!("{:?}", route.shape),
                route.query_text.clone(),
                None,
            );
        }
        for setting in model_settings(self) {
            add(GovernedKind::Model, ScopeId::ROOT, &setting.name, setting.fingerprint, String::new(), None);
        }
        for id in self.groups.ids() {
            let inverse = self.inverse();
            let principals = inverse.members.from(id).iter().map(|member| self.principals.name(*member).into());
            for member in
                principals.chain(inverse.children.from(id).iter().map(|child| self.qualified_group_name(*child)))
            {
                add(GovernedKind::Members, self.groups.scope(id), self.groups.name(id), member, String::new(), None);
            }
        }
        let mut equal = foldhash::HashMap::default();
        for id in self.binding_ids() {
            let identity = self.binding_fingerprint(id);
            let count = equal.entry(identity.clone()).and_modify(|count| *count += 1).or_insert(1);
            add(GovernedKind::Bindings, self.binding(id).scope, &identity, count.to_string(), String::new(), Some(id));
        }
        objects.into_iter().collect()
    }
}

/// All that a group says besides its members. The patterns are whole, so that a new field cannot be forgotten.
fn group_fingerprint(group: &Group) -> String {
    let Group { source, undefined, displaced, profile } = group;
    let displaced =
        displaced.as_deref().map(|DisplacedGroup { parent, members, metadata }| (parent, members, metadata));
    format!("{:?}", (source, undefined, displaced, profile))
}

impl Key<'_> {
    /// The object in words. `policy` is one that has it.
    pub fn describe(&self, policy: &Policy, object: &Object) -> String {
        let (name, scope) = (Quoted(&self.name), Quoted(self.scope));
        match (self.kind, object.binding) {
            (_, Some(id)) => {
                let view = BindingView::new(policy, id);
                let principals = crate::base::text::quoted_list(view.principals.iter().map(String::as_str));
                format!(
                    "the binding of role {} at {scope} for {principals}{}",
                    Quoted(view.binding.role),
                    view.limits()
                )
            }
            (GovernedKind::Members, _) => format!("member {} of group {name} at {scope}", Quoted(&self.detail)),
            (GovernedKind::Model, _) => format!("the setting {name}"),
            (
                GovernedKind::Scopes | GovernedKind::Environments | GovernedKind::Principals | GovernedKind::Routes,
                _,
            ) => {
                format!("{} {name}", self.kind.key().trim_end_matches('s'))
            }
            _ => format!("{} {name} at {scope}", self.kind.key().trim_end_matches('s').replace('_', " ")),
        }
    }
}
