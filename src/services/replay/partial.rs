//! Decides a query of which some parts are not known.
//!
//! An unknown fact is not a missing one: it may have been missing, or have had any value of its type. So this takes
//! the rule's symbolic form for the query, and fills in all that is [known](super::known). The query is decided if
//! what is left holds for every value of the rest, or for none.

use std::time::SystemTime;

use super::known::{KnownParts, Unknowns};
use crate::base::names::SubjectKind;
use crate::engine::decision::{Query, ResolvedQuery};
use crate::engine::facts::NO_FACTS;
use crate::engine::model::{BindingId, Resource};
use crate::engine::snapshot::Snapshot;
use crate::engine::symbolic::{
    Asker, Bounds, Budget, CountedDenies, Formula, Formulas, HeldBinding, OpenFacts, OpenOwner, OpenQuery,
    OpenResource, OpenScope, OpenTime, SymbolicPolicy,
};

/// The work that one query may take. Past that, it is undecided.
const STEPS_PER_QUERY: usize = 2_000_000;

/// What can be said of a query that has unknown parts, and may be allowed.
pub(super) struct PartialDecision {
    /// The unknown parts that the answer depends on. `None` if it is surely allowed.
    pub doubt: Option<Unknowns>,
    /// The bindings that may grant it.
    pub grants: Vec<PossibleGrant>,
    /// The bindings that may open its gate, if one of `grants` needs that.
    pub gate_grants: Vec<PossibleGrant>,
}

/// A binding that grants in at least one case, as far as can be told.
#[derive(Clone, Copy)]
pub(super) struct PossibleGrant {
    pub binding: BindingId,
    /// Whether it grants in every case. One that needs the gate then has a sure binding to open it.
    pub is_sure: bool,
    pub needs_gate: bool,
}

/// Decides a query as at a time. `None` if it is denied whatever its unknown parts were, as a malformed one is.
pub(super) fn check_partially(
    snapshot: &Snapshot,
    query: &Query<'_>,
    time: SystemTime,
    unknowns: Unknowns,
) -> Option<PartialDecision> {
    let policy = &snapshot.policy;
    let resolved = policy.resolve(query).ok()?;
    let evaluator = snapshot.evaluator(&resolved).ok()?;
    let formulas = Formulas::new(Budget::new(STEPS_PER_QUERY));
    let symbolic = SymbolicPolicy::new(policy, &formulas);

    let (asker, mut bindings) = Asker::with_bindings(policy, resolved.actor.subject, query.groups);
    if unknowns.groups {
        bindings.extend(snapshot.bindings_reaching(resolved.position).map(|id| held_by_assertion(&symbolic, id)));
    }
    let owner = open_owner(&symbolic, &resolved, evaluator.resource.owned, unknowns);
    let open = OpenQuery {
        may_assert: unknowns.groups,
        scope: OpenScope::At(resolved.position),
        resource: open_resource(&resolved, evaluator.resource.registered, owner),
        facts: &NO_FACTS,
        open_facts: OpenFacts::CLAIMED,
        denies: CountedDenies::All,
        ..symbolic.open_query(&asker, evaluator.permission, query.environment, OpenTime::At(time))
    };
    let known = KnownParts { symbolic: &symbolic, facts: &evaluator, attributes: query.attributes, unknowns };

    let allowed = known.fill_in(open.allowed(&bindings));
    if !may_hold(&formulas, allowed, time) {
        return None;
    }
    let is_sure = !may_hold(&formulas, formulas.not(allowed), time);
    let mut decision = PartialDecision {
        doubt: if is_sure { None } else { Some(known.unknowns_in(allowed)) },
        grants: possible_grants(&open, &bindings, &known),
        gate_grants: Vec::new(),
    };
    decision.add_gate(&open, &resolved, &bindings, &known);
    Some(decision)
}

impl PartialDecision {
    /// Marks the grants that need the action's gate, and finds the bindings that open it.
    fn add_gate(
        &mut self,
        open: &OpenQuery<'_>,
        query: &ResolvedQuery<'_>,
        bindings: &[HeldBinding],
        known: &KnownParts<'_>,
    ) {
        let policy = open.symbolic.policy;
        let Some((level, ResolvedQuery { permission: Some(permission), position, .. })) = policy.gate_query(query)
        else {
            return;
        };
        let gate = OpenQuery { permission, scope: OpenScope::At(position), resource: OpenResource::Absent, ..*open };
        let is_open = known.fill_in(gate.allowed(bindings));
        let openers = possible_grants(&gate, bindings, known);
        let is_surely_open = is_open == Formula::TRUE && openers.iter().any(|opener| opener.is_sure);

        for grant in &mut self.grants {
            grant.needs_gate = policy.scopes[policy.binding(grant.binding).scope].level < level;
            grant.is_sure &= !grant.needs_gate || is_surely_open;
        }
        self.grants.retain(|grant| !grant.needs_gate || is_open != Formula::FALSE);
        if self.grants.iter().any(|grant| grant.needs_gate) {
            self.gate_grants = openers;
        }
    }
}

/// Whether a formula holds in some case. If that is too hard to tell, it may.
fn may_hold(formulas: &Formulas, formula: Formula, time: SystemTime) -> bool {
    formula != Formula::FALSE && formulas.is_satisfiable(formula, Bounds::from(time)).unwrap_or(true)
}

/// The bindings that may grant a query, if the gate is open and no deny applies.
fn possible_grants(open: &OpenQuery<'_>, bindings: &[HeldBinding], known: &KnownParts<'_>) -> Vec<PossibleGrant> {
    let SymbolicPolicy { policy, formulas, .. } = *open.symbolic;
    let mut grants = Vec::new();
    for held in bindings {
        let granted = known.fill_in(formulas.and(held.when, open.potential_of(policy.binding(held.id))));
        if granted != Formula::FALSE {
            grants.push(PossibleGrant { binding: held.id, is_sure: granted == Formula::TRUE, needs_gate: false });
        }
    }
    grants
}

/// A binding, and when asserted groups make it name the principal.
fn held_by_assertion(symbolic: &SymbolicPolicy<'_>, id: BindingId) -> HeldBinding {
    let groups = symbolic.policy.inverse().binding_groups.from(id);
    HeldBinding { id, when: symbolic.formulas.any(groups.iter().map(|group| symbolic.asserting(*group))) }
}

/// The owner that the query names. Without one it is left open, for [`KnownParts`] to fill in as missing.
fn open_owner(
    symbolic: &SymbolicPolicy<'_>,
    query: &ResolvedQuery<'_>,
    is_owned: bool,
    unknowns: Unknowns,
) -> OpenOwner {
    let Some(owner) = query.resource.owner else { return OpenOwner::Any };
    if !is_owned
        && unknowns.groups
        && owner.kind == SubjectKind::Group
        && let Some(group) = symbolic.policy.find_visible_group(owner.id, query.position.nearest)
    {
        return OpenOwner::OwnedIf(symbolic.asserting(group));
    }
    OpenOwner::OwnedIf(is_owned.into())
}

fn open_resource<'a>(
    query: &ResolvedQuery<'a>,
    registered: Option<&'a Resource>,
    owner: OpenOwner,
) -> OpenResource<'a> {
    match (query.resource.id, registered) {
        (Some(id), Some(resource)) => OpenResource::Registered { id, resource },
        (id, _) => OpenResource::Any { id, owner },
    }
}
