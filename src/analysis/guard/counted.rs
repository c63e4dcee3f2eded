//! Decides which denies of the old policy limit what an author holds, and so what they may grant.
//!
//! - One that is made below the scope where the author's authority is bound does not. Otherwise an admin of `/payments`
//!   could tie the hands of the admin of `/`.
//! - One that treats everyone alike binds the recipient as it does the author, so it does not either. Under "never your
//!   own expense", an approver can still make another. But a change can get round such a deny by altering what it
//!   reads, such as a resource's `status`. For that gain it counts, unless the author could lift it anyway.

use super::Proposal;
use super::governing::Authority;
use crate::analysis::diff::{About, Comparison};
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
            let limit = Limit {
                always: changes_coverage,
                on_changed_resources: changes_resources && reads_resource(old, deny),
                on_owned_resources: changes_groups && reads_ownership(old, deny),
            };
            let is_moot = limit == Limit::default() || author.can_lift_denies_at(deny.scope);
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

/// Whether a deny's condition reads something that registering a resource decides.
pub(super) fn reads_resource(policy: &Policy, deny: &Deny) -> bool {
    reads(policy, deny, |fact| fact != FactId::RESOURCE_ID && policy.facts[fact].source == FactSource::Resource)
}

pub(super) fn reads_ownership(policy: &Policy, deny: &Deny) -> bool {
    reads(policy, deny, |fact| fact == FactId::RESOURCE_OWNED)
}

/// Whether a deny's condition reads a declared `principal` fact.
pub(super) fn reads_principal(policy: &Policy, deny: &Deny) -> bool {
    reads(policy, deny, |fact| fact != FactId::PRINCIPAL_ID && policy.facts[fact].source == FactSource::Principal)
}

fn reads(policy: &Policy, deny: &Deny, is_wanted: impl Fn(FactId) -> bool) -> bool {
    deny.when.is_some_and(|id| policy.condition(id).facts.iter().any(is_wanted))
}

pub(super) fn treats_everyone_alike(policy: &Policy, deny: &Deny) -> bool {
    deny.principals.is_everyone() && deny.except.is_nobody() && !asks_who(policy, deny)
}

/// Whether a deny's condition asks who the principal is, and not just how the principal is related to the resource.
pub(super) fn asks_who(policy: &Policy, deny: &Deny) -> bool {
    let Some(condition) = deny.when.map(|id| policy.condition(id)) else { return false };
    let mut asks_who = reads_principal(policy, deny);
    condition.expression.for_each_leaf(&mut |leaf| {
        if let Expression::Test(test) = leaf {
            asks_who |= test.variables().eq([&FactId::PRINCIPAL_ID]);
        }
    });
    asks_who
}
