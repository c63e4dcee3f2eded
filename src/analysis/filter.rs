//! Describes all that a principal may act on, in a form that an app can turn into a database query.

use std::collections::BTreeMap;
use std::fmt;
use std::time::SystemTime;

use serde::Serialize;

use super::probe::{claims_for, sorted};
use crate::analysis::diff::Access;
use crate::base::text::{Quoted, quoted_list};
use crate::base::timestamp;
use crate::engine::decision::{InvalidQuery, Query, Reason, ResolvedQuery, ResourceClaims};
use crate::engine::model::{Binding, BindingId, GroupId, Id, PermissionId, ScopeId, Selector};
use crate::engine::snapshot::Snapshot;

/// A resource passes if it matches any clause. With no clause, nothing passes.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Filter<'a> {
    /// The clauses, sorted.
    pub clauses: Vec<Clause<'a>>,
    /// The owners that count for a clause with `owned`. Empty if no clause has it.
    pub owners: Vec<Owner<'a>>,
    /// Whether owners that are users match whatever their ASCII case.
    pub case_insensitive_users: bool,
}

/// Matches the resources for which all its parts hold.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Clause<'a> {
    /// The resource's scope is this one, or lies below it.
    pub scope: &'a str,
    /// The resource's scope has one of these numbers of segments. `/` has none.
    pub depths: Vec<u32>,
    /// Unless this is empty, the resource has one of these ids.
    pub ids: Vec<&'a str>,
    /// Whether the resource must have one of the filter's owners.
    pub owned: bool,
    /// Each of these attributes has one of its values.
    pub attributes: BTreeMap<&'a str, Vec<&'a str>>,
}

/// The principal, or one of its groups. A group's name means that group only where it is the nearest.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Owner<'a> {
    /// As `kind:id`.
    pub owner: String,
    /// It counts for resources at this scope and below.
    pub scope: &'a str,
    /// It does not count at these scopes and below, where another group has its name.
    pub except: Vec<&'a str>,
}

impl Clause<'_> {
    fn includes(&self, other: &Self) -> bool {
        crate::base::names::is_within(other.scope, self.scope)
            && other.depths.iter().all(|depth| self.depths.contains(depth))
            && (self.ids.is_empty() || self.ids == other.ids)
            && (!self.owned || other.owned)
            && self.attributes.iter().all(|(name, values)| other.attributes.get(name) == Some(values))
    }
}

impl Snapshot {
    /// Where, and on which resources, the query would be allowed. Its scope and resource are ignored.
    ///
    /// For a registered resource, apply the filter to the registry's owner and attributes.
    ///
    /// # Errors
    ///
    /// If the rest of the query is malformed.
    pub fn filter(&self, query: &Query<'_>) -> Result<Filter<'_>, InvalidQuery> {
        let policy = &self.policy;
        let resolved = policy.resolve(&Query { scope: "/", resource_id: "", owner: "", ..*query })?;
        let (Some(permission), false) = (resolved.permission, self.decide(&resolved) == Err(Reason::PrincipalDisabled))
        else {
            return Ok(Filter::default());
        };
        let bindings = self.bindings_of(&resolved.actor);
        let openers = if policy.permissions[permission].gate.is_some() { &bindings[..] } else { &[] };

        let mut by_scope = BTreeMap::<ScopeId, Vec<Clause<'_>>>::new();
        for binding in bindings.iter().map(|id| policy.binding(*id)) {
            for scope in policy.turning_points(binding, openers) {
                by_scope.entry(scope).or_default().extend(
                    policy
                        .selectors(binding)
                        .iter()
                        .filter_map(|selector| self.clause(&resolved, binding, (scope, selector), false)),
                );
            }
        }
        by_scope.values_mut().for_each(|clauses| {
            clauses.sort_unstable();
            clauses.dedup();
        });
        let needed = |scope: ScopeId, clause: &Clause<'_>| {
            let mut wider = policy.scopes.upward(scope).filter_map(|above| by_scope.get(&above)).flatten();
            !wider.any(|other| other != clause && other.includes(clause))
        };
        let mut clauses: Vec<_> = by_scope
            .iter()
            .flat_map(|(scope, clauses)| clauses.iter().filter(|clause| needed(*scope, clause)))
            .cloned()
            .collect();
        clauses.sort_unstable();
        let owners = if clauses.iter().any(|clause| clause.owned) { self.owners(&resolved) } else { Vec::new() };
        Ok(Filter { clauses, owners, case_insensitive_users: policy.case_insensitive_users })
    }

