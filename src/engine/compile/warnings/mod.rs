//! Finds what is valid but probably not meant.
//!
//! A warning is given only if it is sure. Those that need the symbolic form say nothing once [`solver`] gives up.

mod cancelled;
mod denies;
mod solver;

use std::time::SystemTime;

use foldhash::HashMap;

use self::cancelled::Cancellations;
use self::solver::Solver;
use super::Compiler;
use crate::base::text::Quoted;
use crate::engine::model::{
    Binding, Coverage, Criticality, DenyId, Id, Permission, PermissionId, Policy, ResourceGroup, Table, TypeId,
};
use crate::format::syntax::Reporter;

/// How many of the denies that cancel a binding its warning names.
const NAMED_DENIES: usize = 5;

impl Compiler<'_> {
    pub(super) fn warn_of_likely_mistakes(&mut self) {
        let Self { policy, reporter, .. } = self;
        reporter.warn_of_case_clashes(&policy.scopes, "scope");
        reporter.warn_of_case_clashes(&policy.environments, "environment");
        reporter.warn_of_case_clashes(&policy.permissions, "permission");
        reporter.warn_of_case_clashes(&policy.types, "resource type");
        reporter.warn_of_case_clashes(&policy.roles, "role");
        reporter.warn_of_case_clashes(&policy.principals, "principal");
        reporter.warn_of_case_clashes(&policy.groups, "group");
        reporter.warn_of_case_clashes(&policy.resource_groups, "resource group");
        for id in policy.types.ids() {
            reporter.warn_of_case_clashes(&policy.types[id].registry, "resource");
        }

        // After an error, a binding may look useless only because a part of it was dropped.
        let is_complete = !reporter.has_errors();
        let now = SystemTime::now();
        let mut solver = Solver::new(policy, now);
        if is_complete {
            denies::warn_of_denies(policy, &mut solver, reporter);
        }
        let mut cancellations = Cancellations::new(policy);
        for id in policy.binding_ids().filter(|id| !policy.binding(*id).disabled) {
            let binding = policy.binding(id);
            if binding.has_expired(|| now) {
                reporter.warning(binding.place, "the binding has expired");
            } else if !is_complete {
                continue;
            } else if let Some(cause) = why_binding_grants_nothing(policy, binding) {
                reporter.warning(binding.place, format!("the binding can grant nothing: {cause}"));
            } else if binding.when.is_some_and(|condition| solver.is_never_true(condition)) {
                reporter.warning(binding.place, "the binding can grant nothing: its condition is never true");
            } else if let Some(denies) = cancellations.denies_cancelling(id, &mut solver) {
                warn_of_cancelled_binding(policy, binding, &denies, reporter);
            }
        }
    }
}

fn warn_of_cancelled_binding(policy: &Policy, binding: &Binding, denies: &[DenyId], reporter: &mut Reporter<'_>) {
    let places: Vec<_> = denies.iter().take(NAMED_DENIES).map(|id| reporter.locate(policy.deny(*id).place)).collect();
    let more = if denies.len() > NAMED_DENIES { ", and more" } else { "" };
    let (cause, help) = match &places[..] {
        [only] => ("a deny cancels", format!("the deny is at {only}")),
        _ => ("denies cancel", format!("the denies are at {}{more}", places.join(", "))),
    };
    reporter.warning(binding.place, format!("the binding can grant nothing: {cause} all that it would")).help(help);
}

/// Whether something that starts and expires at these times is never in force.
fn ends_before_it_starts(starts: Option<SystemTime>, expires: Option<SystemTime>) -> bool {
    starts.zip(expires).is_some_and(|(start, end)| end <= start)
}

