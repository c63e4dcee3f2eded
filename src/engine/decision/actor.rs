//! What a principal has, together with the groups that are asserted for it.

use crate::base::names::Subject;
use crate::engine::model::{BindingId, GroupId, Policy};
use crate::engine::snapshot::{EffectiveRef, Snapshot};

/// A principal with the groups asserted for it.
#[derive(Clone, Copy)]
pub(crate) struct Actor<'a> {
    pub subject: Subject<'a>,
    pub asserted: &'a [String],
}

impl Policy {
    /// Those of the asserted groups that count.
    pub fn asserted(&self, actor: &Actor<'_>) -> impl Iterator<Item = GroupId> {
        actor.asserted.iter().filter_map(|name| self.find_assertable(name))
    }
}

impl Snapshot {
    #[inline(always)]
    pub(crate) fn with_effective<R>(&self, subject: &Subject<'_>, with: impl FnOnce(EffectiveRef<'_>) -> R) -> R {
        subject.canonical(self.policy.case_insensitive_users, |name| self.cache.principal(&self.policy, name, with))
    }

    /// Every binding that names the principal or one of its groups, sorted.
    pub(crate) fn bindings_of(&self, actor: &Actor<'_>) -> Vec<BindingId> {
        let mut bindings = self.with_effective(&actor.subject, |own| own.bindings.to_vec());
        bindings.extend(self.policy.wildcard_bindings(actor.subject.kind));
        for group in actor.asserted {
            self.cache.asserted(&self.policy, group, |group| bindings.extend(group.bindings));
        }
        bindings.sort_unstable();
        bindings.dedup();
        bindings
    }

    pub(super) fn is_member(&self, actor: &Actor<'_>, group: GroupId) -> bool {
        let includes = |effective: EffectiveRef<'_>| effective.groups.binary_search(&group).is_ok();
        self.with_effective(&actor.subject, includes)
            || actor.asserted.iter().any(|asserted| self.cache.asserted(&self.policy, asserted, includes))
    }
}
