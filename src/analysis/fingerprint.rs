//! Texts by which the same thing is known in two policies, whatever its ids and places there.

use std::collections::{BTreeMap, BTreeSet};

use super::probe::sorted;
use crate::analysis::binding::BindingView;
#[cfg(feature = "sidecar")]
use crate::base::sources::Digest;
use crate::engine::model::{Binding, BindingId, Coverage, GroupId, Policy, ResourceGroup, RoleId, ScopeId};

/// A text that two bindings share only if they say the same, role and principals aside.
pub(crate) fn terms(policy: &Policy, binding: &Binding, with_resource_group: bool) -> String {
    let environments = binding
        .environments
        .as_ref()
        .map(|ids| ids.iter().map(|id| policy.environments.name(*id)).collect::<BTreeSet<_>>());
    let group =
        policy.resource_group(binding).filter(|_| with_resource_group).map(|group| resource_group_terms(policy, group));
    format!(
        "{:?}",
        (
            policy.scopes.name(binding.scope),
            environments,
            binding.expires,
            matches!(binding.coverage, Coverage::ThisScope),
            group
        )
    )
}

pub(crate) fn resource_group_terms(policy: &Policy, group: &ResourceGroup) -> String {
    let paths = |scopes: &[ScopeId]| scopes.iter().map(|scope| policy.scopes.name(*scope)).collect::<BTreeSet<_>>();
    let selectors = group.selectors.iter().map(|selector| {
        let attributes: BTreeMap<_, _> =
            selector.attributes.iter().map(|(name, values)| (name, sorted(values))).collect();
        (
            selector.resource_type.map(|id| policy.types.name(id)),
            selector.ids.as_ref().map(sorted),
            selector.owned,
            attributes,
        )
    });
    format!("{:?}", (paths(&group.scopes), paths(&group.subtrees), selectors.collect::<BTreeSet<_>>()))
}

impl Policy {
    pub(crate) fn group_path(&self, id: GroupId) -> String {
        format!("group:{} at {}", self.groups.name(id), self.scopes.name(self.groups.scope(id)))
    }

    pub(crate) fn role_path(&self, id: RoleId) -> (&str, &str) {
        (self.roles.name(id), self.scopes.name(self.roles.scope(id)))
    }

    /// Whom a binding names, sorted.
    pub(crate) fn binding_principals(&self, id: BindingId) -> Vec<String> {
        let groups = self.inverse().binding_groups.from(id).iter().map(|group| self.group_path(*group));
        let others = BindingView::new(self, id).principals.into_iter().filter(|name| !name.starts_with("group:"));
        let mut principals: Vec<_> = others.chain(groups).collect();
        principals.sort_unstable();
        principals
    }

    /// A binding's role, scope and resources.
    pub(crate) fn binding_offer(&self, id: BindingId) -> String {
        let binding = self.binding(id);
        let resources = match &binding.coverage {
            Coverage::All => "all".into(),
            Coverage::ThisScope => "this scope".into(),
            // A named resource group is an object of its own, so only which one it is counts here.
            Coverage::Named(group) => {
                format!(
                    "{:?}",
                    (self.resource_groups.name(*group), self.scopes.name(self.resource_groups.scope(*group)))
                )
            }
            Coverage::Inline(group) => resource_group_terms(self, group),
        };
        format!("{:?}", (self.role_path(binding.role), self.scopes.name(binding.scope), resources))
    }

    /// All that a binding says, with the scopes that its names resolve to.
    pub(crate) fn binding_identity(&self, id: BindingId) -> String {
        let binding = self.binding(id);
        let limits = (binding.disabled, terms(self, binding, false));
        format!("{:?}", (&binding.id, self.binding_offer(id), self.binding_principals(id), limits))
    }

    /// Names a binding, with or without an id, for as long as it says the same.
    #[cfg(feature = "sidecar")]
    pub(crate) fn binding_key(&self, id: BindingId) -> String {
        format!("{:.12}", Digest::of(self.binding_identity(id).as_bytes()).to_string())
    }
}