impl Reporter<'_> {
    /// Warns of ids in one scope that differ only in case.
    ///
    /// Of two such ids, at least one has a capital, so only those are looked at. The other is either all in lower
    /// case, and is found in the table, or has a capital too, and is found among the ids that were looked at before.
    pub(super) fn warn_of_case_clashes<I: Id, V>(&mut self, table: &Table<I, V>, what: &str) {
        let mut seen_by_lower_case = HashMap::default();
        for id in table.ids().filter(|id| table.name(*id).contains(char::is_uppercase)) {
            let scope = table.scope(id);
            let lower_case = table.name(id).to_lowercase();
            let other = match table.find_at(scope, &lower_case) {
                // Some capitals have no lower case, so an id can find itself.
                Some(other) if other != id => Some(other),
                _ => seen_by_lower_case.insert((scope, lower_case), id),
            };
            let Some(other) = other else { continue };
            let first = id.min(other);
            let second = id.max(other);
            let message = format!(
                "{what} {} differs from {} only in case",
                Quoted(table.name(second)),
                Quoted(table.name(first))
            );
            let help = format!("ids are compared exactly; the other is at {}", self.locate(table.place(first)));
            self.warning(table.place(second), message).help(help);
        }
    }
}

/// Why a binding can grant no query, if that is so.
///
/// It narrows the role's permissions by one condition of the rule at a time, and names the one that leaves none.
fn why_binding_grants_nothing(policy: &Policy, binding: &Binding) -> Option<&'static str> {
    if ends_before_it_starts(binding.starts, binding.expires) {
        return Some("it has expired by the time it starts");
    }
    let group = policy.resource_group(binding);
    if group.is_some_and(|group| !shares_a_scope(policy, group, binding)) {
        return Some("its resource group covers no scope at or below the binding's");
    }

    let is_only_critical = is_only_for_critical_environments(policy, binding);
    let criticality = if is_only_critical { Criticality::Critical } else { Criticality::NonCritical };
    let held = &policy.roles[binding.role].permissions[criticality as usize];
    if held.is_clear() {
        if is_only_critical {
            return Some("its role holds nothing in critical environments");
        }
        return Some("its role holds no permission");
    }

    let held = held.ones().map(|index| &policy.permissions[PermissionId::new(index)]);
    let mut effective = held.filter(|permission| takes_effect(policy, permission, binding)).peekable();
    if effective.peek().is_none() {
        return Some("none of its role's permissions takes effect from this level");
    }

    if let Some(group) = group
        && !effective.any(|permission| may_select(policy, group, permission.resource_type, binding))
    {
        return Some("its role has no permission on the resources that it selects");
    }
    None
}

/// Whether a resource group covers any scope at or below a binding's.
fn shares_a_scope(policy: &Policy, group: &ResourceGroup, binding: &Binding) -> bool {
    lists_scope_within(policy, group, binding)
        || group.subtrees.iter().any(|root| policy.scopes.is_within(binding.scope, *root))
}

/// Whether a resource group lists a scope at or below a binding's.
fn lists_scope_within(policy: &Policy, group: &ResourceGroup, binding: &Binding) -> bool {
    group.scopes.iter().any(|listed| policy.scopes.is_within(*listed, binding.scope))
}

fn is_only_for_critical_environments(policy: &Policy, binding: &Binding) -> bool {
    let Some(environments) = &binding.environments else { return false };
    environments.iter().all(|id| policy.environments[*id].critical)
}

/// Whether a permission may be granted at a binding's level, and its type exists at a level that the binding reaches.
fn takes_effect(policy: &Policy, permission: &Permission, binding: &Binding) -> bool {
    let binding_level = policy.scopes[binding.scope].level;
    if !permission.grant_levels.contains(binding_level) {
        return false;
    }
    let type_levels = policy.types[permission.resource_type].levels;
    if matches!(binding.coverage, Coverage::ThisScope) {
        return type_levels.contains(binding_level);
    }
    policy.levels.ids().any(|level| level >= binding_level && type_levels.contains(level))
}

/// Whether one of a resource group's selectors could match a resource of a type, for a binding.
fn may_select(policy: &Policy, group: &ResourceGroup, resource_type: TypeId, binding: &Binding) -> bool {
    for selector in &group.selectors {
        // `ids` match only at the listed scopes themselves.
        let is_reachable = selector.ids.is_none() || lists_scope_within(policy, group, binding);
        if is_reachable && selector.resource_type.is_none_or(|selected| selected == resource_type) {
            return true;
        }
    }
    false
}
