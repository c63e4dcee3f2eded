//! One of the two policies, indexed by names so that the other can be held against it.

use std::hash::Hash;
use std::time::SystemTime;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use crate::analysis::fingerprint::conditions_fingerprint;
use crate::base::names::Subject;
use crate::engine::model::{BindingId, Criticality, GroupId, Id, PermissionId, Policy};
use crate::engine::snapshot::{Effective, Snapshot};

/// Gives equal descriptions equal numbers, across both policies.
#[derive(Default)]
pub(super) struct Names {
    terms: HashMap<String, usize>,
    groups: HashMap<(String, String), usize>,
}

fn number<K: Hash + Eq>(numbers: &mut HashMap<K, usize>, key: K) -> usize {
    let next = numbers.len();
    *numbers.entry(key).or_insert(next)
}

/// A principal, perhaps with one asserted group.
pub(super) struct Who<'a> {
    pub principal: &'a str,
    pub asserted: Vec<String>,
}

impl<'a> Who<'a> {
    pub fn new(principal: &'a str, group: Option<&str>) -> Self {
        Self { principal, asserted: group.into_iter().map(String::from).collect() }
    }

    pub fn label(&self) -> String {
        self.asserted.first().map_or_else(|| self.principal.into(), |group| format!("group:{group}"))
    }
}

/// What one policy gives a [`Who`].
pub(super) struct Standing {
    pub disabled: bool,
    /// Its bindings that are in force, wildcard ones included.
    pub bindings: Vec<BindingId>,
    pub groups: Vec<GroupId>,
    /// The numbers of its groups, sorted.
    pub group_numbers: Vec<usize>,
}

pub(super) struct Side<'a> {
    pub snapshot: &'a Snapshot,
    pub policy: &'a Policy,
    pub now: SystemTime,
    /// For each binding, the number of all that it says besides its role and principals.
    pub terms: Vec<usize>,
    groups: Vec<usize>,
    /// The permissions that have a gate.
    pub gated: FixedBitSet,
    /// The permissions that open one.
    pub openers: FixedBitSet,
}

impl<'a> Side<'a> {
    pub fn new(snapshot: &'a Snapshot, names: &mut Names, now: SystemTime) -> Self {
        let policy = &snapshot.policy;
        let terms = policy
            .bindings
            .iter()
            .map(|binding| number(&mut names.terms, conditions_fingerprint(policy, binding)))
            .collect();
        let group = |id| (policy.scopes.name(policy.groups.scope(id)).into(), policy.groups.name(id).into());
        let groups = policy.groups.ids().map(|id| number(&mut names.groups, group(id))).collect();
        let gated =
            policy.permissions.ids().filter(|id| policy.permissions[*id].gate.is_some()).map(Id::index).collect();
        let openers = policy
            .permissions
            .ids()
            .filter_map(|id| policy.permissions[id].gate)
            .map(|gate| gate.permission.index())
            .collect();
        Self { snapshot, policy, now, terms, groups, gated, openers }
    }

    pub fn platform_groups(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let policy = self.policy;
        policy.groups.ids().filter(|id| policy.is_assertable(*id)).map(|id| policy.groups.name(id))
    }

    pub fn is_disabled(&self, name: &str) -> bool {
        self.policy.find_principal(name).is_some_and(|id| self.policy.principals[id].disabled)
    }

    pub fn standing(&self, who: &Who<'_>) -> Standing {
        let policy = self.policy;
        let group = who.asserted.first().and_then(|name| policy.find_assertable(name));
        let own = self.policy.find_principal(who.principal).map(|id| Effective::of_principal(policy, id));
        let Effective { disabled, groups, bindings } =
            own.or_else(|| group.map(|id| Effective::of_group(policy, id))).unwrap_or_default();
        let any = Subject::parse(who.principal).map_or(&[][..], |subject| policy.wildcard_bindings(subject.kind));
        let in_force = |id: &BindingId| {
            !disabled && !policy.binding(*id).disabled && !policy.binding(*id).has_expired(|| self.now)
        };
        let mut group_numbers: Vec<_> = groups.iter().map(|id| self.groups[id.index()]).collect();
        group_numbers.sort_unstable();
        Standing {
            disabled,
            bindings: bindings.iter().chain(any).copied().filter(in_force).collect(),
            groups,
            group_numbers,
        }
    }

    /// All that a binding's role holds in any environment.
    pub fn held(&self, binding: BindingId) -> &'a FixedBitSet {
        &self.policy.roles[self.policy.binding(binding).role].permissions[Criticality::NonCritical as usize]
    }

    pub fn is_about_owners(&self, binding: BindingId) -> bool {
        self.policy.selectors(self.policy.binding(binding)).iter().any(|selector| selector.owned)
    }

    /// All that bears on a permission besides bindings: the depths at which it exists and can be granted.
    pub fn depths(&self, id: PermissionId) -> impl Iterator<Item = (bool, bool)> + Clone {
        let (policy, permission) = (self.policy, &self.policy.permissions[id]);
        policy.levels.ids().map(|level| {
            (policy.types[permission.resource_type].levels.contains(level), permission.grant_levels.contains(level))
        })
    }
}