    /// All that a binding would give of a permission to anyone whom it named, with every gate open.
    pub(crate) fn granted_by(&self, id: BindingId, permission: PermissionId, now: SystemTime) -> Vec<Access> {
        let (policy, binding) = (&self.policy, self.policy.binding(id));
        let places = policy
            .turning_points(binding, &[])
            .into_iter()
            .flat_map(|scope| policy.selectors(binding).iter().map(move |selector| (scope, selector)));
        let owned = |texts: Vec<&str>| texts.into_iter().map(String::from).collect();
        let access = |place, environment: &str| {
            let resolved = policy
                .resolve(
                    &Query::new("user:*", policy.permissions.name(permission), "/").environment(environment).at(now),
                )
                .ok()?;
            let Clause { scope, depths, ids, attributes, .. } = self.clause(&resolved, binding, place, true)?;
            Some(Access {
                scope: scope.into(),
                depths,
                permissions: vec![policy.permissions.name(permission).into()],
                environments: vec![environment.into()],
                ids: owned(ids),
                attributes: attributes.into_iter().map(|(name, values)| (name.into(), owned(values))).collect(),
                until: binding.expires.map(timestamp::format),
                ..Access::default()
            })
        };
        places
            .flat_map(|place| {
                policy.environments.names().chain(["", "*"]).filter_map(move |environment| access(place, environment))
            })
            .collect()
    }

    /// Tries a resource that has just what the selector asks for, at each depth from a scope down.
    fn clause<'a>(
        &'a self,
        resolved: &ResolvedQuery<'_>,
        binding: &Binding,
        (scope, selector): (ScopeId, &'a Selector),
        open_gates: bool,
    ) -> Option<Clause<'a>> {
        let ids = selector.ids.as_ref().map(sorted).unwrap_or_default();
        let attributes: BTreeMap<_, _> =
            selector.attributes.iter().map(|(name, values)| (name.as_str(), sorted(values))).collect();
        let claimed = claims_for(&attributes);
        let resource = ResourceClaims {
            id: None,
            owner: selector.owned.then_some(resolved.actor.subject),
            attributes: Some(&claimed),
        };
        let grants = |position: &_| {
            self.evaluator(&ResolvedQuery { position: *position, resource, ..*resolved }).is_ok_and(|mut evaluator| {
                // The id goes in after the registry has been passed by: the clause is about any resource.
                evaluator.resource.id = ids.first().copied();
                evaluator.closed_gate = evaluator.closed_gate.filter(|_| !open_gates);
                evaluator.evaluate_with(binding, Some(std::slice::from_ref(selector))).is_ok()
            })
        };
        let depths: Vec<_> =
            self.policy.at_each_depth(scope).filter(grants).map(|position| position.level.index() as u32).collect();
        (!depths.is_empty()).then(|| Clause {
            scope: self.policy.scopes.name(scope),
            depths,
            ids: ids.clone(),
            owned: selector.owned,
            attributes,
        })
    }

    fn owners(&self, resolved: &ResolvedQuery<'_>) -> Vec<Owner<'_>> {
        let (policy, groups) = (&self.policy, &self.policy.groups);
        let mut own = self.with_effective(&resolved.actor.subject, |own| own.groups.to_vec());
        own.extend(policy.asserted(&resolved.actor));
        let lower: Vec<_> = groups.ids().filter(|id| groups.scope(*id) != ScopeId::ROOT).collect();
        let group = |id: GroupId| {
            let hides = |other: &&GroupId| {
                **other != id
                    && groups.name(**other) == groups.name(id)
                    && policy.scopes.is_within(groups.scope(**other), groups.scope(id))
            };
            let except = lower.iter().filter(hides).map(|other| policy.scopes.name(groups.scope(*other))).collect();
            Owner { owner: format!("group:{}", groups.name(id)), scope: policy.scopes.name(groups.scope(id)), except }
        };
        let principal = Owner { owner: policy.canonical_name(resolved.actor.subject), scope: "/", except: Vec::new() };
        [principal].into_iter().chain(policy.parents.closure(own).into_iter().map(group)).collect()
    }
}

impl fmt::Display for Filter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = Vec::new();
        for Clause { scope, depths, ids, owned, attributes } in &self.clauses {
            let depths: Vec<_> = depths.iter().map(u32::to_string).collect();
            let ids = (!ids.is_empty()).then(|| format!(", with id {}", quoted_list(ids.iter().copied())));
            let attributes = attributes
                .iter()
                .map(|(name, values)| format!(", with {} {}", Quoted(name), quoted_list(values.iter().copied())));
            let conditions: String =
                ids.into_iter().chain(owned.then(|| ", if owned".into())).chain(attributes).collect();
            lines.push(format!("in {} at depth {}{conditions}", Quoted(scope), depths.join(", ")));
        }
        for Owner { owner, scope, except } in &self.owners {
            let except = if except.is_empty() {
                String::new()
            } else {
                format!(", except in {}", quoted_list(except.iter().copied()))
            };
            lines.push(format!("owner {} in {}{except}", Quoted(owner), Quoted(scope)));
        }
        f.write_str(&if lines.is_empty() { "nothing".into() } else { lines.join("\n") })
    }
}
