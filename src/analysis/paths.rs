//! Finds the chains by which a principal reaches a binding, and a role a permission.

use std::collections::VecDeque;

use foldhash::HashMap;

use crate::engine::decision::Actor;
use crate::engine::model::{BindingId, Criticality, Edges, GroupId, Id, PermissionId, Policy, RoleId};

/// A shortest path from one of the starts to a goal.
fn path<I: Id>(
    edges: &Edges<I, I>,
    starts: impl IntoIterator<Item = I>,
    is_goal: impl Fn(I) -> bool,
) -> Option<Vec<I>> {
    let mut queue: VecDeque<_> = starts.into_iter().collect();
    let mut came_from: HashMap<_, _> = queue.iter().map(|start| (*start, None)).collect();
    while let Some(at) = queue.pop_front() {
        if is_goal(at) {
            let backward: Vec<_> = std::iter::successors(Some(at), |at| came_from[at]).collect();
            return Some(backward.into_iter().rev().collect());
        }
        for next in edges.from(at) {
            came_from.entry(*next).or_insert_with(|| {
                queue.push_back(*next);
                Some(at)
            });
        }
    }
    None
}

impl Policy {
    /// The groups from one of `starts` to one that the binding names.
    pub(super) fn groups_to_binding(
        &self,
        starts: impl IntoIterator<Item = GroupId>,
        binding: BindingId,
    ) -> Option<Vec<String>> {
        let groups =
            path(&self.parents, starts, |group| self.group_bindings.from(group).binary_search(&binding).is_ok())?;
        Some(groups.into_iter().map(|group| format!("group:{}", self.groups.name(group))).collect())
    }

    pub(super) fn path_to_binding(&self, actor: &Actor<'_>, binding: BindingId) -> (Vec<String>, bool) {
        let known = self.find_subject(actor.subject);
        let (steps, asserted) = if known.is_some_and(|id| self.principal_bindings.from(id).contains(&binding)) {
            (Vec::new(), false)
        } else if let Some(groups) =
            known.and_then(|id| self.groups_to_binding(self.memberships.from(id).iter().copied(), binding))
        {
            (groups, false)
        } else if self.wildcard_bindings(actor.subject.kind).contains(&binding) {
            (vec![format!("{}:*", actor.subject.kind.as_str())], false)
        } else {
            (self.groups_to_binding(self.asserted(actor), binding).unwrap_or_default(), true)
        };
        ([self.canonical_name(actor.subject)].into_iter().chain(steps).collect(), asserted)
    }

    pub(super) fn path_to_permission(&self, role: RoleId, asked: PermissionId) -> (Vec<&str>, Vec<&str>) {
        // Only a role that holds a non-critical form alone loses it in a critical environment.
        let holds = |criticality, permission| self.roles[role].holds(criticality, permission);
        let form = self.implications.non_critical.iter().find(|(form, full)| {
            *full == asked && !holds(Criticality::Unnamed, asked) && holds(Criticality::Unnamed, *form)
        });
        let held = form.map_or(asked, |(form, _)| *form);
        let entry = |role: RoleId| {
            let paths = self.roles[role].listed.iter().filter_map(|(pattern, ids)| {
                Some((pattern, path(&self.implications.gives, ids.iter().copied(), |id| id == held)?))
            });
            paths.min_by_key(|(_, path)| path.len())
        };
        let roles = path(&self.includes, [role], |role| entry(role).is_some()).unwrap_or_default();
        let steps = roles.last().and_then(|role| entry(*role)).into_iter().flat_map(|(pattern, path)| {
            [pattern.as_str()].into_iter().chain(path.into_iter().chain([asked]).map(|id| self.permissions.name(id)))
        });
        let mut permissions: Vec<_> = steps.collect();
        permissions.dedup();
        (roles.into_iter().map(|role| self.roles.name(role)).collect(), permissions)
    }
}
