//! Lists who may do something.
//!
//! `user:*` and `group:ID` speak of anyone. Without denies and conditions, one check settles such an entry: a principal
//! whom nothing names has the least access, and more groups never take any away. With them, the entry is kept only if
//! the symbolic form shows it true of every principal, whichever further groups it asserts.

use std::fmt;
use std::slice;
use std::time::SystemTime;

use serde::Serialize;

use super::actors::OpenActor;
use super::candidates::Candidates;
use super::others::{OtherAccess, add_others};
use crate::analysis::stand_ins::ANY_USER;
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Escaped;
use crate::engine::decision::{Actor, InvalidQuery, Query, ResolvedQuery};
use crate::engine::snapshot::Snapshot;
use crate::engine::symbolic::{Budget, Formulas, SymbolicPolicy};

/// Enough for some 100,000 principals who all differ.
const STEPS: usize = 100_000_000;

/// What an entry of [`Snapshot::principals`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PermittedKind {
    /// `user:*` or `serviceaccount:*`: any of that kind that is not disabled, whichever groups it asserts.
    Any,
    /// `group:ID`: anyone, not disabled, for whom a query asserts that platform group, among any others.
    AssertedGroup,
    /// One user or service account, in a query that asserts no group.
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

/// All who may do something. Whoever is allowed comes under an entry of one of the two lists.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Who {
    /// What [`Snapshot::principals`] gives.
    pub principals: Vec<Permitted>,
    /// The access that those entries cannot state, sorted.
    pub others: Vec<OtherAccess>,
    /// Whether the policy was too complex to find all of that. Every entry is true all the same.
    pub incomplete: bool,
}

impl Snapshot {
    /// Who would be allowed the query, sorted. The query's own principal and groups are ignored.
    ///
    /// An entry that speaks of anyone is left out if a deny or a condition makes it untrue of someone. So principals who
    /// are not listed may be allowed too, and [`Self::who`] says which.
    ///
    /// # Errors
    ///
    /// If the rest of the query is malformed.
    pub fn principals(&self, query: &Query<'_>) -> Result<Vec<Permitted>, InvalidQuery> {
        let resolved = self.resolve_for_anyone(query)?;
        if !may_exclude_someone(self, &resolved) {
            return Ok(permitted(self, &resolved, None));
        }
        let formulas = Formulas::new(Budget::new(STEPS));
        let symbolic = SymbolicPolicy::new(&self.policy, &formulas);
        let Some(actor) = OpenActor::new(self, &symbolic, &resolved) else { return Ok(Vec::new()) };
        Ok(permitted(self, &resolved, Some(&actor)))
    }

    /// Like [`Self::principals`], with the access that only some principals have, or that needs a principal and a group.
    ///
    /// # Errors
    ///
    /// If the rest of the query is malformed.
    pub fn who(&self, query: &Query<'_>) -> Result<Who, InvalidQuery> {
        let resolved = self.resolve_for_anyone(query)?;
        let formulas = Formulas::new(Budget::new(STEPS));
        let symbolic = SymbolicPolicy::new(&self.policy, &formulas);
        let Some(actor) = OpenActor::new(self, &symbolic, &resolved) else { return Ok(Who::default()) };
        let principals = permitted(self, &resolved, may_exclude_someone(self, &resolved).then_some(&actor));

        let mut others = Vec::new();
        let incomplete = add_others(&actor, &principals, &mut others).is_err();
        others.sort_unstable();
        Ok(Who { principals, others, incomplete })
    }

    /// The clock is read once, so that all entries are true of one instant.
    fn resolve_for_anyone<'q>(&self, query: &Query<'q>) -> Result<ResolvedQuery<'q>, InvalidQuery> {
        let time = Some(query.time.unwrap_or_else(SystemTime::now));
        self.policy.resolve(&Query { principal: ANY_USER, groups: &[], time, ..*query })
    }
}

