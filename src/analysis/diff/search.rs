//! Finds the queries that one policy allows and the other denies.
//!
//! Probing every binding of every actor would take minutes, so there are two shortcuts.
//!
//! A permission of a binding is skipped if the actor has a *counterpart* in the denying policy: a binding
//! with the same conditions, whose role holds that permission in full. The counterpart then allows the
//! same queries, unless they depend on a gate, an owner or the registry. [`IndirectChanges`] tells when
//! those may differ, and the permission is then probed after all.
//!
//! Where no gate or owner is involved, the result depends only on the binding and on the actor's bindings in
//! the denying policy that overlap it in scope. Actors for whom those are the same share one result.

use std::collections::{BTreeMap, BTreeSet};

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::binding_probe::BindingProbe;
use super::indirect_changes::IndirectChanges;
use super::policy_index::{EffectiveAccess, PolicyIndex, ProbedActor};
use crate::analysis::access::Access;
use crate::analysis::probe::WILDCARD_PRINCIPALS;
use crate::base::names::is_within;
use crate::engine::model::{BindingId, Id, PermissionId, RoleId};

/// Collects the access that one policy allows and the other denies, one actor at a time.
pub(super) struct Search<'a> {
    allowing: &'a PolicyIndex<'a>,
    denying: &'a PolicyIndex<'a>,
    indirect: IndirectChanges<'a>,
    /// Permissions that are gated in either policy.
    gated: FixedBitSet,
    /// For a role of the allowing policy and one of the denying: the permissions that the second holds in full.
    equally_held: HashMap<(RoleId, RoleId), FixedBitSet>,
    /// For a binding and the denying policy's bindings that overlap it: an index into `found`.
    slot_by_bindings: HashMap<(BindingId, Vec<BindingId>), usize>,
    /// Some access, and the numbers of the actors who have it only in the allowing policy.
    found: Vec<(Vec<Access>, Vec<usize>)>,
}

impl<'a> Search<'a> {
    pub fn new(
        allowing: &'a PolicyIndex<'a>,
        denying: &'a PolicyIndex<'a>,
        platform_groups: &BTreeSet<&'a str>,
    ) -> Self {
        let mut gated = allowing.gated.clone();
        gated.extend(
            denying
                .gated
                .ones()
                .filter_map(|index| {
                    allowing.policy.permissions.find(denying.policy.permissions.name(PermissionId::new(index)))
                })
                .map(Id::index),
        );
        let indirect = IndirectChanges::between(allowing, denying, platform_groups);
        Self {
            allowing,
            denying,
            indirect,
            gated,
            equally_held: HashMap::default(),
            slot_by_bindings: HashMap::default(),
            found: Vec::new(),
        }
    }

    pub fn add(
        &mut self,
        actor_number: usize,
        actor: &ProbedActor<'_>,
        allowing_access: &EffectiveAccess,
        denying_access: &EffectiveAccess,
    ) {
        let (allowing, denying) = (self.allowing, self.denying);
        let counterparts_of = |id: BindingId| {
            denying_access
                .bindings
                .iter()
                .filter(move |other| denying.fingerprints[other.index()] == allowing.fingerprints[id.index()])
        };
        let unmatched: Vec<_> =
            allowing_access.bindings.iter().map(|id| self.unmatched(*id, counterparts_of(*id))).collect();
        let gates_may_differ = self.indirect.gates
            || self.indirect.has_registry_changes()
            || !self.indirect.asserted_groups.is_empty()
            || allowing_access.group_numbers != denying_access.group_numbers
            || unmatched.iter().any(|permissions| !permissions.is_clear());
        let owners_may_differ =
            allowing_access.group_numbers != denying_access.group_numbers || self.indirect.ownership;

        let actor_changed = allowing_access.group_numbers != denying_access.group_numbers
            || denying_access.disabled
            || self.indirect.gates
            || unmatched.iter().any(|permissions| !permissions.is_clear());
        self.add_asserted_bindings(actor_number, actor, allowing_access, actor_changed);

        for (&binding, mut permissions) in allowing_access.bindings.iter().zip(unmatched) {
            let (has_owned_selector, has_resource_group) = (
                allowing.has_owned_selector(binding),
                allowing.policy.resource_group(allowing.policy.binding(binding)).is_some(),
            );
            if (has_owned_selector && owners_may_differ) || (has_resource_group && self.indirect.has_registry_changes())
            {
                permissions.clone_from(allowing.held_permissions(binding));
            } else if gates_may_differ {
                permissions.extend(allowing.held_permissions(binding).intersection(&self.gated));
            }
            if permissions.is_clear() {
                continue;
            }
            let gated = !permissions.is_disjoint(&self.gated);
            // What a wildcard binding gives everyone is reported once, for `user:*`.
            let wildcard = WILDCARD_PRINCIPALS
                .into_iter()
                .zip([&allowing.policy.any_user, &allowing.policy.any_service_account])
                .find(|(wildcard, bindings)| {
                    actor.principal.split(':').next() == wildcard.split(':').next()
                        && bindings.binary_search(&binding).is_ok()
                });
            let reported_wildcard = wildcard
                .filter(|(wildcard, _)| {
                    (actor.principal != *wildcard || !actor.asserted.is_empty()) && !denying_access.disabled
                })
                .map(|(wildcard, _)| wildcard);
            if reported_wildcard.is_some() && !gated && !has_owned_selector {
                continue;
            }

            let scope = allowing.policy.scopes.name(allowing.policy.binding(binding).scope);
            let overlapping = denying_access.bindings.iter().copied().filter(|other| {
                let other = denying.policy.scopes.name(denying.policy.binding(*other).scope);
                is_within(scope, other) || is_within(other, scope)
            });
            let overlapping: Vec<_> = overlapping.collect();
            let depends_on_actor =
                gated || has_owned_selector || overlapping.iter().any(|other| denying.has_owned_selector(*other));
            let key = (!depends_on_actor).then(|| (binding, overlapping.clone()));
            let slot = key.as_ref().and_then(|key| self.slot_by_bindings.get(key).copied()).unwrap_or_else(|| {
                let probe = BindingProbe {
                    allowing,
                    denying,
                    indirect: &self.indirect,
                    actor,
                    allowing_access,
                    binding,
                    overlapping: &overlapping,
                    reported_wildcard,
                    gated,
                    asserted_source: None,
                };
                self.found.push((probe.run(&permissions), Vec::new()));
                self.slot_by_bindings.extend(key.map(|key| (key, self.found.len() - 1)));
                self.found.len() - 1
            });
            self.found[slot].1.push(actor_number);
        }
    }

