//! The check that nobody grants what they do not hold: neither now, nor through something that has no effect yet.
//!
//! The author must hold every gain in the diff, whatever brought it about: a binding, a lifted deny, a stored attribute.
//! And the author must hold the [dormant](super::dormant) gains, which the diff does not show.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::dormant::{ExtendedBinding, extended_bindings};
use super::holding::{Grant, Holdings};
use super::{Proposal, Refusal, excused, judged_findings};
use crate::analysis::diff::{About, Direction, Finding, NEW, OLD};
use crate::base::names::SubjectKind;
use crate::base::text::Quoted;
use crate::engine::model::BindingId;
use crate::engine::symbolic::{Asker, Atom, Formula, OpenTime, OverBudget, Variable};

/// Refuses each gain, actual or dormant, that the author does not hold.
pub(super) fn check(proposal: &Proposal<'_>, refusals: &mut BTreeSet<Refusal>) -> Result<(), OverBudget> {
    let mut unheld = Vec::new();
    for analysis in proposal.analyses() {
        let mut holdings = Holdings::new(proposal, &excused::from_gains_of(proposal, analysis));
        for found in judged_findings(analysis).filter(|found| found.finding.direction == Direction::Gain) {
            unheld.extend(first_unheld(proposal, &found.finding, &mut holdings)?);
        }
    }

    let mut excused = excused::FromDormantGains::new(proposal);
    let mut by_excused = HashMap::default();
    for (binding, recipients) in extended_bindings(proposal) {
        let known = by_excused.entry(excused.for_recipients(&recipients));
        let holdings = known.or_insert_with_key(|absent| Holdings::new(proposal, absent));
        add_unheld_dormant(proposal, &binding, holdings, &mut unheld)?;
    }
    refuse(proposal, unheld, refusals)
}

/// Makes one refusal for each permission and scope, which says if only a deny is in the way.
fn refuse<'a>(
    proposal: &Proposal<'a>,
    unheld: Vec<Grant<'a>>,
    refusals: &mut BTreeSet<Refusal>,
) -> Result<(), OverBudget> {
    let all_denies: Vec<_> = proposal.old.deny_ids().collect();
    let mut without_denies = Holdings::new(proposal, &all_denies);
    let mut is_only_denied = BTreeMap::new();
    for grant in unheld {
        let so_far = is_only_denied.entry((grant.permission, grant.scope)).or_insert(!all_denies.is_empty());
        *so_far = *so_far && without_denies.holds(grant)?;
    }

    let alignment = &proposal.analysis.comparison.alignment;
    for ((permission, scope), is_only_denied) in is_only_denied {
        let scope = alignment.scopes[scope].path;
        let cause = if is_only_denied { "; a deny forbids it to the author" } else { "" };
        refusals.insert(Refusal {
            change: format!("grant {} at {}", Quoted(alignment.permissions[permission].name), Quoted(scope)),
            why: format!("nobody may grant more than they hold, or for longer{cause}"),
            scope: scope.to_owned(),
        });
    }
    Ok(())
}

/// The first part of a finding that the author does not hold in full.
pub(super) fn first_unheld<'a>(
    proposal: &Proposal<'a>,
    finding: &Finding<'a>,
    holdings: &mut Holdings<'_, 'a>,
) -> Result<Option<Grant<'a>>, OverBudget> {
    let comparison = &proposal.analysis.comparison;
    let formulas = comparison.formulas;
    let within = formulas.within(comparison.alignment.scopes[finding.scope].path);
    let id = match finding.about {
        About::Target(number) => formulas.one_of(Variable::ResourceId, [comparison.target(number).id]),
        About::OpenResource | About::OwnedBy { .. } => Formula::TRUE,
    };
    for permission in finding.permissions.ones() {
        let depths = finding
            .depths
            .unwrap_or_else(|| comparison.alignment.depths_of(finding.direction.allowing_side(), permission));
        // Which groups the recipient asserts makes no difference to what the author holds.
        let formula = formulas.all([within, formulas.atom(Atom::AtDepth(depths)), id, finding.case.literals_formula]);
        for environment in finding.environments.ones() {
            let grant = Grant { scope: finding.scope, permission, environment, about: finding.about, formula };
            if !holdings.holds(grant)? {
                return Ok(Some(grant));
            }
        }
    }
    Ok(None)
}

/// Requires what a binding would grant to anyone, less what its predecessors would.
fn add_unheld_dormant<'a>(
    proposal: &Proposal<'a>,
    binding: &ExtendedBinding,
    holdings: &mut Holdings<'_, 'a>,
    unheld: &mut Vec<Grant<'a>>,
) -> Result<(), OverBudget> {
    let comparison = &proposal.analysis.comparison;
    let alignment = &comparison.alignment;
    let compiled = proposal.new.binding(binding.id);
    let scope = alignment.scope_number(NEW, compiled.scope);
    for permission in alignment.permission_set(NEW, proposal.new.roles[compiled.role].widest()).ones() {
        for environment in 0..alignment.environments.len() {
            comparison.formulas.budget.spend(1 + binding.predecessors.len())?;
            let potential = |side, id| potential_of(proposal, side, id, permission, environment);
            let earlier =
                binding.predecessors.iter().filter(|id| is_gated_alike(proposal, permission, **id, binding.id));
            let earlier = comparison.formulas.any(earlier.map(|id| potential(OLD, *id)));
            let formula = comparison.formulas.and_not(potential(NEW, binding.id), earlier);
            let grant = Grant { scope, permission, environment, about: About::OpenResource, formula };
            if formula != Formula::FALSE && !holdings.holds(grant)? {
                unheld.push(grant);
                break;
            }
        }
    }
    Ok(())
}

/// When a binding of one policy would grant to anyone whom it named.
fn potential_of(proposal: &Proposal<'_>, side: usize, id: BindingId, permission: usize, environment: usize) -> Formula {
    let comparison = &proposal.analysis.comparison;
    let symbolic = &comparison.symbolic[side];
    let Some(permission) = comparison.alignment.permissions[permission].ids[side] else { return Formula::FALSE };
    let environment = comparison.alignment.environments[environment].name;
    // The kind does not matter, since nothing asks whom the binding names.
    let anyone = Asker::unnamed(SubjectKind::User);
    let query = symbolic.open_query(&anyone, permission, environment, OpenTime::From(proposal.author.rights.now));
    query.potential_of(symbolic.policy.binding(id))
}

/// Potentials leave gates out. So a binding that moves below a gate's level does not just narrow its predecessor.
fn is_gated_alike(proposal: &Proposal<'_>, permission: usize, old_id: BindingId, new_id: BindingId) -> bool {
    let alignment = &proposal.analysis.comparison.alignment;
    let gate_over = |side: usize, binding: BindingId| {
        let policy = alignment.policies[side];
        let gate = policy.permissions[alignment.permissions[permission].ids[side]?].gate?;
        let is_above = policy.scopes[policy.binding(binding).scope].level < gate.level;
        is_above.then(|| (gate.level, policy.permissions.name(gate.permission)))
    };
    gate_over(OLD, old_id).is_none_or(|gate| gate_over(NEW, new_id) == Some(gate))
}
