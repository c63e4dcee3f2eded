//! Lists who and what. Each entry is there because a check for it is allowed.

use std::fmt;

use serde::Serialize;

use crate::analysis::binding::BindingView;
use crate::analysis::probe::{ANY_USER, WILDCARD_PRINCIPALS};
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Escaped;
use crate::engine::decision::{Actor, InvalidQuery, Query, ResolvedQuery, ResourceClaims};
use crate::engine::model::{BindingId, Criticality, ScopePosition};
use crate::engine::snapshot::Snapshot;

/// Takes the place of the part of a query that a list ranges over.
const ANY_PERMISSION: &str = "*:*";

/// What an entry of [`Snapshot::principals`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PermittedKind {
    /// `user:*` or `serviceaccount:*`: any of that kind that is not disabled.
    Any,
    /// `group:ID`: anyone, not disabled, for whom a query asserts that platform group.
    AssertedGroup,
    /// One user or service account.
    Principal,
}

/// Someone who may do something.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Permitted {
    /// What the name stands for.
    pub kind: PermittedKind,
    /// The name, as `kind:id`.
    pub principal: String,
}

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
    /// Who would be allowed the query, sorted. The query's own principal and groups are ignored.
    ///
    /// # Errors
    ///
    /// If the rest of the query is malformed.
    pub fn principals(&self, query: &Query<'_>) -> Result<Vec<Permitted>, InvalidQuery> {
        let (policy, inverse) = (&self.policy, self.policy.inverse());
        let resolved = policy.resolve(&Query { principal: ANY_USER, groups: &[], ..*query })?;
        let allowed = |name: &str, asserted: &[String]| {
            Subject::parse(name).is_some_and(|subject| {
                self.decide(&ResolvedQuery { actor: Actor { subject, asserted }, ..resolved }).is_ok()
            })
        };

        // Only those whom a binding with the permission names need to be tried.
        let holds = |id: &BindingId| {
            resolved
                .permission
                .is_some_and(|asked| policy.roles[policy.binding(*id).role].holds(Criticality::NonCritical, asked))
        };
        let bindings: Vec<_> = self.bindings_reaching(resolved.position).filter(holds).collect();
        let everyone = [&policy.any_user, &policy.any_service_account]
            .iter()
            .any(|any| bindings.iter().any(|id| any.binary_search(id).is_ok()));
        let groups = match everyone {
            true => policy.groups.ids().collect(),
            false => inverse.children.closure(bindings.iter().flat_map(|id| inverse.binding_groups.from(*id)).copied()),
        };
        let mut candidates: Vec<_> = match everyone {
            true => policy.principals.names().map(String::from).collect(),
            false => {
                let members = groups.iter().flat_map(|group| inverse.members.from(*group));
                let named = members.chain(bindings.iter().flat_map(|id| inverse.binding_principals.from(*id)));
                named.map(|id| policy.principals.name(*id).into()).collect()
            }
        };
        // An owner need not be in the policy.
        let owner = resolved.resource.owner.filter(|owner| owner.kind != SubjectKind::Group && owner.id != "*");
        candidates.extend(owner.map(|owner| policy.canonical_name(owner)));
        candidates.sort_unstable();
        candidates.dedup();

        let entry = |kind| move |principal| Permitted { kind, principal };
        let (any, others): (Vec<_>, Vec<_>) =
            WILDCARD_PRINCIPALS.into_iter().partition(|stranger| allowed(stranger, &[]));
        let platform = groups.iter().filter(|id| policy.is_assertable(**id));
        let asserted = platform
            .map(|id| [policy.groups.name(*id).to_owned()])
            .filter(|group| others.iter().any(|stranger| allowed(stranger, group)));
        let mut found: Vec<_> = any.into_iter().map(String::from).map(entry(PermittedKind::Any)).collect();
        found.extend(asserted.map(|[group]| format!("group:{group}")).map(entry(PermittedKind::AssertedGroup)));
        found.extend(candidates.into_iter().filter(|name| allowed(name, &[])).map(entry(PermittedKind::Principal)));
        found.sort_unstable();
        Ok(found)
    }

    /// The permissions with which the query would be allowed, sorted. Its own is ignored.
    ///
    /// # Errors
    ///
    /// If the rest of the query is malformed.
    pub fn permissions(&self, query: &Query<'_>) -> Result<Vec<&str>, InvalidQuery> {
        let (permissions, resolved) =
            (&self.policy.permissions, self.policy.resolve(&Query { permission: ANY_PERMISSION, ..*query })?);
        let allowed =
            permissions.ids().filter(|id| self.decide(&ResolvedQuery { permission: Some(*id), ..resolved }).is_ok());
        let mut names: Vec<_> = allowed.map(|id| permissions.name(id)).collect();
        names.sort_unstable();
        Ok(names)
    }

    /// The registered resources, at the query's scope or below, for which it would be allowed, sorted.
    ///
    /// # Errors
    ///
    /// If the query is malformed.
    pub fn resources(&self, query: &Query<'_>) -> Result<Vec<RegisteredResource<'_>>, InvalidQuery> {
        let (policy, resolved) = (&self.policy, self.policy.resolve(query)?);
        let (Some(permission), Some(top)) = (resolved.permission, policy.scopes.declared(resolved.position)) else {
            return Ok(Vec::new());
        };
        let registry = &policy.types[policy.permissions[permission].resource_type].registry;
        let allowed = registry.ids().filter(|id| {
            let (scope, resource) =
                (registry.scope(*id), ResourceClaims { id: Some(registry.name(*id)), ..ResourceClaims::default() });
            policy.scopes.is_within(scope, top)
                && self.decide(&ResolvedQuery { position: policy.scopes.position(scope), resource, ..resolved }).is_ok()
        });
        let mut found: Vec<_> = allowed
            .map(|id| RegisteredResource { scope: policy.scopes.name(registry.scope(id)), id: registry.name(id) })
            .collect();
        found.sort_unstable();
        Ok(found)
    }

    /// The bindings at a scope and above it, the nearest first.
    ///
    /// # Errors
    ///
    /// If the scope is malformed.
    pub fn bindings(&self, scope: &str) -> Result<Vec<BindingView<'_>>, InvalidQuery> {
        let position = self.policy.resolve(&Query::new(ANY_USER, ANY_PERMISSION, scope))?.position;
        Ok(self.bindings_reaching(position).map(|id| BindingView::new(&self.policy, id)).collect())
    }

    pub(crate) fn bindings_reaching(&self, position: ScopePosition) -> impl Iterator<Item = BindingId> {
        self.policy.scopes.upward(position.nearest).flat_map(|scope| self.policy.bindings_at(scope))
    }
}

impl fmt::Display for Permitted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let note = match self.kind {
            PermittedKind::Any => " (any that is not disabled)",
            PermittedKind::AssertedGroup => " (anyone for whom it is asserted)",
            PermittedKind::Principal => "",
        };
        write!(f, "{}{note}", Escaped(&self.principal))
    }
}

impl fmt::Display for RegisteredResource<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", Escaped(self.id), Escaped(self.scope))
    }
}
