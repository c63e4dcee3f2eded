//! Decides which denies the author is excused from, because of what kind of change or gain is judged.
//!
//! The author of a change to a deny is excused from that deny, or a freeze would forbid its own end. The rest is about
//! denies for all users with exceptions, such as "only the SREs delete in `prod`". One of those binds most admins, and
//! so it counts only against a gain that escapes it. A lead can still make a maintainer. Whoever later makes that
//! maintainer an SRE grants what the deny hid, and must hold it.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::Proposal;
use super::counted::asks_who;
use super::dormant::enabled_principals;
use super::recipients::{Recipient, spares_an_assertion};
use crate::analysis::diff::{Analysis, OLD};
use crate::engine::model::{DenyId, GovernedKind, Policy};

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

/// Says which denies do not count against a [dormant](super::dormant) gain.
///
/// Changing a deny is no licence to make other changes from under it, so the changed ones are never among them.
pub(super) struct FromDormantGains<'a> {
    new: &'a Policy,
    always: Vec<DenyId>,
    /// The old and new ids of those that do not count if they bind all recipients.
    unless_spared: Vec<[DenyId; 2]>,
    is_spared: HashMap<(DenyId, Recipient), bool>,
}

impl<'a> FromDormantGains<'a> {
    pub fn new(proposal: &Proposal<'a>) -> Self {
        let Proposal { old, new, author, .. } = *proposal;
        let always = lifted_in_passing(proposal);
        let mut excused = Self { new, always, unless_spared: Vec::new(), is_spared: HashMap::default() };
        // In both of these cases some gains are real, although the diff has only a note of them.
        if old.case_insensitive_users != new.case_insensitive_users {
            return excused;
        }
        let is_enabling = !enabled_principals(old, new).is_empty();

        for &[old_id, new_id] in &proposal.kept.denies {
            let [before, deny] = [old.deny(old_id), new.deny(new_id)];
            if !deny.principals.any_user || !author.is_named_by(before) {
                continue;
            }
            if !is_enabling && author.can_lift_denies_at(before.scope) {
                excused.always.push(old_id);
            } else if !asks_who(new, deny) && !spares_an_assertion(new, deny) {
                excused.unless_spared.push([old_id, new_id]);
            }
        }
        excused
    }

    pub fn for_recipients(&mut self, recipients: &BTreeSet<Recipient>) -> Vec<DenyId> {
        let mut excused = self.always.clone();
        for &[old_id, new_id] in &self.unless_spared {
            let spares = |recipient: &Recipient| {
                let known = self.is_spared.entry((new_id, recipient.clone()));
                *known.or_insert_with(|| recipient.is_spared_by(self.new, self.new.deny(new_id)))
            };
            if !recipients.iter().any(spares) {
                excused.push(old_id);
            }
        }
        excused
    }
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
        let is_in_the_way = (only_denies && deny.principals.any_user)
            || (only_environments && (deny.principals.any_user || deny.environments.is_some()));
        if is_in_the_way && author.can_lift_denies_at(deny.scope) {
            lifted.push(id);
        }
    }
    lifted
}
