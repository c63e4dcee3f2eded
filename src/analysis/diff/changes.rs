//! Finds what differs between two policies as a whole.

use fixedbitset::FixedBitSet;

use super::alignment::{Alignment, NEW, OLD, SIDES};
use super::resources::{OwnerNames, Target, find_targets};
use super::rules::Rules;
use crate::engine::model::{LevelId, LevelSet};
use crate::engine::symbolic::SymbolicPolicy;

/// What differs, besides the rules that each principal is listed for.
pub(super) struct Changes<'a> {
    /// Whether an unchanged rule may mean something else, because the levels, permissions, environments or facts differ.
    pub is_model_changed: bool,
    /// Whether a shared binding may grant something else than it did, to someone who has not changed.
    pub affects_shared_bindings: bool,
    pub targets: Vec<Target<'a>>,
    pub owner_names: OwnerNames<'a>,
    /// The permissions that have a gate in either policy.
    pub gated: FixedBitSet,
    /// Those, and the permissions that open a gate.
    pub gate_related: FixedBitSet,
}

/// All that the rule reads of a permission in one policy, apart from its name.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct PermissionShape<'a> {
    depths: u32,
    grant_levels: LevelSet,
    gate: Option<(LevelId, &'a str)>,
}

impl<'a> PermissionShape<'a> {
    pub fn of(alignment: &Alignment<'a>, side: usize, number: usize) -> Option<Self> {
        let permissions = &alignment.policies[side].permissions;
        let permission = &permissions[alignment.permissions[number].ids[side]?];
        Some(Self {
            depths: alignment.depths_of(side, number),
            grant_levels: permission.grant_levels,
            gate: permission.gate.map(|gate| (gate.level, permissions.name(gate.permission))),
        })
    }
}

impl<'a> Changes<'a> {
    pub fn new(alignment: &Alignment<'a>, rules: &Rules, symbolic: &[SymbolicPolicy<'_>; 2]) -> Self {
        let mut gated = alignment.no_permissions();
        let mut gate_related = alignment.no_permissions();
        for side in SIDES {
            let permissions = &alignment.policies[side].permissions;
            for id in permissions.ids() {
                if let Some(gate) = permissions[id].gate {
                    gated.insert(alignment.permission_number(side, id));
                    gate_related.insert(alignment.permission_number(side, gate.permission));
                }
            }
        }
        gate_related.union_with(&gated);
        let is_model_changed = is_model_changed(alignment);
        let owner_names = OwnerNames::new(alignment, rules, symbolic);
        let has_changed_shared_binding = rules.all.iter().any(|rule| !rule.is_deny() && rule.has_changed_reach());
        Self {
            is_model_changed,
            affects_shared_bindings: is_model_changed || has_changed_shared_binding || !owner_names.changed.is_empty(),
            targets: find_targets(alignment, rules),
            owner_names,
            gated,
            gate_related,
        }
    }
}

fn is_model_changed(alignment: &Alignment<'_>) -> bool {
    let [old, new] = alignment.policies;
    let has_changed_permission = (0..alignment.permissions.len())
        .any(|number| PermissionShape::of(alignment, OLD, number) != PermissionShape::of(alignment, NEW, number));
    let has_changed_environment = alignment.environments.iter().any(|environment| {
        let [old, new] = environment.contexts;
        old.criticality != new.criticality || old.environment.is_some() != new.environment.is_some()
    });
    let has_same_facts = old.facts.declared().len() == new.facts.declared().len()
        && old.facts.declared().iter().all(|fact| new.facts.declared().contains(fact));
    has_changed_permission
        || has_changed_environment
        || !has_same_facts
        || old.levels.len() != new.levels.len()
        || old.case_insensitive_users != new.case_insensitive_users
}
