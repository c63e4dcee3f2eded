//! Looks up the bindings and groups of a query's principal, including those that its asserted groups bring.

use crate::base::names::Subject;
use crate::engine::model::{BindingId, GroupId, Policy};
use crate::engine::snapshot::{EffectiveRef, Snapshot};

/// A principal with the groups asserted for it.
#[derive(Clone, Copy)]
pub(crate) struct Actor<'a> {
    pub subject: Subject<'a>,
    /// Bare group ids as the query gives them, whether they count or not.
    pub asserted: &'a [String],
}

impl Policy {
    /// Those of the asserted groups that count: the platform groups at the root.
    pub fn assertable_groups(&self, actor: &Actor<'_>) -> impl Iterator<Item = GroupId> {
        actor.asserted.iter().filter_map(|name| self.find_assertable(name))
    }
}

impl Snapshot {
    /// Calls `read` on the principal's groups and bindings. It may run under a lock, so it must not use the cache.
    #[inline(always)]
    pub(crate) fn with_effective<R>(&self, subject: &Subject<'_>, read: impl FnOnce(EffectiveRef<'_>) -> R) -> R {
        let policy = &self.policy;
        subject.with_canonical(policy.case_insensitive_users, |name| self.cache.with_principal(policy, name, read))
    }

    /// Every binding that names the principal, the wildcard for its kind or one of its groups, sorted.
    pub(crate) fn bindings_of(&self, actor: &Actor<'_>) -> Vec<BindingId> {
        let mut bindings = Vec::new();
        self.for_each_binding_list(actor, |list| bindings.extend(list));
        bindings.sort_unstable();
        bindings.dedup();
        bindings
    }

    /// The same bindings in several sorted lists, which may overlap. `read` must not use the cache.
    pub(super) fn for_each_binding_list(&self, actor: &Actor<'_>, mut read: impl FnMut(&[BindingId])) {
        self.with_effective(&actor.subject, |principal| read(principal.bindings));
        read(self.policy.wildcard_bindings(actor.subject.kind));
        for name in actor.asserted {
            self.cache.with_asserted_group(&self.policy, name, |group| read(group.bindings));
        }
    }

    /// Whether the principal is in a group, according to the policy or through an asserted group.
    pub(super) fn is_member(&self, actor: &Actor<'_>, group: GroupId) -> bool {
        let has_group = |effective: EffectiveRef<'_>| effective.is_in(group);
        self.with_effective(&actor.subject, has_group)
            || actor.asserted.iter().any(|name| self.cache.with_asserted_group(&self.policy, name, has_group))
    }
}
