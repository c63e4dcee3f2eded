//! Finds the chains by which a principal reaches a binding or a deny, and a role or a deny a permission.
//!
//! The compiler flattens groups, includes and implied actions, so a check never learns which chain it used.
//! These functions search the relations again, to show people a shortest one.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use foldhash::HashMap;

use crate::engine::compile::Halves;
use crate::engine::decision::Actor;
use crate::engine::model::{
    Audience, BindingId, Criticality, Deny, Edges, GroupId, Holder, Id, ListedPermission, NonCriticalForm,
    PermissionId, Policy, RoleId,
};

/// How a principal comes to be named by a binding or a deny.
pub(super) struct BindingPath {
    /// The principal, then each group or the wildcard up to the one that is named.
    pub steps: Vec<String>,
    /// Whether the first group is one that the query asserted.
    pub is_asserted: bool,
}

/// How a role comes to hold a permission.
#[derive(Default)]
pub(super) struct PermissionPath<'a> {
    /// From the role, through `includes`, to the role that lists the permission.
    pub roles: Vec<&'a str>,
    /// From that role's entry, through implied actions, to the permission.
    pub permissions: Vec<&'a str>,
}

/// An entry of a role's `permissions`, and the chain of implied actions from it to some permission.
struct RoleEntry<'a> {
    pattern: &'a str,
    implied: Vec<PermissionId>,
}

/// The path to a binding that the actor has.
pub(super) fn path_to_binding(policy: &Policy, actor: &Actor<'_>, binding: BindingId) -> BindingPath {
    let names_wildcard = policy.wildcard_bindings(actor.subject.kind).contains(&binding);
    path_to_holder(policy, actor, names_wildcard, |holder| match holder {
        Holder::Principal(principal) => policy.principal_bindings.from(principal).contains(&binding),
        Holder::Group(group) => policy.group_bindings.from(group).binary_search(&binding).is_ok(),
    })
}

/// The path to a deny's audience that has the actor.
pub(super) fn path_to_audience(policy: &Policy, actor: &Actor<'_>, audience: &Audience) -> BindingPath {
    path_to_holder(policy, actor, audience.has_wildcard(actor.subject.kind), |holder| match holder {
        Holder::Principal(principal) => audience.principals.binary_search(&principal).is_ok(),
        Holder::Group(group) => audience.groups.binary_search(&group).is_ok(),
    })
}

/// The groups from one of `starts` up to one that the binding names, each as `group:ID`.
#[cfg(feature = "sidecar")]
pub(super) fn groups_to_binding(policy: &Policy, starts: &[GroupId], binding: BindingId) -> Option<Vec<String>> {
    let is_bound = |group| policy.group_bindings.from(group).binary_search(&binding).is_ok();
    path_through_groups(policy, starts, is_bound)
}

/// The path from the actor to someone who is named. What the policy itself says is preferred to an asserted group.
fn path_to_holder(
    policy: &Policy,
    actor: &Actor<'_>,
    names_wildcard: bool,
    is_named: impl Fn(Holder) -> bool,
) -> BindingPath {
    let names_group = |group| is_named(Holder::Group(group));
    let mut steps = vec![policy.canonical_name(actor.subject)];
    if let Some(principal) = policy.find_subject(actor.subject) {
        if is_named(Holder::Principal(principal)) {
            return BindingPath { steps, is_asserted: false };
        }
        if let Some(groups) = path_through_groups(policy, policy.memberships.from(principal), names_group) {
            steps.extend(groups);
            return BindingPath { steps, is_asserted: false };
        }
    }
    if names_wildcard {
        steps.push(actor.subject.kind.wildcard().to_owned());
        return BindingPath { steps, is_asserted: false };
    }
    let asserted: Vec<_> = policy.assertable_groups(actor).collect();
    steps.extend(path_through_groups(policy, &asserted, names_group).unwrap_or_default());
    BindingPath { steps, is_asserted: true }
}

fn path_through_groups(policy: &Policy, starts: &[GroupId], is_goal: impl Fn(GroupId) -> bool) -> Option<Vec<String>> {
    let groups = shortest_path(&policy.parents, starts, is_goal)?;
    Some(groups.into_iter().map(|group| format!("group:{}", policy.groups.name(group))).collect())
}

