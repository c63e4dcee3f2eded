//! Indexes one of the two policies, so that its bindings and groups can be compared with those of the other.

use std::hash::Hash;
use std::time::SystemTime;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use crate::analysis::fingerprint::conditions_fingerprint;
use crate::base::names::Subject;
use crate::engine::model::{BindingId, Criticality, GroupId, Id, PermissionId, Policy};
use crate::engine::snapshot::{Effective, Snapshot};

/// Gives equal fingerprints, and groups with the same scope and name, equal numbers, across both policies.
#[derive(Default)]
pub(super) struct Interner {
    fingerprints: HashMap<String, usize>,
    groups: HashMap<(String, String), usize>,
}

fn intern<K: Hash + Eq>(numbers: &mut HashMap<K, usize>, key: K) -> usize {
    let next = numbers.len();
    *numbers.entry(key).or_insert(next)
}

/// A principal, perhaps with one asserted group.
pub(super) struct ProbedActor<'a> {
    pub principal: &'a str,
    pub asserted: Vec<String>,
}

impl<'a> ProbedActor<'a> {
    pub fn new(principal: &'a str, group: Option<&str>) -> Self {
        Self { principal, asserted: group.into_iter().map(String::from).collect() }
    }

    pub fn label(&self) -> String {
        self.asserted.first().map_or_else(|| self.principal.into(), |group| format!("group:{group}"))
    }
}

/// What one policy gives a [`ProbedActor`].
pub(super) struct EffectiveAccess {
    pub disabled: bool,
    /// Its bindings that are in force, wildcard ones included.
    pub bindings: Vec<BindingId>,
    pub groups: Vec<GroupId>,
    /// The numbers of its groups, sorted.
    pub group_numbers: Vec<usize>,
}

/// A policy, with the numbers by which its bindings and groups are matched with those of the other.
pub(super) struct PolicyIndex<'a> {
    pub snapshot: &'a Snapshot,
    pub policy: &'a Policy,
    pub now: SystemTime,
    /// For each binding, the number of its [`conditions_fingerprint`].
    pub fingerprints: Vec<usize>,
    /// For each group, the number of its scope and name.
    groups: Vec<usize>,
    /// The permissions that have a gate.
    pub gated: FixedBitSet,
    /// The permissions that open one.
    pub gate_permissions: FixedBitSet,
}

impl<'a> PolicyIndex<'a> {
    pub fn new(snapshot: &'a Snapshot, interner: &mut Interner, now: SystemTime) -> Self {
        let policy = &snapshot.policy;
        let fingerprints = policy
            .bindings
            .iter()
            .map(|binding| intern(&mut interner.fingerprints, conditions_fingerprint(policy, binding)))
            .collect();
        let group = |id| (policy.scopes.name(policy.groups.scope(id)).into(), policy.groups.name(id).into());
        let groups = policy.groups.ids().map(|id| intern(&mut interner.groups, group(id))).collect();
        let gated =
            policy.permissions.ids().filter(|id| policy.permissions[*id].gate.is_some()).map(Id::index).collect();
        let gate_permissions = policy
            .permissions
            .ids()
            .filter_map(|id| policy.permissions[id].gate)
            .map(|gate| gate.permission.index())
            .collect();
        Self { snapshot, policy, now, fingerprints, groups, gated, gate_permissions }
    }

    pub fn platform_groups(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let policy = self.policy;
        policy.groups.ids().filter(|id| policy.is_assertable(*id)).map(|id| policy.groups.name(id))
    }

    pub fn is_disabled(&self, name: &str) -> bool {
        self.policy.find_principal(name).is_some_and(|id| self.policy.principals[id].disabled)
    }

    pub fn effective_access(&self, actor: &ProbedActor<'_>) -> EffectiveAccess {
        let policy = self.policy;
        let group = actor.asserted.first().and_then(|name| policy.find_assertable(name));
        let own = self.policy.find_principal(actor.principal).map(|id| Effective::of_principal(policy, id));
        let Effective { disabled, groups, bindings } =
            own.or_else(|| group.map(|id| Effective::of_group(policy, id))).unwrap_or_default();
        let any = Subject::parse(actor.principal).map_or(&[][..], |subject| policy.wildcard_bindings(subject.kind));
        let in_force = |id: &BindingId| {
            !disabled && !policy.binding(*id).disabled && !policy.binding(*id).has_expired(|| self.now)
        };
        let mut group_numbers: Vec<_> = groups.iter().map(|id| self.groups[id.index()]).collect();
        group_numbers.sort_unstable();
        EffectiveAccess {
            disabled,
            bindings: bindings.iter().chain(any).copied().filter(in_force).collect(),
            groups,
            group_numbers,
        }
    }

    /// All that a binding's role holds in any environment.
    pub fn held_permissions(&self, binding: BindingId) -> &'a FixedBitSet {
        &self.policy.roles[self.policy.binding(binding).role].permissions[Criticality::NonCritical as usize]
    }

    pub fn has_owned_selector(&self, binding: BindingId) -> bool {
        self.policy.selectors(self.policy.binding(binding)).iter().any(|selector| selector.owned)
    }

    /// For each depth, whether a permission exists there, and whether it can be granted there.
    pub fn depths(&self, id: PermissionId) -> impl Iterator<Item = (bool, bool)> + Clone {
        let (policy, permission) = (self.policy, &self.policy.permissions[id]);
        policy.levels.ids().map(|level| {
            (policy.types[permission.resource_type].levels.contains(level), permission.grant_levels.contains(level))
        })
    }
}
