//! Decides which denies the author is excused from, because of what kind of change or gain is judged.
//!
//! The author of a change to a deny is excused from that deny, or a freeze would forbid its own end. The rest is about
//! denies for all users with exceptions, such as "only the SREs delete in `prod`". One of those binds most admins, and
//! so it counts only against a gain that escapes it. A lead can still make a maintainer. Whoever later makes that
//! maintainer an SRE grants what the deny hid, and must hold it.

use super::Proposal;
use super::counted::asks_who;
use super::dormant::enabled_principals;
use super::recipients::Recipients;
use crate::analysis::diff::{Analysis, OLD};
use crate::engine::model::{DenyId, GovernedKind};

/// The denies of the old policy that count against no gain or loss of the diff.
pub(super) fn from_all_gains(proposal: &Proposal<'_>) -> Vec<DenyId> {
    [proposal.changed_denies.clone(), lifted_in_passing(proposal)].concat()
}

/// Those, and the denies for all users that an analysis leaves out. What escapes one of those shows in an analysis
/// [of its own](super::masks).
pub(super) fn from_gains_of(proposal: &Proposal<'_>, analysis: &Analysis<'_>) -> Vec<DenyId> {
    let old = proposal.old;
    let mut excused = from_all_gains(proposal);
    if let Some(compared) = &analysis.comparison.only_denies {
        let left_out = old.deny_ids().filter(|id| !compared[OLD].contains(id));
        excused.extend(left_out.filter(|id| old.deny(*id).principals.any_user));
    }
    excused
}

/// The denies that count against no [dormant](super::dormant) gain.
///
/// Changing a deny is no licence to make other changes from under it, so the changed ones are not among them.
pub(super) fn from_dormant_gains(proposal: &Proposal<'_>) -> Vec<DenyId> {
    let Proposal { old, new, author, .. } = *proposal;
    // Otherwise some of those gains are real, and the diff has only a note of them.
    let is_only_dormant =
        enabled_principals(old, new).is_empty() && old.case_insensitive_users == new.case_insensitive_users;
    let mut recipients = None;
    let mut excused = lifted_in_passing(proposal);
    for &[old_id, new_id] in &proposal.kept.denies {
        let deny = new.deny(new_id);
        if !deny.principals.any_user {
            continue;
        }
        let could_lift = is_only_dormant && author.can_lift_denies_at(old.deny(old_id).scope);
        let mut binds_all_recipients = || {
            deny.principals.is_everyone()
                && !asks_who(new, deny)
                && !recipients.get_or_insert_with(|| Recipients::of(proposal)).may_be_in(&deny.except)
        };
        if could_lift || binds_all_recipients() {
            excused.push(old_id);
        }
    }
    excused
}

/// The end of a freeze gives the SREs back what its author is denied, and a new environment is one that a deny of
/// `prod` stops covering. An author who could lift that other deny as well need not do so for such a change.
fn lifted_in_passing(proposal: &Proposal<'_>) -> Vec<DenyId> {
    let Proposal { old, author, changes, .. } = *proposal;
    let changes_only = |kind| changes.iter().all(|change| change.key.kind == kind);
    let only_denies = changes_only(GovernedKind::Denies);
    let only_environments = changes_only(GovernedKind::Environments);
    let mut lifted = Vec::new();
    for id in old.deny_ids() {
        let deny = old.deny(id);
        let is_in_the_way =
            (only_denies && deny.principals.any_user) || (only_environments && deny.environments.is_some());
        if is_in_the_way && author.can_lift_denies_at(deny.scope) {
            lifted.push(id);
        }
    }
    lifted
}
