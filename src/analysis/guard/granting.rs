//! The check that nobody grants what they do not hold: neither now, nor through something that has no effect yet.
//!
//! The author must hold every gain in the diff. But the diff does not show a binding for an empty group or
//! a disabled user, or one behind a closed gate. Nor does it show a grant to someone who has the same from
//! another binding. Each of those can take effect later, through a change that looks harmless or that someone
//! else makes. So the author must also hold what each of these bindings would grant to anyone:
//!
//! | The binding | The author must hold |
//! | --- | --- |
//! | Is new, and does not just narrow one that is removed | All of it |
//! | Names a group that gains a member, or an ancestor of that group | All of it |
//! | Names a resource group that changed | All of it |
//! | Has a role that gained permissions, in a change that touches any role | Those permissions |
//!
//! A role can also gain through the model alone, as by a new `implies`. Then only the diff's gains count. That
//! takes the permission for `model`, whose holder could as well switch this check off.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::binding_access::binding_access;
use super::changes::ObjectChange;
use super::holding::first_unheld_permission;
use super::{Proposal, Refusal};
use crate::analysis::access::Access;
use crate::analysis::diff::Direction;
use crate::base::text::Quoted;
use crate::engine::model::{Binding, BindingId, Criticality, GovernedKind, PermissionId, Policy, RoleId};
use crate::format::document::Verb;

/// A binding of the new policy through which the change may grant something.
struct ExtendedBinding {
    id: BindingId,
    /// If the binding counts only for what its role gained, that role in the old policy.
    old_role: Option<RoleId>,
}

/// Refuses each gain, actual or potential, that the author does not hold.
pub(super) fn check(proposal: &Proposal<'_>, refusals: &mut BTreeSet<Refusal>) {
    let gains = proposal.diff.changes.iter().filter(|change| change.direction == Direction::Gain);
    for access in gains.flat_map(|change| &change.access) {
        require_held(proposal, access, refusals);
    }
    for binding in extended_bindings(proposal) {
        for access in potential_gains(proposal, &binding) {
            require_held(proposal, &access, refusals);
        }
    }
}

fn require_held(proposal: &Proposal<'_>, access: &Access, refusals: &mut BTreeSet<Refusal>) {
    if let Some(permission) = first_unheld_permission(proposal.author, proposal.new, access) {
        refusals.insert(Refusal {
            change: format!("grant {} at {}", Quoted(permission), Quoted(&access.scope)),
            why: "nobody may grant more than they hold, or for longer".into(),
            scope: access.scope.clone(),
        });
    }
}

fn extended_bindings(proposal: &Proposal<'_>) -> Vec<ExtendedBinding> {
    let mut counted_in_full = HashSet::default();
    counted_in_full.extend(added_bindings(proposal));
    counted_in_full.extend(bindings_with_new_members(proposal));

    let mut bindings = redefined_bindings(proposal);
    for id in counted_in_full {
        bindings.push(ExtendedBinding { id, old_role: None });
    }
    bindings
}

fn changes_of<'a>(proposal: &Proposal<'a>, kind: GovernedKind) -> impl Iterator<Item = &'a ObjectChange<'a>> {
    proposal.changes.iter().filter(move |change| change.key.kind == kind)
}

/// The new bindings, less those that only narrow one that is removed.
///
/// An edited binding shows as removed and added. Without the exception, an author could not take one user
/// out of a binding whose role they do not hold.
fn added_bindings(proposal: &Proposal<'_>) -> Vec<BindingId> {
    let Proposal { old, new, .. } = *proposal;
    let mut removed_by_grant = HashMap::<String, Vec<BindingId>>::default();
    let mut added = Vec::new();
    for change in proposal.changes {
        match (change.verb, change.binding) {
            (Verb::Delete, Some(id)) => removed_by_grant.entry(old.grant_fingerprint(id)).or_default().push(id),
            (Verb::Create, Some(id)) => added.push(id),
            _ => {}
        }
    }

    let mut widening = Vec::new();
    for id in added {
        let removed = removed_by_grant.get(&new.grant_fingerprint(id)).map(Vec::as_slice).unwrap_or_default();
        if !removed.iter().any(|old_id| is_narrower(proposal, id, *old_id)) {
            widening.push(id);
        }
    }
    widening
}