/// The path to a permission that the role holds.
pub(super) fn path_to_permission(policy: &Policy, role: RoleId, asked: PermissionId) -> PermissionPath<'_> {
    let held = held_form(policy, role, asked);
    let lists_it = |role| nearest_entry(policy, role, held).is_some();
    let Some(roles) = shortest_path(&policy.includes, &[role], lists_it) else { return PermissionPath::default() };

    let mut permissions = Vec::new();
    if let Some(listing_role) = roles.last()
        && let Some(entry) = nearest_entry(policy, *listing_role, held)
    {
        permissions.push(entry.pattern);
        permissions.extend(entry.implied.iter().map(|id| policy.permissions.name(*id)));
        permissions.push(policy.permissions.name(asked));
        // An entry that is no wildcard is its own first step, and `held` is usually `asked`.
        permissions.dedup();
    }
    PermissionPath { roles: roles.into_iter().map(|role| policy.roles.name(role)).collect(), permissions }
}

/// From the deny's nearest entry, through the actions that it spreads to, to a permission that it covers.
pub(super) fn path_to_denied_permission<'a>(
    policy: &'a Policy,
    spreads_to: &Edges<PermissionId, PermissionId>,
    deny: &'a Deny,
    asked: PermissionId,
) -> Vec<&'a str> {
    let entry_for = |permission| {
        let name = Halves::split(policy.permissions.name(permission))?;
        deny.patterns.iter().find(|pattern| Halves::split(pattern).is_some_and(|halves| halves.matches(name)))
    };
    let covered = deny.permissions.ones().map(PermissionId::new);
    let listed: Vec<_> = covered.filter(|permission| entry_for(*permission).is_some()).collect();
    let Some(spread) = shortest_path(spreads_to, &listed, |id| id == asked) else { return Vec::new() };

    let mut steps = Vec::from_iter(entry_for(spread[0]).map(|pattern| pattern.as_str()));
    steps.extend(spread.iter().map(|id| policy.permissions.name(*id)));
    // An entry that is no wildcard is its own first step.
    steps.dedup();
    steps
}

/// The asked permission, or its non-critical form if the role has the permission only through that.
fn held_form(policy: &Policy, role: RoleId, asked: PermissionId) -> PermissionId {
    // With no environment named, a role holds just what its entries lead to.
    let holds = |permission| policy.roles[role].holds(Criticality::Unnamed, permission);
    if holds(asked) {
        return asked;
    }
    for &NonCriticalForm { form, full } in &policy.implications.non_critical {
        if full == asked && holds(form) {
            return form;
        }
    }
    asked
}

/// The role's own entry that leads to a permission in the fewest steps.
fn nearest_entry(policy: &Policy, role: RoleId, permission: PermissionId) -> Option<RoleEntry<'_>> {
    let mut entries = Vec::new();
    for ListedPermission { pattern, permissions } in &policy.roles[role].listed {
        if let Some(implied) = shortest_path(&policy.implications.gives, permissions, |id| id == permission) {
            entries.push(RoleEntry { pattern, implied });
        }
    }
    entries.into_iter().min_by_key(|entry| entry.implied.len())
}

/// A shortest path from one of the starts to a goal, both included, by breadth-first search.
fn shortest_path<I: Id>(edges: &Edges<I, I>, starts: &[I], is_goal: impl Fn(I) -> bool) -> Option<Vec<I>> {
    let mut queue: VecDeque<I> = starts.iter().copied().collect();
    let mut predecessors: HashMap<I, Option<I>> = starts.iter().map(|start| (*start, None)).collect();
    while let Some(current) = queue.pop_front() {
        if is_goal(current) {
            let mut path: Vec<I> = std::iter::successors(Some(current), |step| predecessors[step]).collect();
            path.reverse();
            return Some(path);
        }
        for &next in edges.from(current) {
            if let Entry::Vacant(unvisited) = predecessors.entry(next) {
                unvisited.insert(Some(current));
                queue.push_back(next);
            }
        }
    }
    None
}
