//! Finds the denies that bear on a row of the review, and what they take from it.
//!
//! A row stands for many queries: every scope below its binding, every environment, and any asserted groups. A deny
//! *bears* on the row if it could apply to one of them, and *cancels* a permission only if it applies to all. In doubt
//! a deny bears and does not cancel, so a row is neither shown as full access nor as none unless it is.

use std::time::SystemTime;

use fixedbitset::FixedBitSet;

use super::{RowSubject, Who, granted_permissions};
use crate::base::names::SubjectKind;
use crate::engine::model::{Audience, Binding, BindingId, Coverage, Deny, DenyId, Id, PermissionId, Policy};

/// To how many of a row's queries something applies. Of two things together, it is the lesser.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Extent {
    None,
    Some,
    All,
}

/// A deny that could apply to a query that a binding grants, whoever asks.
struct Overlap {
    deny: DenyId,
    extent: Extent,
    /// The binding's permissions that the deny covers.
    covered: Vec<PermissionId>,
    /// Those whose gate it can close.
    gated: Vec<PermissionId>,
}

/// What denies take from one row.
#[derive(Default)]
pub(super) struct Restriction {
    /// Those that bear on it.
    pub denies: Vec<DenyId>,
    /// The permissions that a deny may forbid.
    pub limited: FixedBitSet,
    /// Those of them that a deny always forbids.
    pub cancelled: FixedBitSet,
}

/// What is known of the denies before any row is made.
pub(super) struct DenyIndex<'a> {
    policy: &'a Policy,
    /// By binding.
    overlaps: Vec<Vec<Overlap>>,
    /// The groups that a query can put any principal in, by asserting them or one below them.
    assertable: FixedBitSet,
}

impl<'a> DenyIndex<'a> {
    pub fn new(policy: &'a Policy, now: SystemTime) -> Self {
        let overlaps = policy.bindings.iter().map(|binding| overlaps(policy, binding, now)).collect();
        let platform_groups = policy.groups.ids().filter(|id| policy.is_assertable(*id));
        let assertable = policy.parents.closure(platform_groups).into_iter().map(Id::index).collect();
        Self { policy, overlaps, assertable }
    }

    pub fn restriction(&self, subject: &RowSubject<'_>, binding: BindingId) -> Restriction {
        let mut restriction = Restriction::default();
        for overlap in &self.overlaps[binding.index()] {
            let extent = overlap.extent.min(self.principal_extent(subject, self.policy.deny(overlap.deny)));
            if extent == Extent::None {
                continue;
            }
            restriction.denies.push(overlap.deny);
            restriction.limited.extend(overlap.covered.iter().chain(&overlap.gated).map(|id| id.index()));
            if extent == Extent::All {
                restriction.cancelled.extend(overlap.covered.iter().map(|id| id.index()));
            }
        }
        restriction
    }

    fn principal_extent(&self, subject: &RowSubject<'_>, deny: &Deny) -> Extent {
        let named = self.audience_extent(subject, &deny.principals);
        match self.audience_extent(subject, &deny.except) {
            Extent::None => named,
            Extent::Some => named.min(Extent::Some),
            Extent::All => Extent::None,
        }
    }

    fn audience_extent(&self, subject: &RowSubject<'_>, audience: &Audience) -> Extent {
        if audience.is_everyone() || audience.groups.iter().any(|group| subject.groups.binary_search(group).is_ok()) {
            return Extent::All;
        }
        let could_be_named = match subject.who {
            Who::One { kind, .. } | Who::Any(kind) if audience.has_wildcard(kind) => return Extent::All,
            Who::One { id, .. } if audience.principals.binary_search(&id).is_ok() => return Extent::All,
            Who::One { .. } => audience.groups.iter().any(|group| self.assertable.contains(group.index())),
            Who::Any(kind) => !audience.groups.is_empty() || self.names_one_of_kind(audience, kind),
            Who::Asserting => !audience.is_nobody(),
        };
        if could_be_named { Extent::Some } else { Extent::None }
    }

    fn names_one_of_kind(&self, audience: &Audience, kind: SubjectKind) -> bool {
        audience.principals.iter().any(|id| self.policy.principals.name(*id).starts_with(kind.as_str()))
    }
}

fn overlaps(policy: &Policy, binding: &Binding, now: SystemTime) -> Vec<Overlap> {
    let mut found = Vec::new();
    if policy.denies.is_empty() {
        return found;
    }
    let granted = granted_permissions(policy, binding);
    for id in policy.deny_ids() {
        let deny = policy.deny(id);
        let condition_extent = if deny.when.is_some() { Extent::Some } else { Extent::All };
        let extent = scope_extent(policy, binding, deny)
            .min(environment_extent(binding, deny))
            .min(time_extent(binding, deny, now))
            .min(condition_extent);
        if extent == Extent::None {
            continue;
        }
        let covered: Vec<_> = granted.iter().copied().filter(|id| deny.permissions.contains(id.index())).collect();
        let gated: Vec<_> = granted.iter().copied().filter(|id| can_close_gate(policy, binding, deny, *id)).collect();
        if !covered.is_empty() || !gated.is_empty() {
            found.push(Overlap { deny: id, extent, covered, gated });
        }
    }
    found
}

fn scope_extent(policy: &Policy, binding: &Binding, deny: &Deny) -> Extent {
    let reaches_below = !matches!(binding.coverage, Coverage::ThisScope);
    if policy.scopes.is_within(binding.scope, deny.scope) {
        Extent::All
    } else if reaches_below && policy.scopes.is_within(deny.scope, binding.scope) {
        Extent::Some
    } else {
        Extent::None
    }
}

fn environment_extent(binding: &Binding, deny: &Deny) -> Extent {
    let Some(granted) = &binding.environments else {
        return if deny.environments.is_none() { Extent::All } else { Extent::Some };
    };
    match granted.iter().filter(|id| deny.covers_environment(Some(**id))).count() {
        0 => Extent::None,
        covered if covered == granted.len() => Extent::All,
        _ => Extent::Some,
    }
}

/// Compares the deny's time with what is left of the binding's.
fn time_extent(binding: &Binding, deny: &Deny, now: SystemTime) -> Extent {
    let binding_start = binding.starts.unwrap_or(now).max(now);
    let common_start = deny.starts.unwrap_or(now).max(binding_start);
    let has_ended = |end: Option<SystemTime>| end.is_some_and(|end| end <= common_start);
    if deny.disabled || has_ended(deny.expires) || has_ended(binding.expires) {
        return Extent::None;
    }
    let ends_sooner = deny.expires.is_some_and(|end| !binding.has_expired(|| end));
    if common_start > binding_start || ends_sooner { Extent::Some } else { Extent::All }
}

/// A gate stops only the bindings above its level, and its query is at that level.
fn can_close_gate(policy: &Policy, binding: &Binding, deny: &Deny, permission: PermissionId) -> bool {
    let Some(gate) = policy.permissions[permission].gate else { return false };
    policy.scopes[binding.scope].level < gate.level
        && policy.scopes[deny.scope].level <= gate.level
        && deny.permissions.contains(gate.permission.index())
}
