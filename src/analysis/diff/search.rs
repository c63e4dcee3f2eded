//! Finds the queries that one policy allows and the other denies.
//!
//! Trying every query of every principal would take minutes. So a binding is skipped where the other
//! policy gives the same principal one just like it, and principals for whom the same bindings matter
//! share one result.

use std::collections::{BTreeMap, BTreeSet};

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::Access;
use super::binding_probe::Trial;
use super::indirect_changes::Changed;
use super::policy_index::{Side, Standing, Who};
use crate::analysis::probe::WILDCARD_PRINCIPALS;
use crate::base::names::is_within;
use crate::engine::model::{BindingId, Id, PermissionId, RoleId};

pub(super) struct Search<'a> {
    has: &'a Side<'a>,
    lacks: &'a Side<'a>,
    changed: Changed<'a>,
    /// Permissions that are gated in either policy, which no shortcut covers.
    gated: FixedBitSet,
    /// For a role here and one there: the permissions that both hold alike.
    representative: HashMap<(RoleId, RoleId), FixedBitSet>,
    /// For a binding here and the bindings there that bear on it: an index into `found`.
    shared: HashMap<(BindingId, Vec<BindingId>), usize>,
    /// Some access, and the principals who have it here and lack it there.
    found: Vec<(Vec<Access>, Vec<usize>)>,
}

impl<'a> Search<'a> {
    pub fn new(has: &'a Side<'a>, lacks: &'a Side<'a>, platform: &BTreeSet<&'a str>) -> Self {
        let mut gated = has.gated.clone();
        gated.extend(
            lacks
                .gated
                .ones()
                .filter_map(|index| {
                    has.policy.permissions.find(lacks.policy.permissions.name(PermissionId::new(index)))
                })
                .map(Id::index),
        );
        let changed = Changed::between(has, lacks, platform);
        Self {
            has,
            lacks,
            changed,
            gated,
            representative: HashMap::default(),
            shared: HashMap::default(),
            found: Vec::new(),
        }
    }

    pub fn add(&mut self, index: usize, who: &Who<'_>, here: &Standing, there: &Standing) {
        let (has, lacks) = (self.has, self.lacks);
        let same_terms = |id: BindingId| {
            there.bindings.iter().filter(move |other| lacks.terms[other.index()] == has.terms[id.index()])
        };
        let unmatched: Vec<_> = here.bindings.iter().map(|id| self.unmatched(*id, same_terms(*id))).collect();
        let gates_may_differ = self.changed.gates
            || self.changed.registry()
            || !self.changed.asserted.is_empty()
            || here.group_numbers != there.group_numbers
            || unmatched.iter().any(|permissions| !permissions.is_clear());
        let owners_may_differ = here.group_numbers != there.group_numbers || self.changed.ownership;

        let own_change = here.group_numbers != there.group_numbers
            || there.disabled
            || self.changed.gates
            || unmatched.iter().any(|permissions| !permissions.is_clear());
        self.add_borrowed(index, who, here, own_change);

        for (&binding, mut permissions) in here.bindings.iter().zip(unmatched) {
            let (about_owners, selective) =
                (has.is_about_owners(binding), has.policy.resource_group(has.policy.binding(binding)).is_some());
            if (about_owners && owners_may_differ) || (selective && self.changed.registry()) {
                permissions.clone_from(has.held(binding));
            } else if gates_may_differ {
                permissions.extend(has.held(binding).intersection(&self.gated));
            }
            if permissions.is_clear() {
                continue;
            }
            let gated = !permissions.is_disjoint(&self.gated);
            // What a wildcard binding gives everyone is reported once, for `user:*`.
            let stranger = WILDCARD_PRINCIPALS
                .into_iter()
                .zip([&has.policy.any_user, &has.policy.any_service_account])
                .find(|(stranger, bindings)| {
                    who.principal.split(':').next() == stranger.split(':').next()
                        && bindings.binary_search(&binding).is_ok()
                });
            let general = stranger
                .filter(|(stranger, _)| (who.principal != *stranger || !who.asserted.is_empty()) && !there.disabled)
                .map(|(stranger, _)| stranger);
            if general.is_some() && !gated && !about_owners {
                continue;
            }

            let scope = has.policy.scopes.name(has.policy.binding(binding).scope);
            let bearing = there.bindings.iter().copied().filter(|other| {
                let other = lacks.policy.scopes.name(lacks.policy.binding(*other).scope);
                is_within(scope, other) || is_within(other, scope)
            });
            let bearing: Vec<_> = bearing.collect();
            let personal = gated || about_owners || bearing.iter().any(|other| lacks.is_about_owners(*other));
            let key = (!personal).then(|| (binding, bearing.clone()));
            let slot = key.as_ref().and_then(|key| self.shared.get(key).copied()).unwrap_or_else(|| {
                let trial = Trial {
                    has,
                    lacks,
                    changed: &self.changed,
                    who,
                    here,
                    binding,
                    bearing: &bearing,
                    general,
                    gated,
                    lender: None,
                };
                self.found.push((trial.run(&permissions), Vec::new()));
                self.shared.extend(key.map(|key| (key, self.found.len() - 1)));
                self.found.len() - 1
            });
            self.found[slot].1.push(index);
        }
    }

