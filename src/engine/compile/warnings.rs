//! Finds what is valid but probably not meant.

use std::time::SystemTime;

use foldhash::HashMap;

use super::Compiler;
use crate::base::text::Quoted;
use crate::engine::model::{Binding, Coverage, Criticality, Id, PermissionId, Policy, ResourceGroup, Table};
use crate::format::syntax::Reporter;

impl Compiler<'_> {
    pub(super) fn warn(&mut self) {
        let Self { policy, reporter, .. } = self;
        reporter.warn_of_case(&policy.scopes, "scope");
        reporter.warn_of_case(&policy.environments, "environment");
        reporter.warn_of_case(&policy.permissions, "permission");
        reporter.warn_of_case(&policy.types, "resource type");
        reporter.warn_of_case(&policy.roles, "role");
        reporter.warn_of_case(&policy.principals, "principal");
        reporter.warn_of_case(&policy.groups, "group");
        reporter.warn_of_case(&policy.resource_groups, "resource group");
        policy.types.ids().for_each(|id| reporter.warn_of_case(&policy.types[id].registry, "resource"));

        // After an error, a binding may look useless only because a part of it was dropped.
        let complete = !reporter.has_errors();
        let now = SystemTime::now();
        for binding in policy.bindings.iter().filter(|binding| !binding.disabled) {
            if binding.has_expired(|| now) {
                reporter.warning(binding.place, "the binding has expired");
            } else if complete && let Some(cause) = why_useless(policy, binding) {
                reporter.warning(binding.place, format!("the binding can grant nothing: {cause}"));
            }
        }
    }
}

impl Reporter<'_> {
    /// Warns of ids in one scope that differ only in case.
    pub(super) fn warn_of_case<I: Id, V>(&mut self, table: &Table<I, V>, what: &str) {
        let mut by_lower_case = HashMap::default();
        for id in table.ids().filter(|id| table.name(*id).contains(char::is_uppercase)) {
            let (scope, lower) = (table.scope(id), table.name(id).to_lowercase());
            let twin = table.find_at(scope, &lower).filter(|twin| *twin != id);
            if let Some(twin) = twin.or_else(|| by_lower_case.insert((scope, lower), id)) {
                let (first, second) = (id.min(twin), id.max(twin));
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
}

fn why_useless(policy: &Policy, binding: &Binding) -> Option<&'static str> {
    let scopes = &policy.scopes;
    let level = scopes[binding.scope].level;
    let group: Option<&ResourceGroup> = policy.resource_group(binding);
    if group.is_some_and(|group| {
        !group.scopes.iter().any(|listed| scopes.is_within(*listed, binding.scope))
            && !group.subtrees.iter().any(|root| scopes.is_within(binding.scope, *root))
    }) {
        return Some("its resource group covers no scope at or below the binding's");
    }

    let only_critical =
        binding.environments.as_ref().is_some_and(|ids| ids.iter().all(|id| policy.environments[*id].critical));
    let criticality = if only_critical { Criticality::Critical } else { Criticality::NonCritical };
    let held = || {
        policy.roles[binding.role].permissions[criticality as usize]
            .ones()
            .map(|index| &policy.permissions[PermissionId::new(index)])
    };
    if held().next().is_none() {
        return Some(if only_critical {
            "its role holds nothing in critical environments"
        } else {
            "its role holds no permission"
        });
    }

    let reaches = |other| if matches!(binding.coverage, Coverage::ThisScope) { other == level } else { other >= level };
    let mut effective = held()
        .filter(|permission| permission.grant_levels.contains(level))
        .filter(|permission| {
            let exists = policy.types[permission.resource_type].levels;
            policy.levels.ids().any(|other| reaches(other) && exists.contains(other))
        })
        .peekable();
    if effective.peek().is_none() {
        return Some("none of its role's permissions takes effect from this level");
    }

    let group = group?;
    let selectors = group.selectors.iter().filter(|selector| {
        selector.ids.is_none() || group.scopes.iter().any(|listed| scopes.is_within(*listed, binding.scope))
    });
    let selected = |wanted| selectors.clone().any(|selector| selector.resource_type.is_none_or(|id| id == wanted));
    (!effective.any(|permission| selected(permission.resource_type)))
        .then_some("its role has no permission on the resources that it selects")
}
