//! Fingerprints: texts by which the same thing is recognized in two policies.
//!
//! Ids are positions in one policy's tables, and mean nothing in another. So a fingerprint is made of
//! names. It leaves out files and lines, and sorts whatever has no order. A role or group is named with
//! its scope, because another scope may define the same name. The parts are joined by `Debug`, which
//! quotes and escapes each string, so no name can be mistaken for the structure around it.
//!
//! [`Policy::binding_key`] is a hash of these texts. Users read a key in the console and send it back
//! to delete the binding, so the texts must stay the same byte for byte. That is why the parts are
//! tuples: a struct's `Debug` text would change with the names of its fields.

use std::collections::BTreeSet;

use crate::analysis::binding::BindingView;
use crate::analysis::selectors::{accepted_attributes, sorted_texts};
#[cfg(feature = "sidecar")]
use crate::base::sources::Digest;
use crate::engine::model::{
    Audience, Binding, BindingId, Coverage, Deny, DenyId, EnvironmentId, GroupId, Policy, ResourceGroup, ScopeId,
    Selector,
};

/// How many hexadecimal digits a binding's key has.
#[cfg(feature = "sidecar")]
const KEY_DIGITS: usize = 12;

/// Where, when and under which condition a binding applies.
fn join_conditions(policy: &Policy, binding: &Binding) -> String {
    // Every field is named, so that a new one does not compile until it is dealt with. One that limits what the
    // binding grants belongs here, or the guard would take an edit of it for no change.
    let Binding {
        scope,
        environments,
        starts,
        expires,
        when,
        coverage,
        role: _,
        disabled: _,
        id: _,
        generated: _,
        place: _,
    } = binding;
    let scope = policy.scopes.name(*scope);
    let environments = environment_names(policy, environments);
    let is_this_scope_only = matches!(coverage, Coverage::ThisScope);
    let released = format!("{:?}", (scope, environments, expires, is_this_scope_only, None::<String>));
    // A binding with neither key keeps the key that users hold.
    if starts.is_none() && when.is_none() {
        return released;
    }
    format!("{:?}", (released, starts, when.map(|id| &policy.condition(id).text)))
}

/// A resource group's scopes and selectors, without its name.
pub(super) fn resource_group_fingerprint(policy: &Policy, group: &ResourceGroup) -> String {
    let mut selectors = BTreeSet::new();
    for selector in &group.selectors {
        let Selector { resource_type, ids, owned, attributes: _ } = selector;
        let resource_type = resource_type.map(|id| policy.types.name(id));
        let ids = ids.as_ref().map(sorted_texts);
        let attributes = accepted_attributes(selector);
        selectors.insert((resource_type, ids, owned, attributes));
    }
    format!("{:?}", (scope_paths(policy, &group.scopes), scope_paths(policy, &group.subtrees), selectors))
}

fn environment_names<'a>(policy: &'a Policy, ids: &Option<Box<[EnvironmentId]>>) -> Option<BTreeSet<&'a str>> {
    ids.as_ref().map(|ids| ids.iter().map(|id| policy.environments.name(*id)).collect())
}

fn scope_paths<'a>(policy: &'a Policy, scopes: &[ScopeId]) -> BTreeSet<&'a str> {
    scopes.iter().map(|scope| policy.scopes.name(*scope)).collect()
}

impl Policy {
    /// A group with the scope that defines it, such as `group:interns at /payments`.
    pub(super) fn qualified_group_name(&self, id: GroupId) -> String {
        format!("group:{} at {}", self.groups.name(id), self.scopes.name(self.groups.scope(id)))
    }

    /// Whom a binding names, sorted, with each group's name qualified by its scope.
    pub(super) fn qualified_principals(&self, id: BindingId) -> Vec<String> {
        let mut principals = BindingView::new(self, id).principals;
        principals.retain(|name| !name.starts_with("group:"));
        for group in self.inverse().binding_groups.from(id) {
            principals.push(self.qualified_group_name(*group));
        }
        principals.sort_unstable();
        principals
    }

