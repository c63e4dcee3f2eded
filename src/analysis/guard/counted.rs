//! Decides which denies of the old policy limit what an author holds, and so what they may grant.
//!
//! - One that is made below the scope where the author's authority is bound does not. Otherwise an admin of `/payments`
//!   could tie the hands of the admin of `/`.
//! - One that treats everyone alike binds the recipient as it does the author, so it does not either. Under "never your
//!   own expense", an approver can still make another. But a change can get round such a deny by altering what it
//!   reads, such as a resource's `status`. For that gain it counts, unless the author could lift it anyway.
//! - One for all users that makes exceptions counts for the gains in the diff, and not for those that it hides. Under
//!   "only the SREs delete in `prod`", a lead can still make a maintainer. Whoever later makes that maintainer an SRE
//!   grants what the deny hid, and must hold it.

use foldhash::HashMap;

use super::Proposal;
use super::dormant::enables_a_principal;
use super::governing::Authority;
use crate::analysis::diff::{About, Analysis, Comparison};
use crate::engine::condition::Expression;
use crate::engine::facts::{FactId, FactSource};
use crate::engine::model::{Deny, DenyId, GovernedKind, Id, Policy};

/// For which gains each deny counts.
pub(super) struct Limits(Vec<Limit>);

/// If all are false, the deny does not count at all.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Limit {
    always: bool,
    on_changed_resources: bool,
    /// On resources with a certain owner, since who is in a group has changed.
    on_owned_resources: bool,
}

impl Limits {
    /// The denies in `absent` never count.
    pub fn new(proposal: &Proposal<'_>, absent: &[DenyId]) -> Self {
        let Proposal { old, author, .. } = *proposal;
        let changes_any =
            |kinds: &[GovernedKind]| proposal.changes.iter().any(|change| kinds.contains(&change.key.kind));
        // What a deny covers depends on these: one for `prod` covers an environment until that is declared.
        let changes_coverage = changes_any(&[GovernedKind::Model, GovernedKind::Environments]);
        let changes_resources = changes_any(&[GovernedKind::Resources]);
        let changes_groups = changes_any(&[GovernedKind::Groups, GovernedKind::Members]);

        let mut authority = Authority::of(proposal);
        let mut can_lift_at = HashMap::default();
        let mut limits = Vec::new();
        for id in old.deny_ids() {
            let deny = old.deny(id);
            if absent.contains(&id) || !author.is_named_by(deny) || authority.is_bound_above(deny.scope) {
                limits.push(Limit::default());
                continue;
            }
            if !treats_everyone_alike(old, deny) {
                limits.push(Limit { always: true, ..Limit::default() });
                continue;
            }
            let is_of_resource = |fact| fact != FactId::RESOURCE_ID && old.facts[fact].source == FactSource::Resource;
            let limit = Limit {
                always: changes_coverage,
                on_changed_resources: changes_resources && reads(old, deny, is_of_resource),
                on_owned_resources: changes_groups && reads(old, deny, |fact| fact == FactId::RESOURCE_OWNED),
            };
            let is_moot = limit == Limit::default()
                || *can_lift_at.entry(deny.scope).or_insert_with(|| author.can_lift_denies_at(deny.scope));
            limits.push(if is_moot { Limit::default() } else { limit });
        }
        Self(limits)
    }

    /// Whether a deny counts for a gain on these resources.
    pub fn counts(&self, id: DenyId, about: About<'_>, comparison: &Comparison<'_>) -> bool {
        let Limit { always, on_changed_resources, on_owned_resources } = self.0[id.index()];
        match about {
            About::OpenResource => always,
            About::OwnedBy { .. } => always || on_owned_resources,
            About::Target(number) => {
                always || on_owned_resources || (on_changed_resources && comparison.target(number).has_changed)
            }
        }
    }
}

/// The denies that do not count for a [dormant](super::dormant) gain.
pub(super) fn absent_for_dormant(proposal: &Proposal<'_>) -> Vec<DenyId> {
    let Proposal { old, new, .. } = *proposal;
    // Then some of those gains are real, and the diff has only a note of them.
    if enables_a_principal(old, new) || old.case_insensitive_users != new.case_insensitive_users {
        return Vec::new();
    }
    old.deny_ids().filter(|id| is_for_all_users(old.deny(*id))).collect()
}

/// The denies that do not count for the gains of an analysis: those that the change edits, and those for all users
/// that the analysis [leaves out](super::masks).
pub(super) fn absent_for_analysis(proposal: &Proposal<'_>, analysis: &Analysis<'_>) -> Vec<DenyId> {
    let Proposal { old, new, .. } = *proposal;
    // An enabled principal could assert an excepted group, and the diff has only a note of that.
    let is_enabling = enables_a_principal(old, new);
    // Whoever lifts a deny is judged as if it were absent. Otherwise a freeze would forbid its own end.
    let mut absent = proposal.changed_denies.clone();
    for id in old.deny_ids() {
        let deny = old.deny(id);
        let is_left_out = old.scopes[deny.scope].level.index() >= analysis.comparison.deny_levels;
        let can_be_escaped = is_enabling && excepts_an_assertable_group(old, deny);
        if is_left_out && is_for_all_users(deny) && !can_be_escaped {
            absent.push(id);
        }
    }
    absent
}

fn is_for_all_users(deny: &Deny) -> bool {
    deny.principals.any_user
}

/// Asserting a group brings its ancestors too.
fn excepts_an_assertable_group(policy: &Policy, deny: &Deny) -> bool {
    if deny.except.groups.is_empty() {
        return false;
    }
    let assertable = policy.groups.ids().filter(|id| policy.is_assertable(*id));
    policy.parents.closure(assertable).iter().any(|group| deny.except.groups.contains(group))
}

fn reads(policy: &Policy, deny: &Deny, is_wanted: impl Fn(FactId) -> bool) -> bool {
    deny.when.is_some_and(|id| policy.condition(id).facts.iter().any(is_wanted))
}

/// Whether a deny is for everyone, and its condition does not ask who the principal is. It may still ask how the
/// principal is related to the resource.
fn treats_everyone_alike(policy: &Policy, deny: &Deny) -> bool {
    if !deny.principals.is_everyone() || !deny.except.is_nobody() {
        return false;
    }
    let Some(condition) = deny.when.map(|id| policy.condition(id)) else { return true };
    let is_about_principal =
        |fact: FactId| fact != FactId::PRINCIPAL_ID && policy.facts[fact].source == FactSource::Principal;
    let mut asks_who = condition.facts.iter().any(is_about_principal);
    condition.expression.for_each_leaf(&mut |leaf| {
        if let Expression::Test(test) = leaf {
            asks_who |= test.variables().eq([&FactId::PRINCIPAL_ID]);
        }
    });
    !asks_who
}
