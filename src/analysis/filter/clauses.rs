//! The filter as a list of clauses, which is as first released.
//!
//! Without denies, a query is allowed if any one binding grants it. So the filter is the union of the clauses of the
//! principal's bindings, at each scope where what they grant may change. A clause that another one includes is dropped,
//! which shortens the filter and matches the same resources.
//!
//! Clauses have no way to exclude a row or to test a fact. So they are made from the bindings whose conditions are
//! already decided, and are given out only if that allows exactly what the whole rule does.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::RowQuery;
use super::owners::{Owner, owners};
use super::terms::TermReader;
use crate::base::names::is_within;
use crate::base::text::{Quoted, quoted_list};
use crate::engine::decision::{InvalidQuery, Query};
use crate::engine::model::{Binding, Policy, ScopeId};
use crate::engine::snapshot::Snapshot;
use crate::engine::symbolic::{
    Bounds, Budget, CountedDenies, Formula, Formulas, OpenQuery, OverBudget, SymbolicPolicy,
};

/// For finding out whether the denies and conditions that a principal meets change its answer.
const COMPARISON_STEPS: usize = 100_000_000;
const ASK_FOR_A_TREE: &str = "which clauses cannot express; ask for a tree, with `GetFilterTree`, \
                              `Snapshot::filter_tree` or `scopegate filter --tree`";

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

impl Clause<'_> {
    /// Whether this clause surely matches all that `other` does. Ids and values are compared only for equality.
    fn includes(&self, other: &Self) -> bool {
        is_within(other.scope, self.scope)
            && other.depths.iter().all(|depth| self.depths.contains(depth))
            && (self.ids.is_empty() || self.ids == other.ids)
            && (!self.owned || other.owned)
            && self.attributes.iter().all(|(name, values)| other.attributes.get(name) == Some(values))
    }
}

/// The clauses at each scope, sorted and without duplicates.
type ClausesByScope<'a> = BTreeMap<ScopeId, Vec<Clause<'a>>>;

/// A binding that has no condition, or one that is true whatever the row.
struct PlainGrant<'a> {
    binding: &'a Binding,
    /// When it grants, if there are no denies.
    formula: Formula,
}

/// What a principal's bindings grant.
struct Grants<'a> {
    plain: Vec<PlainGrant<'a>>,
    /// Whether those are all, and no deny could take anything from them.
    is_surely_whole: bool,
}

impl Snapshot {
    /// Where, and on which resources, the query would be allowed. Its scope and resource are ignored.
    ///
    /// For a registered resource, apply the filter to the registry's owner and attributes.
    ///
    /// # Errors
    ///
    /// If the rest of the query is malformed, or if a deny or a condition on the resource bears on the answer.
    /// [`Self::filter_tree`] can express those.
    pub fn filter(&self, query: &Query<'_>) -> Result<Filter<'_>, InvalidQuery> {
        let policy = &self.policy;
        let Some(row_query) = RowQuery::new(policy, query)? else { return Ok(Filter::default()) };
        let formulas = Formulas::new(Budget::new(COMPARISON_STEPS));
        let symbolic = SymbolicPolicy::new(policy, &formulas);

        let refusal = |verb: &str| {
            let problem = format!("{verb} a deny or a condition, {ASK_FOR_A_TREE}");
            InvalidQuery::new("permission", query.permission, &problem)
        };
        let grants = find_grants(policy, &symbolic, &row_query);
        match is_whole(&grants, &symbolic, &row_query) {
            Ok(true) => {}
            Ok(false) => return Err(refusal("depends on")),
            Err(OverBudget) => return Err(refusal("may depend on")),
        }
        let by_scope = clauses_by_scope(policy, &formulas, &grants.plain).ok_or_else(|| refusal("depends on"))?;

        let clauses = widest_clauses(policy, &by_scope);
        let needs_owners = clauses.iter().any(|clause| clause.owned);
        let owners = if needs_owners { owners(policy, &row_query) } else { Vec::new() };
        Ok(Filter { clauses, owners, case_insensitive_users: policy.case_insensitive_users })
    }
}

fn find_grants<'a>(policy: &'a Policy, symbolic: &SymbolicPolicy<'_>, query: &RowQuery<'_>) -> Grants<'a> {
    let open = query.open(symbolic);
    let without_denies = OpenQuery { denies: CountedDenies::Only(&|_| false), ..open };
    let gate = policy.permissions[query.permission].gate;
    let passes_gate = without_denies.open_gate(&query.bindings);

    let mut plain = Vec::new();
    let mut has_open_condition = false;
    for held in &query.bindings {
        let binding = policy.binding(held.id);
        let needs_gate = gate.is_some_and(|gate| policy.scopes[binding.scope].level < gate.level);
        let potential = open.potential_of(binding);
        let formula = if needs_gate { symbolic.formulas.and(potential, passes_gate) } else { potential };
        if formula == Formula::FALSE {
            continue;
        }
        if binding.when.is_none_or(|id| open.condition(id).is_true == Formula::TRUE) {
            plain.push(PlainGrant { binding, formula });
        } else {
            has_open_condition = true;
        }
    }
    let is_untouched_by_denies =
        policy.denies.is_empty() || open.allowed(&query.bindings) == without_denies.allowed(&query.bindings);
    Grants { plain, is_surely_whole: is_untouched_by_denies && !has_open_condition }
}

/// Whether the plain grants allow exactly the rows that the rule does.
fn is_whole(grants: &Grants<'_>, symbolic: &SymbolicPolicy<'_>, query: &RowQuery<'_>) -> Result<bool, OverBudget> {
    if grants.is_surely_whole {
        return Ok(true);
    }
    let formulas = symbolic.formulas;
    let allowed = query.open(symbolic).allowed(&query.bindings);
    let granted = formulas.any(grants.plain.iter().map(|grant| grant.formula));
    let differs = formulas.or(formulas.and_not(allowed, granted), formulas.and_not(granted, allowed));
    Ok(!formulas.is_satisfiable(differs, Bounds::from(query.now))?)
}

/// `None` if a formula says something that clauses cannot.
fn clauses_by_scope<'a>(
    policy: &'a Policy,
    formulas: &Formulas,
    grants: &[PlainGrant<'a>],
) -> Option<ClausesByScope<'a>> {
    let mut reader = TermReader::new(policy, formulas);
    let mut by_scope = ClausesByScope::new();
    for grant in grants {
        for (scope, clause) in reader.clauses(grant.binding, grant.formula)? {
            by_scope.entry(scope).or_default().push(clause);
        }
    }
    for clauses in by_scope.values_mut() {
        clauses.sort_unstable();
        clauses.dedup();
    }
    Some(by_scope)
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
