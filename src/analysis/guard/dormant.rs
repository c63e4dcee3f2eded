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

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::Proposal;
use super::objects::ObjectId;
use super::recipients::Recipient;
use crate::base::names::{Subject, SubjectKind};
use crate::engine::model::{BindingId, GroupId, Policy};
use crate::engine::symbolic::Asker;
use crate::format::document::Verb;

/// A binding of the new policy.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ExtendedBinding {
    pub id: BindingId,
    /// Bindings of the old policy whose access does not count as a gain.
    pub predecessors: Vec<BindingId>,
}

/// Each with those who receive it.
pub(super) type ExtendedBindings = BTreeMap<ExtendedBinding, BTreeSet<Recipient>>;

pub(super) fn extended_bindings(proposal: &Proposal<'_>) -> ExtendedBindings {
    let mut bindings = added_bindings(proposal);
    for &[old_id, id] in &proposal.kept.bindings {
        if !proposal.analysis.comparison.means_the_same([old_id, id]) {
            let recipients = bindings.entry(ExtendedBinding { id, predecessors: vec![old_id] }).or_default();
            recipients.extend(Recipient::of_binding(proposal.new, id));
        }
    }
    for (ids, recipients) in bindings_with_new_holders(proposal) {
        for id in ids {
            let known = bindings.entry(ExtendedBinding { id, predecessors: Vec::new() }).or_default();
            known.extend(recipients.iter().cloned());
        }
    }
    bindings
}

/// An edited binding shows as removed and added. With its predecessors taken off, an author can narrow a binding
/// whose role they do not hold: to fewer principals, resources or environments, or by a condition.
fn added_bindings(proposal: &Proposal<'_>) -> ExtendedBindings {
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

    let mut bindings = ExtendedBindings::new();
    for id in added {
        let recipients = Recipient::of_binding(proposal.new, id);
        if recipients.is_empty() && removed_by_principal.is_empty() {
            bindings.entry(ExtendedBinding { id, predecessors: Vec::new() }).or_default();
        }
        for recipient in recipients {
            let principal = recipient.qualified_name(proposal.new);
            let wildcard = principal.split_once(':').map(|(kind, _)| format!("{kind}:*"));
            let names = [Some(principal), wildcard].into_iter().flatten();
            let predecessors = names.filter_map(|name| removed_by_principal.get(&name)).flatten().copied().collect();
            bindings.entry(ExtendedBinding { id, predecessors }).or_default().insert(recipient);
        }
    }
    bindings
}

/// Lists of bindings, each with those who come to have them, or can come to have them.
fn bindings_with_new_holders(proposal: &Proposal<'_>) -> Vec<(Vec<BindingId>, Vec<Recipient>)> {
    let Proposal { old, new, .. } = *proposal;
    if old.case_insensitive_users != new.case_insensitive_users {
        return vec![(new.binding_ids().collect(), vec![Recipient::Any(SubjectKind::User)])];
    }
    let mut new_members = BTreeMap::<GroupId, Vec<Recipient>>::new();
    for change in proposal.changes {
        if let (Verb::Create, ObjectId::Member(member)) = (change.verb, change.id)
            && let Some(group) = change.group_in(new)
        {
            new_members.entry(group).or_default().push(Recipient::from_holder(new, member));
        }
    }
    let mut lists = Vec::new();
    for (group, members) in new_members {
        lists.push((bindings_through(new, [group]), members));
    }
    let enabled = enabled_principals(old, new);
    for name in &enabled {
        lists.push((own_bindings(new, name), vec![Recipient::Principal((*name).to_owned())]));
    }
    if !enabled.is_empty() {
        lists.push((
            assertable_bindings(new),
            enabled.into_iter().map(str::to_owned).map(Recipient::Principal).collect(),
        ));
    }
    lists
}

/// The diff does not list what an enabled principal gains by an assertion. That can also come from one of these:
/// through a gate that the asserted group opens, or on a resource that it owns.
pub(super) fn own_bindings(policy: &Policy, principal: &str) -> Vec<BindingId> {
    let Some(subject) = Subject::parse(principal) else { return Vec::new() };
    let (_, held) = Asker::with_bindings(policy, subject, &[]);
    held.iter().map(|binding| binding.id).collect()
}

pub(super) fn assertable_bindings(policy: &Policy) -> Vec<BindingId> {
    bindings_through(policy, policy.groups.ids().filter(|id| policy.is_assertable(*id)))
}

fn bindings_through(policy: &Policy, groups: impl IntoIterator<Item = GroupId>) -> Vec<BindingId> {
    policy.parents.closure(groups).into_iter().flat_map(|group| policy.group_bindings.from(group)).copied().collect()
}

/// The names of the principals that are no longer disabled. The new policy may not name them at all.
pub(super) fn enabled_principals<'a>(old: &'a Policy, new: &Policy) -> Vec<&'a str> {
    let disabled = old.principals.ids().filter(|id| old.principals[*id].disabled);
    disabled.map(|id| old.principals.name(id)).filter(|name| !new.is_disabled(name)).collect()
}
