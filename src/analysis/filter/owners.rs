//! Lists the owners that make a row the principal's own.

use serde::Serialize;

use super::RowQuery;
use crate::engine::model::{GroupId, Policy, ScopeId};

/// The principal, or one of its groups. A group's name means that group only where it is the nearest.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Owner<'a> {
    /// As `kind:id`.
    pub owner: String,
    /// It counts for resources at this scope and below.
    pub scope: &'a str,
    /// It does not count at these scopes and below, where another group has its name.
    pub except: Vec<&'a str>,
}

/// The principal, then every group that it is in, directly or not.
pub(super) fn owners<'a>(policy: &'a Policy, query: &RowQuery<'_>) -> Vec<Owner<'a>> {
    // A group at the root hides no other, and most groups are there.
    let non_root_groups: Vec<_> = policy.groups.ids().filter(|id| policy.groups.scope(*id) != ScopeId::ROOT).collect();

    let mut owners = vec![Owner { owner: policy.canonical_name(query.subject), scope: "/", except: Vec::new() }];
    for &group in &query.asker.groups {
        owners.push(group_as_owner(policy, group, &non_root_groups));
    }
    owners
}

fn group_as_owner<'a>(policy: &'a Policy, group: GroupId, non_root_groups: &[GroupId]) -> Owner<'a> {
    let name = policy.groups.name(group);
    let scope = policy.groups.scope(group);
    let mut except = Vec::new();
    for &other in non_root_groups {
        let is_namesake = other != group && policy.groups.name(other) == name;
        if is_namesake && policy.scopes.is_within(policy.groups.scope(other), scope) {
            except.push(policy.scopes.name(policy.groups.scope(other)));
        }
    }
    Owner { owner: format!("group:{name}"), scope: policy.scopes.name(scope), except }
}
