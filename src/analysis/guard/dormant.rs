//! Finds the bindings through which a change may grant something that the diff does not show.
//!
//! The diff has no entry for a binding of an empty group or a disabled user, for one behind a closed gate or under a
//! deny, or for someone who has the same from another binding. Each of those can take effect later, through a change
//! that looks harmless. So the author must also hold what each of these bindings would grant to anyone:
//!
//! | The binding | The author must hold |
//! | --- | --- |
//! | Is new, or is edited | What it grants beyond the removed bindings that named the same principal |
//! | Means something else, because of its role, its resource group or the model | What it grants beyond before |
//! | Names a group that gains a member, or an ancestor of that group | All of it |
//! | Is one that a principal who is enabled has, or can reach by asserting a group | All of it |
//! | Is any, in a change of `case_insensitive_users` | All of it |

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::Proposal;
use super::objects::ObjectId;
use crate::base::names::Subject;
use crate::engine::model::{BindingId, GovernedKind, GroupId, Policy};
use crate::engine::symbolic::Asker;
use crate::format::document::Verb;

/// A binding of the new policy.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ExtendedBinding {
    pub id: BindingId,
    /// Bindings of the old policy whose access does not count as a gain.
    pub predecessors: Vec<BindingId>,
}

pub(super) fn extended_bindings(proposal: &Proposal<'_>) -> BTreeSet<ExtendedBinding> {
    let mut bindings = added_bindings(proposal);
    for [old_id, id] in redefined_bindings(proposal) {
        bindings.insert(ExtendedBinding { id, predecessors: vec![old_id] });
    }
    let counted_in_full = bindings_with_new_holders(proposal).into_iter();
    bindings.extend(counted_in_full.map(|id| ExtendedBinding { id, predecessors: Vec::new() }));
    bindings
}

/// The old and new ids of the bindings that say the same, but mean something else.
pub(super) fn redefined_bindings(proposal: &Proposal<'_>) -> impl Iterator<Item = [BindingId; 2]> {
    proposal.kept.bindings.iter().copied().filter(|ids| !proposal.analysis.comparison.means_the_same(*ids))
}

/// An edited binding shows as removed and added. With its predecessors taken off, an author can narrow a binding
/// whose role they do not hold: to fewer principals, resources or environments, or by a condition.
fn added_bindings(proposal: &Proposal<'_>) -> BTreeSet<ExtendedBinding> {
    let mut removed_by_principal = HashMap::<String, Vec<BindingId>>::default();
    let mut added = Vec::new();
    for change in proposal.changes {
        match (change.verb, change.id) {
            (Verb::Delete, ObjectId::Binding(id)) => {
                for principal in proposal.old.qualified_principals(id) {
                    removed_by_principal.entry(principal).or_default().push(id);
                }
            }
            (Verb::Create, ObjectId::Binding(id)) => added.push(id),
            _ => {}
        }
    }

    let mut bindings = BTreeSet::new();
    for id in added {
        let principals = proposal.new.qualified_principals(id);
        if principals.is_empty() && removed_by_principal.is_empty() {
            bindings.insert(ExtendedBinding { id, predecessors: Vec::new() });
        }
        for principal in principals {
            let wildcard = principal.split_once(':').map(|(kind, _)| format!("{kind}:*"));
            let names = [Some(principal), wildcard].into_iter().flatten();
            let predecessors = names.filter_map(|name| removed_by_principal.get(&name)).flatten().copied().collect();
            bindings.insert(ExtendedBinding { id, predecessors });
        }
    }
    bindings
}

/// The bindings that someone new comes to have, or can come to have.
fn bindings_with_new_holders(proposal: &Proposal<'_>) -> Vec<BindingId> {
    let Proposal { old, new, .. } = *proposal;
    if old.case_insensitive_users != new.case_insensitive_users {
        return new.binding_ids().collect();
    }
    let new_memberships = proposal
        .changes
        .iter()
        .filter(|change| change.key.kind == GovernedKind::Members && change.verb == Verb::Create);
    let mut bindings = bindings_through(new, new_memberships.filter_map(|change| change.group_in(new)));
    for name in enabled_principals(old, new) {
        bindings.extend(bindings_within_reach(new, name));
    }
    bindings
}

/// The bindings that a principal has or can assert. The diff does not list what an enabled principal gains by an
/// assertion, and that can also come from a binding of its own: through a gate, or as an owner.
pub(super) fn bindings_within_reach(policy: &Policy, principal: &str) -> Vec<BindingId> {
    let mut bindings = bindings_through(policy, policy.groups.ids().filter(|id| policy.is_assertable(*id)));
    if let Some(subject) = Subject::parse(principal) {
        let (_, held) = Asker::with_bindings(policy, subject, &[]);
        bindings.extend(held.iter().map(|binding| binding.id));
    }
    bindings
}

fn bindings_through(policy: &Policy, groups: impl Iterator<Item = GroupId>) -> Vec<BindingId> {
    policy.parents.closure(groups).into_iter().flat_map(|group| policy.group_bindings.from(group)).copied().collect()
}

/// The names of the principals that are no longer disabled. The new policy may not name them at all.
pub(super) fn enabled_principals<'a>(old: &'a Policy, new: &Policy) -> Vec<&'a str> {
    let disabled = old.principals.ids().filter(|id| old.principals[*id].disabled);
    disabled.map(|id| old.principals.name(id)).filter(|name| !new.is_disabled(name)).collect()
}
