//! Sees to it that a deny can be lifted again.
//!
//! Lifting a deny is a grant, so it takes someone who holds what the deny forbids. Below the root there can be a greater
//! admin for that, whom the deny does not stop. A freeze at the root stops everyone, so only someone who could lift it
//! may set it.

use std::collections::BTreeSet;

use super::author::Author;
use super::changes::ObjectChange;
use super::counted::Limits;
use super::granting::first_unheld;
use super::holding::Holdings;
use super::objects::ObjectId;
use super::{Proposal, Refusal, excused};
use crate::analysis::diff::{About, Direction, OLD, budgeted_formulas};
use crate::base::text::Quoted;
use crate::engine::model::{Deny, GovernedKind, Id, Policy, ScopeId};
use crate::engine::symbolic::{Asker, Atom, Bounds, OpenOwner, OpenResource, OverBudget, SymbolicPolicy};
use crate::format::document::Verb;

/// Refuses a freeze that takes away something which its author could not give back.
pub(super) fn check(proposal: &Proposal<'_>, refusals: &mut BTreeSet<Refusal>) -> Result<(), OverBudget> {
    let Some(freeze) = proposal.changes.iter().find(|change| sets_a_freeze(proposal, change)) else { return Ok(()) };
    let mut holdings = Holdings::new(proposal, &excused::from_all_gains(proposal));
    for finding in proposal.findings().filter(|finding| finding.direction == Direction::Loss) {
        let Some(unheld) = first_unheld(proposal, finding, &mut holdings)? else { continue };
        let alignment = &proposal.analysis.comparison.alignment;
        let permission = Quoted(alignment.permissions[unheld.permission].name);
        let scope = Quoted(alignment.scopes[finding.scope].path);
        // In a change of only denies, the author is excused from more.
        let is_mixed = proposal.changes.iter().any(|change| change.key.kind != GovernedKind::Denies);
        let or_split = if is_mixed { "; it may also pass as a change of its own" } else { "" };
        refusals.insert(Refusal {
            change: freeze.describe(),
            why: format!(
                "it stops its own author, who could not lift it without holding {permission} at {scope}; \
                 give it `expires`, or leave out the permission that governs denies{or_split}"
            ),
            scope: "/".into(),
        });
        break;
    }
    Ok(())
}

/// Whether a change adds a lasting deny at the root that forbids its author to govern denies.
pub(super) fn sets_a_freeze(proposal: &Proposal<'_>, change: &ObjectChange<'_>) -> bool {
    let (Verb::Create, ObjectId::Deny(id)) = (change.verb, change.id) else { return false };
    let new = proposal.new;
    let deny = new.deny(id);
    if deny.scope != ScopeId::ROOT || deny.disabled || deny.expires.is_some() {
        return false;
    }
    let level = new.scopes[deny.scope].level;
    let mut governing = new.administration.required_permissions(GovernedKind::Denies, Verb::Delete, level);
    let actor = proposal.author.rights.resolved.actor;
    governing.any(|permission| deny.permissions.contains(permission.index()))
        && Asker::with_bindings(new, actor.subject, actor.asserted).0.is_named_by(deny)
}

/// Whether the author holds all that a deny of either policy could forbid, to anyone and under any condition.
///
/// Then they may lift it, whatever that gives. This needs no diff, and has a budget of its own. The two policies must
/// have the same model.
pub(super) fn holds_all_of(proposal: &Proposal<'_>, policy: &Policy, deny: &Deny) -> bool {
    let Proposal { old, analysis, .. } = *proposal;
    if old.administration.grant_unheld {
        return true;
    }
    let formulas = budgeted_formulas();
    let symbolic = SymbolicPolicy::new(old, &formulas);
    let author = Author::new(proposal.author.rights, &symbolic);
    let limits = Limits::new(proposal, &excused::from_all_gains(proposal));
    let counts = |id| limits.counts(id, About::OpenResource, &analysis.comparison);
    let within = formulas.within(policy.scopes.name(deny.scope));
    let alignment = &analysis.comparison.alignment;

    for (number, permission) in alignment.permissions.iter().enumerate() {
        let Some(id) = permission.ids[OLD].filter(|_| can_stop(policy, deny, permission.name)) else { continue };
        let forbidden = formulas.and(within, formulas.atom(Atom::AtDepth(alignment.depths_of(OLD, number))));
        for environment in &alignment.environments {
            if !deny.covers_environment(policy.resolve_context(environment.name, None).environment) {
                continue;
            }
            let resource = OpenResource::Any { id: None, owner: OpenOwner::Any };
            let held = author.open_query(id, environment.contexts[OLD], resource, &counts).allowed(&author.bindings);
            let unheld = formulas.and_not(forbidden, held);
            if formulas.is_satisfiable(unheld, Bounds::from(author.rights.now)).unwrap_or(true) {
                return false;
            }
        }
    }
    true
}

/// Whether a deny covers a permission, or the one that opens its gate.
pub(super) fn can_stop(policy: &Policy, deny: &Deny, permission: &str) -> bool {
    let Some(id) = policy.permissions.find(permission) else { return false };
    let gate = policy.permissions[id].gate;
    deny.permissions.contains(id.index()) || gate.is_some_and(|gate| deny.permissions.contains(gate.permission.index()))
}