    /// Tries the bindings that a principal gets by an asserted group, and that its own bindings open a
    /// gate for or its own groups meet as owners.
    fn add_asserted_bindings(
        &mut self,
        actor_number: usize,
        actor: &ProbedActor<'_>,
        allowing_access: &EffectiveAccess,
        actor_changed: bool,
    ) {
        let (allowing, indirect) = (self.allowing, &self.indirect);
        if indirect.asserted_bindings.is_empty() || !actor.asserted.is_empty() || allowing_access.disabled {
            return;
        }
        let opens_gate = allowing_access
            .bindings
            .iter()
            .any(|id| !allowing.held_permissions(*id).is_disjoint(&allowing.gate_permissions));
        for &(group, binding) in indirect.asserted_bindings.iter().filter(|(group, _)| {
            actor_changed
                || indirect.ownership
                || indirect.has_registry_changes()
                || indirect.asserted_groups.contains(group)
        }) {
            let (mut permissions, has_owned_selector) =
                (allowing.held_permissions(binding).clone(), allowing.has_owned_selector(binding));
            if !has_owned_selector {
                permissions.intersect_with(&self.gated);
            }
            if (has_owned_selector || opens_gate) && !allowing_access.bindings.contains(&binding) {
                let gated = !permissions.is_disjoint(&self.gated);
                let probe = BindingProbe {
                    allowing,
                    denying: self.denying,
                    indirect,
                    actor,
                    allowing_access,
                    binding,
                    overlapping: &[],
                    reported_wildcard: None,
                    gated,
                    asserted_source: Some(group),
                };
                self.found.push((probe.run(&permissions), vec![actor_number]));
            }
        }
    }

    /// The permissions of a binding that none of its counterparts in the denying policy holds in full.
    fn unmatched<'t>(&mut self, binding: BindingId, counterparts: impl Iterator<Item = &'t BindingId>) -> FixedBitSet {
        let (allowing, denying, mut permissions) =
            (self.allowing, self.denying, self.allowing.held_permissions(binding).clone());
        for counterpart in counterparts {
            let roles = (allowing.policy.binding(binding).role, denying.policy.binding(*counterpart).role);
            permissions.difference_with(
                self.equally_held
                    .entry(roles)
                    .or_insert_with(|| equally_held_permissions(allowing, denying, roles, self.indirect.criticality)),
            );
        }
        permissions
    }

    /// Each access, with the numbers of its actors in order.
    pub fn finish(self) -> BTreeMap<Access, Vec<usize>> {
        let mut by_access = BTreeMap::<_, Vec<_>>::new();
        for (accesses, principals) in self.found {
            accesses.into_iter().for_each(|access| by_access.entry(access).or_default().extend(&principals));
        }
        for principals in by_access.values_mut() {
            principals.sort_unstable();
            principals.dedup();
        }
        by_access
    }
}

fn equally_held_permissions(
    allowing: &PolicyIndex<'_>,
    denying: &PolicyIndex<'_>,
    (own, other): (RoleId, RoleId),
    criticality_changed: bool,
) -> FixedBitSet {
    let held_permissions = |index: &PolicyIndex<'_>, role, id: PermissionId| {
        index.policy.roles[role].permissions.each_ref().map(|set| set.contains(id.index()))
    };
    let equally_held = allowing.policy.permissions.ids().filter(|id| {
        denying.policy.permissions.find(allowing.policy.permissions.name(*id)).is_some_and(|counterpart| {
            let theirs = held_permissions(denying, other, counterpart);
            (theirs == [true; 3] || (theirs == held_permissions(allowing, own, *id) && !criticality_changed))
                && allowing.depths(*id).eq(denying.depths(counterpart))
        })
    });
    equally_held.map(Id::index).collect()
}
