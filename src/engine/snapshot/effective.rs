//! All that a policy gives one principal or group, through any chain of groups.

use crate::engine::model::{BindingId, GroupId, Id, Policy, PrincipalId};

/// The groups and bindings of a principal or group, which the cache keeps.
#[derive(Debug, Default)]
pub(crate) struct Effective {
    pub disabled: bool,
    /// Every group that it is in, directly or not, sorted.
    pub groups: Vec<GroupId>,
    /// Every binding that names it or one of those groups, sorted, and so grouped by scope. Each
    /// leads to its role's permission bitset.
    pub bindings: Vec<BindingId>,
}

/// A borrowed [`Effective`], as it is read from the cache.
#[derive(Clone, Copy, Default)]
pub(crate) struct EffectiveRef<'a> {
    pub disabled: bool,
    pub groups: &'a [GroupId],
    /// The [`group_bit`] of each of them.
    pub group_bits: u32,
    pub bindings: &'a [BindingId],
}

impl EffectiveRef<'_> {
    /// The list lies elsewhere in memory, and the bits usually save the wait for it.
    #[inline]
    pub fn is_in(&self, group: GroupId) -> bool {
        self.group_bits & group_bit(group) != 0 && self.groups.binary_search(&group).is_ok()
    }
}

#[inline]
pub(super) fn group_bit(group: GroupId) -> u32 {
    1 << (group.index() % 32)
}

impl Effective {
    pub fn of_principal(policy: &Policy, id: PrincipalId) -> Self {
        let inherited = Self::new(policy, policy.memberships.from(id), policy.principal_bindings.from(id));
        Self { disabled: policy.principals[id].disabled, ..inherited }
    }

    pub fn of_group(policy: &Policy, id: GroupId) -> Self {
        Self::new(policy, &[id], &[])
    }

    fn new(policy: &Policy, groups: &[GroupId], own: &[BindingId]) -> Self {
        let groups = policy.parents.closure(groups.iter().copied());
        let lists = || groups.iter().map(|group| policy.group_bindings.from(*group)).chain([own]);
        let mut bindings = Vec::with_capacity(lists().map(<[_]>::len).sum());
        for list in lists() {
            bindings.extend_from_slice(list);
        }
        bindings.sort_unstable();
        bindings.dedup();
        Self { disabled: false, groups, bindings }
    }
}
