//! Describes all that a principal may act on, in a form that an app can turn into a database query.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

pub use crate::analysis::clause::Clause;
use crate::base::text::{Quoted, quoted_list};
use crate::engine::decision::{InvalidQuery, Query, Reason, ResolvedQuery};
use crate::engine::model::{GroupId, ScopeId};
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
            for scope in policy.probe_scopes(binding, openers) {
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
