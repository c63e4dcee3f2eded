//! Lists who may do something, and which permissions, resources and bindings apply.
//!
//! A list gathers candidates and asks the rule about each. So an entry is there only if a check for it is
//! allowed, and a list is complete as long as its candidates are.

use std::fmt;
use std::slice;

use serde::Serialize;

use crate::analysis::binding::BindingView;
use crate::analysis::probe::{ANY_USER, PLACEHOLDER_PERMISSION, WILDCARD_PRINCIPALS, wildcards};
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Escaped;
use crate::engine::decision::{Actor, InvalidQuery, Query, ResolvedQuery, ResourceClaims};
use crate::engine::model::{BindingId, Criticality, GroupId, Policy, ScopePosition};
use crate::engine::snapshot::Snapshot;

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
        let policy = &self.policy;
        let resolved = policy.resolve(&Query { principal: ANY_USER, groups: &[], ..*query })?;
        let candidates = Candidates::for_query(self, &resolved);

        let mut found = Vec::new();
        let mut denied_wildcards = Vec::new();
        for wildcard in WILDCARD_PRINCIPALS {
            if is_allowed_as(self, &resolved, wildcard, &[]) {
                found.push(Permitted { kind: PermittedKind::Any, principal: wildcard.to_owned() });
            } else {
                denied_wildcards.push(wildcard);
            }
        }
        // A group is listed only if asserting it makes a difference, and not where anyone is allowed anyway.
        for group in candidates.groups.into_iter().filter(|group| policy.is_assertable(*group)) {
            let name = policy.groups.name(group).to_owned();
            let asserted = slice::from_ref(&name);
            if denied_wildcards.iter().any(|wildcard| is_allowed_as(self, &resolved, wildcard, asserted)) {
                found.push(Permitted { kind: PermittedKind::AssertedGroup, principal: format!("group:{name}") });
            }
        }
        for principal in candidates.principals {
            if is_allowed_as(self, &resolved, &principal, &[]) {
                found.push(Permitted { kind: PermittedKind::Principal, principal });
            }
        }
        found.sort_unstable();
        Ok(found)
    }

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

/// Whether a query would be allowed for another principal and asserted groups.
fn is_allowed_as(snapshot: &Snapshot, query: &ResolvedQuery<'_>, principal: &str, asserted: &[String]) -> bool {
    let Some(subject) = Subject::parse(principal) else { return false };
    snapshot.decide(&ResolvedQuery { actor: Actor { subject, asserted }, ..*query }).is_ok()
}

/// All who might be allowed a query. Every allow needs a binding that holds the permission and reaches the
/// scope, so these are the principals and groups that such a binding names, directly or through a group.
struct Candidates {
    groups: Vec<GroupId>,
    principals: Vec<String>,
}

impl Candidates {
    fn for_query(snapshot: &Snapshot, query: &ResolvedQuery<'_>) -> Self {
        let policy = &snapshot.policy;
        let mut bindings = Vec::new();
        if let Some(permission) = query.permission {
            for id in snapshot.bindings_reaching(query.position) {
                if policy.roles[policy.binding(id).role].holds(Criticality::NonCritical, permission) {
                    bindings.push(id);
                }
            }
        }

        let names_wildcard = |id: &BindingId| wildcards(policy).iter().any(|wildcard| wildcard.is_named_by(*id));
        let mut candidates = if bindings.iter().any(names_wildcard) {
            Self::everyone(policy)
        } else {
            Self::named_by(policy, &bindings)
        };
        // An owner that the policy does not name can still be allowed, by a wildcard binding for owned resources.
        if let Some(owner) = query.resource.owner
            && owner.kind != SubjectKind::Group
            && owner.id != "*"
        {
            candidates.principals.push(policy.canonical_name(owner));
        }
        candidates.principals.sort_unstable();
        candidates.principals.dedup();
        candidates
    }

    fn everyone(policy: &Policy) -> Self {
        Self {
            groups: policy.groups.ids().collect(),
            principals: policy.principals.names().map(String::from).collect(),
        }
    }

    fn named_by(policy: &Policy, bindings: &[BindingId]) -> Self {
        let inverse = policy.inverse();
        let bound_groups = bindings.iter().flat_map(|id| inverse.binding_groups.from(*id));
        let groups = inverse.children.closure(bound_groups.copied());
        let members = groups.iter().flat_map(|group| inverse.members.from(*group));
        let bound_principals = bindings.iter().flat_map(|id| inverse.binding_principals.from(*id));
        let principals = members.chain(bound_principals).map(|id| policy.principals.name(*id).to_owned()).collect();
        Self { groups, principals }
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
