//! Lists who may do something, and which permissions, resources and bindings apply.
//!
//! A list gathers candidates and asks the rule about each. So an entry is there only if a check for it is
//! allowed, and a list is complete as long as its candidates are. An entry that speaks of anyone needs more than a
//! check, which [`principals`] explains.

mod actors;
mod candidates;
mod others;
mod principals;

use std::fmt;

use serde::Serialize;

pub use self::others::OtherAccess;
pub use self::principals::{Permitted, PermittedKind, Who};
use crate::analysis::binding::BindingView;
use crate::analysis::stand_ins::{ANY_USER, PLACEHOLDER_PERMISSION};
use crate::base::text::Escaped;
use crate::engine::decision::{InvalidQuery, Query, ResolvedQuery, ResourceClaims};
use crate::engine::model::{BindingId, ScopePosition};
use crate::engine::snapshot::Snapshot;

/// A resource in the policy's registry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct RegisteredResource<'a> {
    /// Its scope.
    pub scope: &'a str,
    /// Its id.
    pub id: &'a str,
}

impl Snapshot {
    /// The permissions with which the query would be allowed, sorted. Its own is ignored.
    ///
    /// # Errors
    ///
    /// If the rest of the query is malformed.
    pub fn permissions(&self, query: &Query<'_>) -> Result<Vec<&str>, InvalidQuery> {
        let permissions = &self.policy.permissions;
        let resolved = self.policy.resolve(&Query { permission: PLACEHOLDER_PERMISSION, ..*query })?;
        let mut names = Vec::new();
        for id in permissions.ids() {
            if self.decide(&ResolvedQuery { permission: Some(id), ..resolved }).is_ok() {
                names.push(permissions.name(id));
            }
        }
        names.sort_unstable();
        Ok(names)
    }

    /// The registered resources, at the query's scope or below, for which it would be allowed, sorted.
    ///
    /// # Errors
    ///
    /// If the query is malformed.
    pub fn resources(&self, query: &Query<'_>) -> Result<Vec<RegisteredResource<'_>>, InvalidQuery> {
        let policy = &self.policy;
        let resolved = policy.resolve(query)?;
        let Some(permission) = resolved.permission else { return Ok(Vec::new()) };
        // Nothing is registered at an undeclared scope, or below one.
        let Some(queried_scope) = policy.scopes.declared(resolved.position) else { return Ok(Vec::new()) };

        let registry = &policy.types[policy.permissions[permission].resource_type].registry;
        let mut found = Vec::new();
        for id in registry.ids() {
            let scope = registry.scope(id);
            if !policy.scopes.is_within(scope, queried_scope) {
                continue;
            }
            let position = policy.scopes.position(scope);
            // The registry replaces all that the query says of the resource, but not its `action.*`.
            let resource = ResourceClaims { id: Some(registry.name(id)), ..resolved.resource };
            if self.decide(&ResolvedQuery { position, resource, ..resolved }).is_ok() {
                found.push(RegisteredResource { scope: policy.scopes.name(scope), id: registry.name(id) });
            }
        }
        found.sort_unstable();
        Ok(found)
    }

    /// The bindings at a scope and above it, the nearest first.
    ///
    /// # Errors
    ///
    /// If the scope is malformed.
    pub fn bindings(&self, scope: &str) -> Result<Vec<BindingView<'_>>, InvalidQuery> {
        let position = self.policy.resolve(&Query::new(ANY_USER, PLACEHOLDER_PERMISSION, scope))?.position;
        Ok(self.bindings_reaching(position).map(|id| BindingView::new(&self.policy, id)).collect())
    }

    /// The same, by position and as ids.
    pub(crate) fn bindings_reaching(&self, position: ScopePosition) -> impl Iterator<Item = BindingId> {
        self.policy.scopes.upward(position.nearest).flat_map(|scope| self.policy.bindings_at(scope))
    }
}

impl fmt::Display for RegisteredResource<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", Escaped(self.id), Escaped(self.scope))
    }
}