/// Whether a binding of the new policy is for no more environments, time or principals than one of the old.
fn is_narrower(proposal: &Proposal<'_>, new_id: BindingId, old_id: BindingId) -> bool {
    let after = proposal.new.binding(new_id);
    let before = proposal.old.binding(old_id);

    // Every field is named, so that a new one does not compile until it is compared here. The caller has found the
    // role, scope and coverage equal.
    let Binding {
        disabled,
        expires,
        starts: _,
        when: _,
        environments: _,
        role: _,
        scope: _,
        coverage: _,
        id: _,
        generated: _,
        place: _,
    } = *after;
    let becomes_enabled = before.disabled && !disabled;
    let lasts_longer = match (before.expires, expires) {
        (None, _) => false,
        (Some(_), None) => true,
        (Some(old_end), Some(new_end)) => new_end > old_end,
    };
    if becomes_enabled || lasts_longer || adds_environments(proposal, after, before) {
        return false;
    }
    let old_principals = proposal.old.qualified_principals(old_id);
    let new_principals = proposal.new.qualified_principals(new_id);
    new_principals.iter().all(|name| old_principals.binary_search(name).is_ok())
}

fn adds_environments(proposal: &Proposal<'_>, after: &Binding, before: &Binding) -> bool {
    // A binding without a list is for every environment.
    let Some(old_ids) = &before.environments else { return false };
    let Some(new_ids) = &after.environments else { return true };
    for new_id in new_ids {
        let old_id = proposal.old.environments.find(proposal.new.environments.name(*new_id));
        if !old_id.is_some_and(|id| old_ids.contains(&id)) {
            return true;
        }
    }
    false
}

/// The bindings of the groups that gain a member, and of their ancestors.
fn bindings_with_new_members(proposal: &Proposal<'_>) -> Vec<BindingId> {
    let new = proposal.new;
    let new_memberships = changes_of(proposal, GovernedKind::Members).filter(|change| change.verb == Verb::Create);
    let joined_groups = new.parents.closure(new_memberships.filter_map(|change| change.group_in(new)));
    joined_groups.into_iter().flat_map(|group| new.group_bindings.from(group)).copied().collect()
}

/// The bindings whose resource group has changed, or whose role may have.
fn redefined_bindings(proposal: &Proposal<'_>) -> Vec<ExtendedBinding> {
    let new = proposal.new;
    let mut changed_resource_groups = HashSet::default();
    for change in changes_of(proposal, GovernedKind::ResourceGroups) {
        changed_resource_groups.insert((change.key.scope, change.key.name.as_str()));
    }
    // A change to one role reaches all that include it, so every binding's role is compared.
    let has_role_changes = changes_of(proposal, GovernedKind::Roles).next().is_some();

    let mut bindings = Vec::new();
    for id in new.binding_ids() {
        let binding = new.binding(id);
        if let Some(group) = binding.coverage.named() {
            let scope = new.scopes.name(new.resource_groups.scope(group));
            if changed_resource_groups.contains(&(scope, new.resource_groups.name(group))) {
                bindings.push(ExtendedBinding { id, old_role: None });
                continue;
            }
        }
        // If the old policy lacks the role, the binding is among the added ones.
        if has_role_changes && let Some(old_role) = find_old_role(proposal.old, new, binding.role) {
            bindings.push(ExtendedBinding { id, old_role: Some(old_role) });
        }
    }
    bindings
}

/// The role of the old policy with the same scope and name.
fn find_old_role(old: &Policy, new: &Policy, role: RoleId) -> Option<RoleId> {
    let scope = old.scopes.find(new.scopes.name(new.roles.scope(role)))?;
    old.roles.find_at(scope, new.roles.name(role))
}

/// What a binding would grant to anyone, less the permissions that its old role held.
fn potential_gains(proposal: &Proposal<'_>, binding: &ExtendedBinding) -> Vec<Access> {
    let mut gains = Vec::new();
    for permission in proposal.new.permissions.ids() {
        if gains_permission(proposal, binding, permission) {
            gains.extend(binding_access(proposal.new_snapshot, binding.id, permission, proposal.author.now));
        }
    }
    gains
}

/// Whether the binding's role holds a permission in some kind of environment in which its old role did not.
fn gains_permission(proposal: &Proposal<'_>, binding: &ExtendedBinding, permission: PermissionId) -> bool {
    let Proposal { old, new, .. } = *proposal;
    let role = &new.roles[new.binding(binding.id).role];
    let mut held_in = Criticality::ALL.into_iter().filter(|criticality| role.holds(*criticality, permission));
    if let Some(old_role) = binding.old_role
        && let Some(old_permission) = old.permissions.find(new.permissions.name(permission))
    {
        return held_in.any(|criticality| !old.roles[old_role].holds(criticality, old_permission));
    }
    held_in.next().is_some()
}
