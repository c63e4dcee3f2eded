//! Finds what differs between two policies besides their bindings, and so rules out a shortcut of the search.

use std::collections::BTreeSet;

use compact_str::CompactString;

use super::policy_index::{PolicyIndex, ProbedActor};
use crate::analysis::probe::{ANY_USER, NO_ENVIRONMENT, UNDECLARED_ENVIRONMENT};
use crate::engine::model::{BindingId, Holder, Id, ScopeId};

/// The differences that can change what an unchanged binding grants.
pub(super) struct IndirectChanges<'a> {
    /// Every environment of either policy, a query without one, and an undeclared one.
    pub environments: Vec<&'a str>,
    /// Whether some environment is critical in only one policy.
    pub criticality: bool,
    /// Whether a gate may open or close differently, for the same bindings.
    pub gates: bool,
    /// The type, scope and id of each resource that the registries do not describe alike.
    pub resources: BTreeSet<(&'a str, &'a str, &'a str)>,
    /// The scope and name of each group below the root, in either policy.
    pub non_root_groups: BTreeSet<(&'a str, &'a str)>,
    /// Platform groups that lead to other groups or bindings than they did.
    pub asserted_groups: Vec<&'a str>,
    /// Platform groups that may open a gate.
    pub gate_opening_groups: Vec<&'a str>,
    /// Each platform group's bindings that depend on a gate or an owner.
    pub asserted_bindings: Vec<(&'a str, BindingId)>,
    /// Whether an owner could match in one policy and not the other, for the same memberships.
    pub ownership: bool,
}

impl<'a> IndirectChanges<'a> {
    pub fn between(allowing: &PolicyIndex<'a>, denying: &PolicyIndex<'a>, platform_groups: &BTreeSet<&'a str>) -> Self {
        let environments: BTreeSet<_> = [allowing, denying]
            .iter()
            .flat_map(|index| index.policy.environments.names())
            .chain([NO_ENVIRONMENT, UNDECLARED_ENVIRONMENT])
            .collect();
        let criticality = environments.iter().any(|name| {
            allowing.policy.resolve_context(name, None).criticality
                != denying.policy.resolve_context(name, None).criticality
        });
        let gates = |index: &PolicyIndex<'a>| -> BTreeSet<_> {
            let (permissions, depths) = (&index.policy.permissions, |id| index.depths(id).collect::<Vec<_>>());
            let gate = |id| {
                permissions[id].gate.map(|gate| {
                    (
                        permissions.name(id),
                        depths(id),
                        gate.level,
                        permissions.name(gate.permission),
                        depths(gate.permission),
                    )
                })
            };
            permissions.ids().filter_map(gate).collect()
        };

        let (own, other) = (registry(allowing), registry(denying));
        let unnameable = own.iter().chain(&other).filter(|(_, (_, nameable, _))| !nameable);
        let resources = own.symmetric_difference(&other).chain(unnameable).map(|(key, _)| *key).collect();
        let (own_groups, other_groups) = (non_root_groups(allowing), non_root_groups(denying));

        let (mut asserted_groups, mut gate_opening_groups, mut asserted_bindings) =
            (Vec::new(), Vec::new(), Vec::new());
        let any_gate = !allowing.gated.is_clear() || !denying.gated.is_clear();
        for group in platform_groups {
            let effective_accesses = [allowing, denying].map(|index| {
                let mut effective_access = index.effective_access(&ProbedActor::new(ANY_USER, Some(group)));
                // Only gates and owners let a group's bindings combine with a principal's own.
                effective_access.bindings.retain(|id| any_gate || index.has_owned_selector(*id));
                effective_access.bindings.retain(|id| {
                    effective_access.groups.iter().any(|group| index.policy.group_bindings.from(*group).contains(id))
                });
                effective_access
            });
            let [allowing_access, denying_access] =
                [(allowing, &effective_accesses[0]), (denying, &effective_accesses[1])].map(
                    |(index, effective_access)| {
                        let role = |id| {
                            index.policy.roles[index.policy.binding(id).role].permissions.each_ref().map(|set| {
                                set.ones()
                                    .map(|bit| index.policy.permissions.name(Id::new(bit)))
                                    .collect::<BTreeSet<_>>()
                            })
                        };
                        (
                            &effective_access.group_numbers,
                            effective_access
                                .bindings
                                .iter()
                                .map(|id| (index.fingerprints[id.index()], role(*id)))
                                .collect::<BTreeSet<_>>(),
                        )
                    },
                );
            let own = &effective_accesses[0].bindings;
            asserted_groups.extend((allowing_access != denying_access).then_some(*group));
            gate_opening_groups.extend(
                own.iter()
                    .any(|id| !allowing.held_permissions(*id).is_disjoint(&allowing.gate_permissions))
                    .then_some(*group),
            );
            asserted_bindings.extend(
                own.iter()
                    .filter(|id| {
                        allowing.has_owned_selector(**id)
                            || !allowing.held_permissions(**id).is_disjoint(&allowing.gated)
                    })
                    .map(|id| (*group, *id)),
            );
        }
        Self {
            environments: environments.into_iter().collect(),
            criticality,
            gates: criticality || gates(allowing) != gates(denying),
            resources,
            ownership: own_groups != other_groups || !asserted_groups.is_empty(),
            non_root_groups: &own_groups | &other_groups,
            asserted_groups,
            gate_opening_groups,
            asserted_bindings,
        }
    }

    pub fn has_registry_changes(&self) -> bool {
        !self.resources.is_empty()
    }
}

fn non_root_groups<'a>(index: &PolicyIndex<'a>) -> BTreeSet<(&'a str, &'a str)> {
    let (groups, scopes) = (&index.policy.groups, &index.policy.scopes);
    groups
        .ids()
        .filter(|id| groups.scope(*id) != ScopeId::ROOT)
        .map(|id| (scopes.name(groups.scope(id)), groups.name(id)))
        .collect()
}

/// A resource's owner, whether a query there could name that owner, and its attributes.
type ResourceDescription<'a> = (Option<String>, bool, &'a [(CompactString, CompactString)]);

fn registry<'a>(index: &PolicyIndex<'a>) -> BTreeSet<((&'a str, &'a str, &'a str), ResourceDescription<'a>)> {
    let policy = index.policy;
    let entries = policy.types.ids().flat_map(|kind| {
        let registry = &policy.types[kind].registry;
        registry.ids().map(move |id| {
            let (scope, resource) = (registry.scope(id), &registry[id]);
            let nameable = match resource.owner {
                Some(Holder::Group(group)) => {
                    policy.find_visible_group(policy.groups.name(group), scope) == Some(group)
                }
                _ => true,
            };
            let owner = resource.owner.map(|owner| policy.holder_name(owner));
            (
                (policy.types.name(kind), policy.scopes.name(scope), registry.name(id)),
                (owner, nameable, &resource.attributes.texts[..]),
            )
        })
    });
    entries.collect()
}