/// Whether a check for a wildcard may be allowed although the check for some principal is not.
fn may_exclude_someone(snapshot: &Snapshot, query: &ResolvedQuery<'_>) -> bool {
    let policy = &snapshot.policy;
    let Some(permission) = query.permission else { return false };
    // In a query, `*` is an id like any other, and the wildcard's check would own the resource.
    if query.resource.owner.is_some_and(|owner| owner.id == "*") {
        return true;
    }
    let gate_permission = policy.permissions[permission].gate.map(|gate| gate.permission);
    for permission in [permission].into_iter().chain(gate_permission) {
        let mut denies = policy.permission_denies.from(permission).iter().map(|id| policy.deny(*id));
        let is_denied = denies.any(|deny| {
            policy.scopes.is_within(query.position.nearest, deny.scope)
                && deny.covers_environment(query.context.environment)
                && deny.is_in_force(|| query.context.time.unwrap_or_else(SystemTime::now))
        });
        let mut bindings = snapshot.bindings_reaching(query.position).map(|id| policy.binding(id));
        let has_condition = bindings.any(|binding| {
            binding.when.is_some() && policy.roles[binding.role].holds(query.context.criticality, permission)
        });
        if is_denied || has_condition {
            return true;
        }
    }
    false
}

/// The entries, sorted. Without `actor`, a check for a wildcard is taken to stand for anyone.
fn permitted(snapshot: &Snapshot, query: &ResolvedQuery<'_>, actor: Option<&OpenActor<'_>>) -> Vec<Permitted> {
    let policy = &snapshot.policy;
    let mut candidates = Candidates::for_query(snapshot, query);
    if let Some(actor) = actor {
        candidates.principals.extend(actor.unnamed_individuals().map(String::from));
    }
    candidates.principals.sort_unstable();
    candidates.principals.dedup();
    let allows_anyone = |kind: SubjectKind, asserted: &[String]| {
        is_allowed_as(snapshot, query, kind.wildcard(), asserted)
            && actor.is_none_or(|actor| actor.allows_everyone(kind, asserted))
    };

    let mut found = Vec::new();
    let mut other_kinds = Vec::new();
    for kind in SubjectKind::PRINCIPALS {
        if allows_anyone(kind, &[]) {
            found.push(Permitted { kind: PermittedKind::Any, principal: kind.wildcard().to_owned() });
        } else {
            other_kinds.push(kind);
        }
    }
    for group in candidates.groups.into_iter().filter(|group| policy.is_assertable(*group)) {
        let name = policy.groups.name(group).to_owned();
        let gaining_kinds = other_kinds.iter().filter(|kind| allows_anyone(**kind, slice::from_ref(&name))).count();
        // A group is listed only if asserting it makes a difference, and no deny or condition may leave a kind out.
        if gaining_kinds > 0 && (actor.is_none() || gaining_kinds == other_kinds.len()) {
            found.push(Permitted { kind: PermittedKind::AssertedGroup, principal: format!("group:{name}") });
        }
    }
    for principal in candidates.principals {
        if is_allowed_as(snapshot, query, &principal, &[]) {
            found.push(Permitted { kind: PermittedKind::Principal, principal });
        }
    }
    found.sort_unstable();
    found
}

/// Whether a query would be allowed for another principal and asserted groups.
fn is_allowed_as(snapshot: &Snapshot, query: &ResolvedQuery<'_>, principal: &str, asserted: &[String]) -> bool {
    let Some(subject) = Subject::parse(principal) else { return false };
    snapshot.decide(&ResolvedQuery { actor: Actor { subject, asserted }, ..*query }).is_ok()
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

impl Who {
    /// Whether it is sure that nobody is allowed.
    pub fn is_nobody(&self) -> bool {
        self.principals.is_empty() && self.others.is_empty() && !self.incomplete
    }
}

impl fmt::Display for Who {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_nobody() {
            return f.write_str("none");
        }
        let mut lines: Vec<_> = self.principals.iter().map(Permitted::to_string).collect();
        lines.extend(self.others.iter().map(OtherAccess::to_string));
        if self.incomplete {
            lines.push("perhaps others: the policy is too complex to find them all".into());
        }
        f.write_str(&lines.join("\n"))
    }
}
