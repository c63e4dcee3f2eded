//! Refuses a captured scope or resource id that only looks like one of the policy's.
//!
//! An app may take `Payments` or `payments;x` for `payments`. To the engine those are other names: a deny at
//! `/payments` does not reach them, and a registered resource's attributes are not theirs. Where bindings alone decide,
//! an unknown name never has more access than a known one. A deny or a condition can turn that around, so the names
//! are indexed only for a policy that has one.

use foldhash::HashSet;

use super::{Policy, ScopeId, TypeId};
use crate::base::names::scope_lineage;
use crate::engine::facts::FactId;
use crate::engine::routing::{QueryTemplate, RequestPath};

/// A policy's scopes and registered resources, by their names with the case folded.
#[derive(Debug, Default)]
pub(crate) struct LookAlikes {
    scopes: HashSet<String>,
    resources: HashSet<ResourceKey>,
    /// Whether a condition reads `resource.id`, and so may single out a resource that is not registered.
    is_id_read: bool,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct ResourceKey {
    resource_type: TypeId,
    scope: ScopeId,
    folded_id: String,
}

impl LookAlikes {
    /// `None` if the policy has no enabled deny and no binding with a condition.
    pub fn index(policy: &Policy) -> Option<Self> {
        let has_deny = policy.denies.iter().any(|deny| !deny.disabled);
        if !has_deny && policy.bindings.iter().all(|binding| binding.when.is_none()) {
            return None;
        }
        let mut resources = HashSet::default();
        for resource_type in policy.types.ids() {
            let registry = &policy.types[resource_type].registry;
            for id in registry.ids() {
                let folded_id = fold_case(registry.name(id));
                resources.insert(ResourceKey { resource_type, scope: registry.scope(id), folded_id });
            }
        }
        Some(Self {
            scopes: policy.scopes.names().map(fold_case).collect(),
            resources,
            is_id_read: policy.conditions.iter().any(|condition| condition.facts.contains(FactId::RESOURCE_ID)),
        })
    }

    /// Checks the `scope` and `resource_id` that a route's templates gave for a path.
    pub fn check(
        &self,
        policy: &Policy,
        template: &QueryTemplate,
        path: &RequestPath<'_>,
        scope: &str,
        resource_id: &str,
    ) -> Result<(), &'static str> {
        let declared_scope = policy.scopes.find(scope);
        if declared_scope.is_none() && self.is_like_declared(policy, scope, &template.scope.fill_cut(path)) {
            return Err("the scope differs from a declared one only in case or by `;`");
        }
        if !template.resource_id.has_captures() {
            return Ok(());
        }

        let cut_id = template.resource_id.fill_cut(path);
        if let Some(scope) = declared_scope
            && let Some(permission) = policy.permissions.find(&template.permission)
        {
            let resource_type = policy.permissions[permission].resource_type;
            if policy.types[resource_type].registry.find_at(scope, resource_id).is_some() {
                return Ok(());
            }
            for id in [resource_id, &cut_id] {
                if self.resources.contains(&ResourceKey { resource_type, scope, folded_id: fold_case(id) }) {
                    return Err("the resource id differs from a registered one only in case or by `;`");
                }
            }
        }
        if self.is_id_read && cut_id != resource_id {
            return Err("the resource id holds `;`, at which some servers cut it");
        }
        Ok(())
    }

    /// Whether a scope or one of its ancestors is not declared, but looks like one that is. A deny at `/payments`
    /// reaches `/payments/new`, so `/Payments/new` has to be refused too.
    fn is_like_declared(&self, policy: &Policy, scope: &str, cut_scope: &str) -> bool {
        for (ancestor, cut_ancestor) in scope_lineage(scope).zip(scope_lineage(cut_scope)) {
            if policy.scopes.find(ancestor).is_some() {
                continue;
            }
            if self.scopes.contains(&fold_case(ancestor)) || self.scopes.contains(&fold_case(cut_ancestor)) {
                return true;
            }
        }
        false
    }
}

/// A spelling that is the same for names that differ only in case, whether a server compares them in lower case or in
/// upper case. So `ſ` is `s`, the Kelvin sign is `k`, and the Turkish `ı` and `İ` are `i`.
fn fold_case(name: &str) -> String {
    if name.is_ascii() {
        return name.to_ascii_uppercase();
    }
    name.replace('İ', "i").to_lowercase().to_uppercase()
}