    /// Tries the bindings that a principal gets by an asserted group, and that its own bindings open a
    /// gate for or its own groups meet as owners.
    fn add_borrowed(&mut self, index: usize, who: &Who<'_>, here: &Standing, own_change: bool) {
        let (has, changed) = (self.has, &self.changed);
        if changed.lenders.is_empty() || !who.asserted.is_empty() || here.disabled {
            return;
        }
        let opens = here.bindings.iter().any(|id| !has.held(*id).is_disjoint(&has.openers));
        for &(group, binding) in changed.lenders.iter().filter(|(group, _)| {
            own_change || changed.ownership || changed.registry() || changed.asserted.contains(group)
        }) {
            let (mut permissions, as_owner) = (has.held(binding).clone(), has.is_about_owners(binding));
            if !as_owner {
                permissions.intersect_with(&self.gated);
            }
            if (as_owner || opens) && !here.bindings.contains(&binding) {
                let gated = !permissions.is_disjoint(&self.gated);
                let trial = Trial {
                    has,
                    lacks: self.lacks,
                    changed,
                    who,
                    here,
                    binding,
                    bearing: &[],
                    general: None,
                    gated,
                    lender: Some(group),
                };
                self.found.push((trial.run(&permissions), vec![index]));
            }
        }
    }

    /// The permissions of a binding that none of its twins in the other policy holds alike.
    fn unmatched<'t>(&mut self, binding: BindingId, twins: impl Iterator<Item = &'t BindingId>) -> FixedBitSet {
        let (has, lacks, mut permissions) = (self.has, self.lacks, self.has.held(binding).clone());
        for twin in twins {
            let roles = (has.policy.binding(binding).role, lacks.policy.binding(*twin).role);
            permissions.difference_with(
                self.representative
                    .entry(roles)
                    .or_insert_with(|| held_alike(has, lacks, roles, self.changed.criticality)),
            );
        }
        permissions
    }

    /// Each access, with the indices of its principals in order.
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

fn held_alike(
    has: &Side<'_>,
    lacks: &Side<'_>,
    (own, other): (RoleId, RoleId),
    criticality_changed: bool,
) -> FixedBitSet {
    let held = |side: &Side<'_>, role, id: PermissionId| {
        side.policy.roles[role].permissions.each_ref().map(|set| set.contains(id.index()))
    };
    let representative = has.policy.permissions.ids().filter(|id| {
        lacks.policy.permissions.find(has.policy.permissions.name(*id)).is_some_and(|twin| {
            let theirs = held(lacks, other, twin);
            (theirs == [true; 3] || (theirs == held(has, own, *id) && !criticality_changed))
                && has.depths(*id).eq(lacks.depths(twin))
        })
    });
    representative.map(Id::index).collect()
}