    /// What a binding grants: its role, scope and resources, but not to whom, in which environments or how long.
    fn grant_fingerprint(&self, id: BindingId) -> String {
        let binding = self.binding(id);
        let role_name = self.roles.name(binding.role);
        let role_scope = self.scopes.name(self.roles.scope(binding.role));
        let resources = match &binding.coverage {
            Coverage::All => "all".to_owned(),
            Coverage::ThisScope => "this scope".to_owned(),
            // Like a role, a named resource group is an object of its own, so only which one it is counts here.
            Coverage::Named(group) => {
                let name = self.resource_groups.name(*group);
                let scope = self.scopes.name(self.resource_groups.scope(*group));
                format!("{:?}", (name, scope))
            }
            Coverage::Inline(group) => resource_group_fingerprint(self, group),
        };
        format!("{:?}", ((role_name, role_scope), self.scopes.name(binding.scope), resources))
    }

    /// All that a binding says, with the scopes that its names resolve to.
    pub(super) fn binding_fingerprint(&self, id: BindingId) -> String {
        let binding = self.binding(id);
        let grant = self.grant_fingerprint(id);
        let principals = self.qualified_principals(id);
        let conditions = join_conditions(self, binding);
        format!("{:?}", (&binding.id, grant, principals, (binding.disabled, conditions)))
    }

    /// A short name for a binding, with or without an id, that lasts for as long as it says the same.
    #[cfg(feature = "sidecar")]
    pub(crate) fn binding_key(&self, id: BindingId) -> String {
        short_key(&self.binding_fingerprint(id))
    }

    /// All that a deny says, with the scopes that its names resolve to.
    pub(super) fn deny_fingerprint(&self, id: DenyId) -> String {
        // Every field is named, so that a new one does not compile until it is dealt with.
        let Deny {
            scope,
            patterns,
            permissions: _,
            principals,
            except,
            environments,
            when,
            starts,
            expires,
            disabled,
            id,
            message,
            place: _,
        } = self.deny(id);
        let patterns: BTreeSet<_> = patterns.iter().collect();
        let audiences = [principals, except].map(|audience| self.qualified_audience(audience));
        let environments = environment_names(self, environments);
        let when = when.map(|id| &self.condition(id).text);
        let limits = (environments, when, starts, expires, disabled);
        format!("{:?}", (id, self.scopes.name(*scope), patterns, audiences, limits, message))
    }

    fn qualified_audience(&self, audience: &Audience) -> String {
        let Audience { any_user, any_service_account, principals, groups } = audience;
        let principals: BTreeSet<_> = principals.iter().map(|id| self.principals.name(*id)).collect();
        let groups: BTreeSet<_> = groups.iter().map(|id| self.qualified_group_name(*id)).collect();
        format!("{:?}", (any_user, any_service_account, principals, groups))
    }

    /// Like [`Self::binding_key`], for a deny.
    #[cfg(feature = "sidecar")]
    pub(crate) fn deny_key(&self, id: DenyId) -> String {
        short_key(&self.deny_fingerprint(id))
    }
}

#[cfg(feature = "sidecar")]
fn short_key(fingerprint: &str) -> String {
    let digest = Digest::of(fingerprint.as_bytes()).to_string();
    format!("{digest:.KEY_DIGITS$}")
}

#[cfg(test)]
#[cfg(feature = "sidecar")]
mod tests {
    use crate::base::sources::Sources;
    use crate::engine::compile::compile;

    /// One binding for each kind of coverage, and between them every optional key.
    const POLICY: &str = r#"
scopes: [/payments/api]
environments: [dev, prod]
resource_types: [{id: catalog, actions: [view]}]
roles: [{id: viewer, permissions: ["catalog:view"]}]
groups: [{id: interns, scope: /payments}]
resource_groups: [{id: owned, resources: [{owned: true}]}]
bindings:
  - {role: viewer, principals: ["user:*", "user:ann"], scope: /}
  - {role: viewer, principals: ["group:interns"], scope: /payments, resource_group: owned, disabled: true}
  - {role: viewer, principals: ["user:bo"], scope: /payments, resource_group: this_scope, environments: [prod, dev]}
  - id: audit
    role: viewer
    principals: ["serviceaccount:ci"]
    scope: /payments/api
    resources: [{type: catalog, ids: [b, a]}, {attributes: {tier: [silver, gold]}}]
    expires: 2040-01-01T00:00:00Z
"#;

    #[test]
    fn the_keys_that_users_hold_stay_valid() {
        let snapshot = compile(&Sources::new().with("policy.yaml", POLICY)).unwrap();
        let policy = &snapshot.policy;
        let keys: Vec<_> = policy.binding_ids().map(|id| policy.binding_key(id)).collect();
        assert_eq!(keys, ["4a7ede097bf6", "a1c69ab634b0", "723b2a02c355", "28a51ff955d9"]);
    }
}
