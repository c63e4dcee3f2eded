//! Finds what a change does under the cover of a deny.
//!
//! A deny can hide a gain from the diff. An author could deny themselves `catalog:*`, give themselves the attribute that
//! some binding of `catalog:*` asks for, and lift the deny. The second step changes no access, and by the third they
//! hold all that it gives.
//!
//! A deny can hide in the same way that another has stopped applying. So the guard also judges the diffs that the change
//! would have with fewer denies:
//!
//! | With | It shows |
//! | --- | --- |
//! | No deny | What bindings come to grant |
//! | Only the denies that are added, edited or removed | What those stop forbidding |
//! | One other deny, for each that the change may get round | What that one stops forbidding |
//! | One deny for all users that binds the author, for each that bears on a gain | The gains that escape it |
//!
//! A hidden gain comes from a binding, or from one deny that no longer applies. So one of the first three shows it.

use super::author::Author;
use super::changes::{Kept, ObjectChange, denies_with};
use super::counted::{reads_ownership, reads_principal, reads_resource, treats_everyone_alike};
use super::lockouts::can_stop;
use super::objects::ObjectId;
use super::revoking;
use crate::analysis::diff::{Analysis, Direction, OLD};
use crate::base::names::is_within;
use crate::engine::model::{Audience, Deny, DenyId, GovernedKind, Policy, ScopeId};
use crate::format::document::Verb;

/// The further analyses that a change needs, besides the whole one.
pub(super) fn unmasked_analyses<'a>(
    whole: &Analysis<'a>,
    author: &Author<'_>,
    changes: &[ObjectChange<'_>],
    kept: &Kept,
) -> Vec<Analysis<'a>> {
    let policies @ [old, new] = whole.comparison.alignment.policies;
    let has_denies = !old.denies.is_empty() || !new.denies.is_empty();
    if !has_denies || whole.is_over_budget || changes.iter().all(|change| hides_nothing(policies, change)) {
        return Vec::new();
    }
    let without_denies = whole.with_only([Vec::new(), Vec::new()]);

    let mut subsets = Vec::new();
    if changes.iter().any(|change| change.key.kind == GovernedKind::Denies) {
        subsets.push([Verb::Delete, Verb::Create].map(|verb| denies_with(verb, changes)));
    }
    for &ids in &kept.denies {
        let deny = old.deny(ids[OLD]);
        let binds_author = author.is_named_by(deny) && !author.can_lift_denies_at(deny.scope);
        let makes_exceptions = deny.principals.any_user && !treats_everyone_alike(old, deny);
        if changes.iter().any(|change| may_get_round(policies, ids, change, binds_author))
            || (binds_author && makes_exceptions && bears_on_a_gain(old, deny, &without_denies))
        {
            subsets.push(ids.map(|id| vec![id]));
        }
    }
    subsets.retain(|[old_ids, new_ids]| old_ids.len() < old.denies.len() || new_ids.len() < new.denies.len());

    let mut analyses = vec![without_denies];
    for subset in subsets {
        if analyses.last().is_some_and(|last| last.is_over_budget) {
            break;
        }
        analyses.push(whole.with_only(subset));
    }
    analyses
}

/// Whether a change may keep a deny that it leaves as it is from applying to some query.
fn may_get_round([old, new]: [&Policy; 2], ids: [DenyId; 2], change: &ObjectChange<'_>, binds_author: bool) -> bool {
    let [old_id, new_id] = ids;
    let deny = old.deny(old_id);
    let is_group_in = |policy: &Policy, audience: &Audience| {
        !audience.groups.is_empty()
            && policy.parents.closure(change.group_in(policy)).iter().any(|group| audience.groups.contains(group))
    };
    match change.key.kind {
        GovernedKind::Members | GovernedKind::Groups | GovernedKind::Principals if reads_ownership(old, deny) => true,
        GovernedKind::Members if change.verb == Verb::Delete => is_group_in(old, &deny.principals),
        GovernedKind::Members => is_group_in(new, &new.deny(new_id).except),
        // A group's `source` decides whether asserting it counts.
        GovernedKind::Groups => is_group_in(old, &deny.principals) || is_group_in(new, &new.deny(new_id).except),
        GovernedKind::Principals => reads_principal(old, deny),
        GovernedKind::Resources => {
            reads_resource(old, deny) && is_within(change.key.scope, old.scopes.name(deny.scope))
        }
        // Such a change bears on most denies, and each analysis of it is a large one. So only an escape of the
        // author's own is looked for.
        GovernedKind::Environments | GovernedKind::Model => binds_author,
        _ => false,
    }
}

fn bears_on_a_gain(old: &Policy, deny: &Deny, analysis: &Analysis<'_>) -> bool {
    let alignment = &analysis.comparison.alignment;
    let deny_scope = alignment.scope_number(OLD, deny.scope);
    let mut gains = analysis.found.iter().map(|found| &found.finding).filter(|one| one.direction == Direction::Gain);
    gains.any(|gain| {
        (alignment.is_within(gain.scope, deny_scope) || alignment.is_within(deny_scope, gain.scope))
            && gain.permissions.ones().any(|number| can_stop(old, deny, alignment.permissions[number].name))
    })
}

/// Whether the other checks see all that matters of a change, with or without a deny over it.
fn hides_nothing(policies: [&Policy; 2], change: &ObjectChange<'_>) -> bool {
    match (change.verb, change.id) {
        // What a binding would grant is required as its dormant access.
        (_, ObjectId::Binding(_)) => true,
        // At the root it may be a freeze, and `lockouts` must know all that its end would give.
        (Verb::Create, ObjectId::Deny(id)) => change.policy.deny(id).scope != ScopeId::ROOT,
        _ => revoking::takes_away(policies, change),
    }
}
