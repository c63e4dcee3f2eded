//! The check that a change neither deletes a super admin nor leaves the policy without an enabled one.

use std::collections::BTreeSet;

use super::Refusal;
use crate::base::text::Quoted;
use crate::engine::model::Policy;

/// Protects the group that the *old* policy names, so that a change cannot get by through naming another.
pub(super) fn check(old: &Policy, new: &Policy, refusals: &mut BTreeSet<Refusal>) {
    let Some(group_id) = old.administration.super_admins else { return };
    let group = old.groups.name(group_id);

    for member in old.members_of(group) {
        let name = old.principals.name(member);
        // Without an entry under `principals`, being deleted looks the same as leaving the group.
        let is_deleted = old.principals[member].declared && new.principals.find(name).is_none();
        if is_deleted {
            refusals.insert(Refusal {
                change: format!("delete {}", Quoted(name)),
                why: "a super admin cannot be deleted".into(),
                scope: "/".into(),
            });
        }
    }

    if has_enabled_member(old, group) && !has_enabled_member(new, group) {
        refusals.insert(Refusal {
            change: format!("leave group {} without an enabled member", Quoted(group)),
            why: "the last super admin must stay".into(),
            scope: "/".into(),
        });
    }
}

fn has_enabled_member(policy: &Policy, group: &str) -> bool {
    policy.members_of(group).iter().any(|member| !policy.principals[*member].disabled)
}
