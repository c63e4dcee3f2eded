//! Finds what differs between two policies, and so who could be affected. The rest need not be looked at.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::alignment::{Alignment, NEW, OLD, SIDES};
use super::resources::{OwnerNames, Target, find_targets};
use super::rules::Rules;
use crate::engine::facts::Value;
use crate::engine::model::{Audience, BindingId, GroupId, Holder, Id, LevelId, LevelSet, Policy, PrincipalId};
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

    /// The named principals whose access may differ, sorted.
    pub fn affected_principals(&self, alignment: &Alignment<'a>, rules: &Rules) -> Vec<&'a str> {
        let affects_anyone = self.is_model_changed
            || !self.owner_names.changed.is_empty()
            || self.targets.iter().any(|target| target.has_changed)
            || rules.all.iter().any(|rule| rule.has_changed_reach());
        let mut names: Vec<&str> = if affects_anyone {
            alignment.policies.iter().flat_map(|policy| policy.principals.names()).collect()
        } else {
            members(alignment, changed_holders(alignment, rules))
        };
        names.sort_unstable();
        names.dedup();
        names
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

/// A principal or group, as [`Alignment::identity`] gives it.
type Identity = (usize, Holder);

/// The principals and groups that have other rules, groups, flags or attributes than they had.
fn changed_holders(alignment: &Alignment<'_>, rules: &Rules) -> HashSet<Identity> {
    let mut changed = holders_of_changed_denies(alignment, rules);
    for side in SIDES {
        let policy = alignment.policies[side];
        for id in policy.groups.ids() {
            let twin = alignment.group_twin(side, id);
            // A pair of twins is compared once, from the old side.
            if twin.is_none_or(|twin| side == OLD && is_group_changed(alignment, rules, [id, twin])) {
                changed.insert((side, Holder::Group(id)));
            }
        }
        for id in policy.principals.ids() {
            let twin = alignment.principal_twin(side, id);
            if twin.is_none_or(|twin| side == OLD && is_principal_changed(alignment, rules, [id, twin])) {
                changed.insert((side, Holder::Principal(id)));
            }
        }
    }
    changed
}

fn is_group_changed(alignment: &Alignment<'_>, rules: &Rules, ids: [GroupId; 2]) -> bool {
    let policies = alignment.policies;
    !are_same_groups(alignment, SIDES.map(|side| policies[side].parents.from(ids[side])))
        || !are_same_rules(rules, SIDES.map(|side| policies[side].group_bindings.from(ids[side])))
}

fn is_principal_changed(alignment: &Alignment<'_>, rules: &Rules, ids: [PrincipalId; 2]) -> bool {
    let policies = alignment.policies;
    let [old, new] = policies;
    old.principals[ids[OLD]].disabled != new.principals[ids[NEW]].disabled
        || stored_facts(old, Some(ids[OLD])) != stored_facts(new, Some(ids[NEW]))
        || !are_same_groups(alignment, SIDES.map(|side| policies[side].memberships.from(ids[side])))
        || !are_same_rules(rules, SIDES.map(|side| policies[side].principal_bindings.from(ids[side])))
}

/// Both lists are sorted.
fn are_same_groups(alignment: &Alignment<'_>, [old, new]: [&[GroupId]; 2]) -> bool {
    let is_kept =
        |group: &GroupId| alignment.group_twin(OLD, *group).is_some_and(|twin| new.binary_search(&twin).is_ok());
    old.len() == new.len() && old.iter().all(is_kept)
}

fn are_same_rules(rules: &Rules, bindings: [&[BindingId]; 2]) -> bool {
    let numbers = |side: usize| bindings[side].iter().filter_map(move |id| rules.of_binding[side][id.index()]);
    // Usually the order is the same too.
    numbers(OLD).eq(numbers(NEW)) || numbers(OLD).collect::<BTreeSet<_>>() == numbers(NEW).collect()
}

/// A principal's stored facts by name, sorted.
pub(super) fn stored_facts(policy: &Policy, principal: Option<PrincipalId>) -> Vec<(&str, &Value)> {
    let Some(attributes) = principal.and_then(|id| policy.principal_attributes.get(&id)) else { return Vec::new() };
    let mut facts: Vec<_> =
        attributes.facts.iter().map(|(id, value)| (policy.facts[*id].name.as_str(), value)).collect();
    facts.sort_unstable();
    facts
}

/// All who are named or excepted by a deny that only one policy has, or has more often.
fn holders_of_changed_denies(alignment: &Alignment<'_>, rules: &Rules) -> HashSet<Identity> {
    let mut copies = HashMap::<(usize, [Vec<Identity>; 2]), [usize; 2]>::default();
    for side in SIDES {
        for (deny, rule) in alignment.policies[side].denies.iter().zip(&rules.of_deny[side]) {
            let Some(rule) = rule else { continue };
            let audiences = [&deny.principals, &deny.except].map(|audience| identities(alignment, side, audience));
            copies.entry((*rule, audiences)).or_default()[side] += 1;
        }
    }
    let changed = copies.into_iter().filter(|(_, copies)| copies[OLD] != copies[NEW]);
    changed.flat_map(|((_, audiences), _)| audiences).flatten().collect()
}

fn identities(alignment: &Alignment<'_>, side: usize, audience: &Audience) -> Vec<Identity> {
    let principals = audience.principals.iter().copied().map(Holder::Principal);
    let groups = audience.groups.iter().copied().map(Holder::Group);
    let mut identities: Vec<_> = principals.chain(groups).map(|holder| alignment.identity(side, holder)).collect();
    identities.sort_unstable();
    identities
}

/// The principals among some holders, and all who are in the groups among them in either policy.
fn members<'a>(alignment: &Alignment<'a>, holders: HashSet<Identity>) -> Vec<&'a str> {
    let mut names = Vec::new();
    let mut groups = [Vec::new(), Vec::new()];
    for (side, holder) in holders {
        match holder {
            Holder::Principal(id) => names.push(alignment.policies[side].principals.name(id)),
            Holder::Group(id) => {
                groups[side].push(id);
                groups[1 - side].extend(alignment.group_twin(side, id));
            }
        }
    }
    for (policy, groups) in alignment.policies.into_iter().zip(groups).filter(|(_, groups)| !groups.is_empty()) {
        let inverse = policy.inverse();
        for group in inverse.children.closure(groups) {
            names.extend(inverse.members.from(group).iter().map(|id| policy.principals.name(*id)));
        }
    }
    names
}
