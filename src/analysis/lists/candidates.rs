//! Gathers the principals and groups that might be allowed a query.

use crate::base::names::SubjectKind;
use crate::engine::decision::ResolvedQuery;
use crate::engine::model::{BindingId, Criticality, GroupId, Policy};
use crate::engine::snapshot::Snapshot;

/// All who might be allowed a query. Every allow needs a binding that holds the permission and reaches the
/// scope, so these are the principals and groups that such a binding names, directly or through a group.
pub(super) struct Candidates {
    pub groups: Vec<GroupId>,
    /// A name may be here more than once.
    pub principals: Vec<String>,
}

impl Candidates {
    pub fn for_query(snapshot: &Snapshot, query: &ResolvedQuery<'_>) -> Self {
        let policy = &snapshot.policy;
        let mut bindings = Vec::new();
        if let Some(permission) = query.permission {
            for id in snapshot.bindings_reaching(query.position) {
                if policy.roles[policy.binding(id).role].holds(Criticality::NonCritical, permission) {
                    bindings.push(id);
                }
            }
        }

        let wildcard_bindings = [&policy.any_user, &policy.any_service_account];
        let names_wildcard = |id: &BindingId| wildcard_bindings.iter().any(|ids| ids.binary_search(id).is_ok());
        let mut candidates = if bindings.iter().any(names_wildcard) {
            Self::everyone(policy)
        } else {
            Self::named_by(policy, &bindings)
        };
        // An owner that the policy does not name can still be allowed, by a wildcard binding for owned resources.
        if let Some(owner) = query.resource.owner
            && owner.kind != SubjectKind::Group
            && owner.id != "*"
        {
            candidates.principals.push(policy.canonical_name(owner));
        }
        candidates
    }

    fn everyone(policy: &Policy) -> Self {
        Self {
            groups: policy.groups.ids().collect(),
            principals: policy.principals.names().map(String::from).collect(),
        }
    }

    fn named_by(policy: &Policy, bindings: &[BindingId]) -> Self {
        let inverse = policy.inverse();
        let bound_groups = bindings.iter().flat_map(|id| inverse.binding_groups.from(*id));
        let groups = inverse.children.closure(bound_groups.copied());
        let members = groups.iter().flat_map(|group| inverse.members.from(*group));
        let bound_principals = bindings.iter().flat_map(|id| inverse.binding_principals.from(*id));
        let principals = members.chain(bound_principals).map(|id| policy.principals.name(*id).to_owned()).collect();
        Self { groups, principals }
    }
}
