//! Describes all that a principal may act on, in a form that an app can turn into a database query.
//!
//! A query is allowed if any one binding grants it. So the filter is the union of the [clauses](Clause) of
//! the principal's bindings, at each scope where what they grant may change. A clause that another one
//! includes is dropped, which shortens the filter and matches the same resources.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

pub use crate::analysis::clause::Clause;
use crate::analysis::clause::{ClauseProbe, Gates};
use crate::base::text::{Quoted, quoted_list};
use crate::engine::decision::{Actor, InvalidQuery, Query, Reason, ResolvedQuery};
use crate::engine::model::{BindingId, GroupId, PermissionId, Policy, ScopeId};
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

/// The clauses at each scope, sorted and without duplicates.
type ClausesByScope<'a> = BTreeMap<ScopeId, Vec<Clause<'a>>>;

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
        let Some(permission) = resolved.permission else { return Ok(Filter::default()) };
        // Clauses come from single bindings, which know nothing of the principal's flag.
        if self.decide(&resolved) == Err(Reason::PrincipalDisabled) {
            return Ok(Filter::default());
        }

        let by_scope = clauses_by_scope(self, &resolved, permission);
        let clauses = widest_clauses(policy, &by_scope);
        let needs_owners = clauses.iter().any(|clause| clause.owned);
        let owners = if needs_owners { owners(self, &resolved.actor) } else { Vec::new() };
        Ok(Filter { clauses, owners, case_insensitive_users: policy.case_insensitive_users })
    }
}

fn clauses_by_scope<'a>(
    snapshot: &'a Snapshot,
    query: &ResolvedQuery<'_>,
    permission: PermissionId,
) -> ClausesByScope<'a> {
    let policy = &snapshot.policy;
    let bindings = snapshot.bindings_of(&query.actor);
    let is_gated = policy.permissions[permission].gate.is_some();
    let gate_bindings: &[BindingId] = if is_gated { &bindings } else { &[] };

    let mut by_scope = ClausesByScope::new();
    for id in &bindings {
        let binding = policy.binding(*id);
        let probe = ClauseProbe { snapshot, query, binding, gates: Gates::Enforced };
        for scope in policy.probe_scopes(binding, gate_bindings) {
            by_scope.entry(scope).or_default().extend(probe.clauses_at(scope));
        }
    }
    for clauses in by_scope.values_mut() {
        clauses.sort_unstable();
        clauses.dedup();
    }
    by_scope
}

/// The clauses that no other includes, sorted. Only one at the same scope or above could.
fn widest_clauses<'a>(policy: &Policy, by_scope: &ClausesByScope<'a>) -> Vec<Clause<'a>> {
    let mut widest = Vec::new();
    for (scope, clauses) in by_scope {
        for clause in clauses {
            let mut at_or_above = policy.scopes.upward(*scope).filter_map(|above| by_scope.get(&above)).flatten();
            let is_redundant = at_or_above.any(|other| other != clause && other.includes(clause));
            if !is_redundant {
                widest.push(clause.clone());
            }
        }
    }
    widest.sort_unstable();
    widest
}

/// The principal, then every group that it is in, directly or not.
fn owners<'a>(snapshot: &'a Snapshot, actor: &Actor<'_>) -> Vec<Owner<'a>> {
    let policy = &snapshot.policy;
    let mut groups = snapshot.with_effective(&actor.subject, |effective| effective.groups.to_vec());
    groups.extend(policy.assertable_groups(actor));
    // A group at the root hides no other, and most groups are there.
    let non_root_groups: Vec<_> = policy.groups.ids().filter(|id| policy.groups.scope(*id) != ScopeId::ROOT).collect();

    let mut owners = vec![Owner { owner: policy.canonical_name(actor.subject), scope: "/", except: Vec::new() }];
    for group in policy.parents.closure(groups) {
        owners.push(group_as_owner(policy, group, &non_root_groups));
    }
    owners
}

fn group_as_owner<'a>(policy: &'a Policy, group: GroupId, non_root_groups: &[GroupId]) -> Owner<'a> {
    let name = policy.groups.name(group);
    let scope = policy.groups.scope(group);
    let mut except = Vec::new();
    for &other in non_root_groups {
        let is_namesake = other != group && policy.groups.name(other) == name;
        if is_namesake && policy.scopes.is_within(policy.groups.scope(other), scope) {
            except.push(policy.scopes.name(policy.groups.scope(other)));
        }
    }
    Owner { owner: format!("group:{name}"), scope: policy.scopes.name(scope), except }
}

impl fmt::Display for Filter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines: Vec<_> = self.clauses.iter().map(describe_clause).collect();
        lines.extend(self.owners.iter().map(describe_owner));
        if lines.is_empty() {
            return f.write_str("nothing");
        }
        f.write_str(&lines.join("\n"))
    }
}

fn describe_clause(clause: &Clause<'_>) -> String {
    let depths: Vec<_> = clause.depths.iter().map(u32::to_string).collect();
    let mut line = format!("in {} at depth {}", Quoted(clause.scope), depths.join(", "));
    if !clause.ids.is_empty() {
        line += &format!(", with id {}", quoted_list(clause.ids.iter().copied()));
    }
    if clause.owned {
        line += ", if owned";
    }
    for (name, values) in &clause.attributes {
        line += &format!(", with {} {}", Quoted(name), quoted_list(values.iter().copied()));
    }
    line
}

fn describe_owner(owner: &Owner<'_>) -> String {
    let mut line = format!("owner {} in {}", Quoted(&owner.owner), Quoted(owner.scope));
    if !owner.except.is_empty() {
        line += &format!(", except in {}", quoted_list(owner.except.iter().copied()));
    }
    line
}
