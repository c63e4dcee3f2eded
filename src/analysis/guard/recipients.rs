//! Finds who would receive the [dormant](super::dormant) gains of a change, to see whether a deny spares any of them.

use std::collections::BTreeSet;

use super::Proposal;
use super::dormant::{enabled_principals, redefined_bindings};
use super::objects::ObjectId;
use crate::engine::model::{Audience, BindingId, GroupId, Holder, Policy, PrincipalId};
use crate::format::document::Verb;

/// All ids are the new policy's.
pub(super) enum Recipients {
    Anyone,
    Some {
        principals: BTreeSet<PrincipalId>,
        /// Each group that one of them is in, or could assert.
        groups: BTreeSet<GroupId>,
    },
}

impl Recipients {
    pub fn of(proposal: &Proposal<'_>) -> Self {
        let Proposal { old, new, .. } = *proposal;
        let mut bindings: Vec<BindingId> = redefined_bindings(proposal).map(|[_, id]| id).collect();
        let enabled = enabled_principals(old, new).into_iter().filter_map(|name| new.find_principal(name));
        let mut holders: Vec<Holder> = enabled.map(Holder::Principal).collect();
        for change in proposal.changes.iter().filter(|change| change.verb == Verb::Create) {
            match change.id {
                ObjectId::Binding(id) => bindings.push(id),
                ObjectId::Member(member) => holders.push(member),
                ObjectId::Deny(_) | ObjectId::Other => {}
            }
        }

        let has_wildcard = |id| [&new.any_user, &new.any_service_account].iter().any(|ids| ids.contains(id));
        if bindings.iter().any(has_wildcard) || old.case_insensitive_users != new.case_insensitive_users {
            return Self::Anyone;
        }
        for id in bindings {
            holders.extend(new.inverse().binding_principals.from(id).iter().copied().map(Holder::Principal));
            holders.extend(new.inverse().binding_groups.from(id).iter().copied().map(Holder::Group));
        }
        Self::with_members(new, holders)
    }

    fn with_members(policy: &Policy, holders: Vec<Holder>) -> Self {
        let mut principals = BTreeSet::new();
        let mut named_groups = Vec::new();
        for holder in holders {
            match holder {
                Holder::Principal(id) => _ = principals.insert(id),
                Holder::Group(id) => named_groups.push(id),
            }
        }
        let mut groups = policy.inverse().children.closure(named_groups);
        if groups.iter().any(|id| policy.is_assertable(*id)) {
            return Self::Anyone;
        }
        principals.extend(groups.iter().flat_map(|id| policy.inverse().members.from(*id)));
        groups.extend(principals.iter().flat_map(|id| policy.memberships.from(*id)));
        groups.extend(policy.groups.ids().filter(|id| policy.is_assertable(*id)));
        Self::Some { principals, groups: policy.parents.closure(groups).into_iter().collect() }
    }

    pub fn may_be_in(&self, audience: &Audience) -> bool {
        let Self::Some { principals, groups } = self else { return !audience.is_nobody() };
        audience.any_user
            || audience.any_service_account
            || audience.principals.iter().any(|id| principals.contains(id))
            || audience.groups.iter().any(|id| groups.contains(id))
    }
}
