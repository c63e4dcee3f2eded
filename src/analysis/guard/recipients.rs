//! Who would receive a [dormant](super::dormant) gain, and whether a deny spares them.

use crate::base::names::{Subject, SubjectKind};
use crate::engine::model::{BindingId, Deny, GroupId, Holder, Policy};
use crate::engine::symbolic::Asker;

/// Someone in the new policy.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Recipient {
    Any(SubjectKind),
    /// By name, since the policy need not name a principal whom it enables.
    Principal(String),
    Group(GroupId),
}

impl Recipient {
    pub fn from_holder(policy: &Policy, holder: Holder) -> Self {
        match holder {
            Holder::Principal(id) => Self::Principal(policy.principals.name(id).to_owned()),
            Holder::Group(id) => Self::Group(id),
        }
    }

    /// All whom a binding names.
    pub fn of_binding(policy: &Policy, id: BindingId) -> Vec<Self> {
        let inverse = policy.inverse();
        let wildcards = SubjectKind::PRINCIPALS
            .into_iter()
            .filter(|kind| policy.wildcard_bindings(*kind).binary_search(&id).is_ok());
        let principals = inverse.binding_principals.from(id).iter().copied().map(Holder::Principal);
        let groups = inverse.binding_groups.from(id).iter().copied().map(Holder::Group);
        let holders = principals.chain(groups).map(|holder| Self::from_holder(policy, holder));
        wildcards.map(Self::Any).chain(holders).collect()
    }

    /// The name that [`Policy::qualified_principals`] has for it.
    pub fn qualified_name(&self, policy: &Policy) -> String {
        match self {
            Self::Any(kind) => kind.wildcard().to_owned(),
            Self::Principal(name) => name.clone(),
            Self::Group(id) => policy.qualified_group_name(*id),
        }
    }

    /// Whether a deny's `principals` and `except` leave out anyone whom this stands for, without an assertion.
    pub fn is_spared_by(&self, policy: &Policy, deny: &Deny) -> bool {
        match self {
            Self::Any(kind) => spares_any(deny, *kind),
            Self::Principal(name) => spares_principal(policy, deny, name),
            Self::Group(id) => spares_a_member(policy, deny, *id),
        }
    }
}

/// Whether anyone can get out of a deny by asserting a group, which brings the group's ancestors too.
pub(super) fn spares_an_assertion(policy: &Policy, deny: &Deny) -> bool {
    let excepted = policy.inverse().children.closure(deny.except.groups.iter().copied());
    excepted.into_iter().any(|id| policy.is_assertable(id))
}

fn spares_any(deny: &Deny, kind: SubjectKind) -> bool {
    !deny.principals.has_wildcard(kind) || deny.except.has_wildcard(kind) || deny.except.holders().next().is_some()
}

fn spares_principal(policy: &Policy, deny: &Deny, name: &str) -> bool {
    Subject::parse(name).is_none_or(|subject| !Asker::with_bindings(policy, subject, &[]).0.is_named_by(deny))
}

/// A group that is excepted counts even while it is empty.
fn spares_a_member(policy: &Policy, deny: &Deny, group: GroupId) -> bool {
    let inverse = policy.inverse();
    let groups = inverse.children.closure([group]);
    if groups.iter().any(|id| policy.is_assertable(*id)) {
        return SubjectKind::PRINCIPALS.into_iter().any(|kind| spares_any(deny, kind));
    }
    if policy.parents.closure(groups.iter().copied()).iter().any(|id| deny.except.groups.contains(id)) {
        return true;
    }
    let mut members = groups.iter().flat_map(|id| inverse.members.from(*id));
    members.any(|id| spares_principal(policy, deny, policy.principals.name(*id)))
}
