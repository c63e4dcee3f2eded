//! What differs between two policies besides their bindings, and so rules out a shortcut.

use std::collections::BTreeSet;

use super::policy_index::{Side, Who};
use crate::analysis::probe::ANY_USER;
use crate::engine::model::{BindingId, Holder, Id, ScopeId};

pub(super) struct Changed<'a> {
    /// Every environment of either policy, a query without one, and an undeclared one.
    pub environments: Vec<&'a str>,
    pub criticality: bool,
    pub gates: bool,
    /// The type, scope and id of each resource that the registries do not describe alike.
    pub resources: BTreeSet<(&'a str, &'a str, &'a str)>,
    /// The scope and name of each group below the root, in either policy.
    pub lower_groups: BTreeSet<(&'a str, &'a str)>,
    /// Platform groups that lead to other groups or bindings than they did.
    pub asserted: Vec<&'a str>,
    /// Platform groups that may open a gate.
    pub bound: Vec<&'a str>,
    /// Each platform group's bindings that depend on a gate or an owner.
    pub lenders: Vec<(&'a str, BindingId)>,
    /// Whether an owner could match in one policy and not the other, for the same memberships.
    pub ownership: bool,
}

impl<'a> Changed<'a> {
    pub fn between(has: &Side<'a>, lacks: &Side<'a>, platform: &BTreeSet<&'a str>) -> Self {
        let environments: BTreeSet<_> =
            [has, lacks].iter().flat_map(|side| side.policy.environments.names()).chain(["", "*"]).collect();
        let criticality = environments
            .iter()
            .any(|name| has.policy.context(name, None).criticality != lacks.policy.context(name, None).criticality);
        let gates = |side: &Side<'a>| -> BTreeSet<_> {
            let (permissions, depths) = (&side.policy.permissions, |id| side.depths(id).collect::<Vec<_>>());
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

        let (own, other) = (registry(has), registry(lacks));
        let unnameable = own.iter().chain(&other).filter(|(_, (_, nameable, _))| !nameable);
        let resources = own.symmetric_difference(&other).chain(unnameable).map(|(key, _)| *key).collect();
        let (own_groups, other_groups) = (lower_groups(has), lower_groups(lacks));

        let (mut asserted, mut bound, mut lenders) = (Vec::new(), Vec::new(), Vec::new());
        let any_gate = !has.gated.is_clear() || !lacks.gated.is_clear();
        for group in platform {
            let standings = [has, lacks].map(|side| {
                let mut standing = side.standing(&Who::new(ANY_USER, Some(group)));
                // Only gates and owners let a group's bindings combine with a principal's own.
                standing.bindings.retain(|id| any_gate || side.is_about_owners(*id));
                standing.bindings.retain(|id| {
                    standing.groups.iter().any(|group| side.policy.group_bindings.from(*group).contains(id))
                });
                standing
            });
            let [here, there] = [(has, &standings[0]), (lacks, &standings[1])].map(|(side, standing)| {
                let role = |id| {
                    side.policy.roles[side.policy.binding(id).role].permissions.each_ref().map(|set| {
                        set.ones().map(|index| side.policy.permissions.name(Id::new(index))).collect::<BTreeSet<_>>()
                    })
                };
                (
                    &standing.group_numbers,
                    standing.bindings.iter().map(|id| (side.terms[id.index()], role(*id))).collect::<BTreeSet<_>>(),
                )
            });
            let own = &standings[0].bindings;
            asserted.extend((here != there).then_some(*group));
            bound.extend(own.iter().any(|id| !has.held(*id).is_disjoint(&has.openers)).then_some(*group));
            lenders.extend(
                own.iter()
                    .filter(|id| has.is_about_owners(**id) || !has.held(**id).is_disjoint(&has.gated))
                    .map(|id| (*group, *id)),
            );
        }
        Self {
            environments: environments.into_iter().collect(),
            criticality,
            gates: criticality || gates(has) != gates(lacks),
            resources,
            ownership: own_groups != other_groups || !asserted.is_empty(),
            lower_groups: &own_groups | &other_groups,
            asserted,
            bound,
            lenders,
        }
    }

    pub fn registry(&self) -> bool {
        !self.resources.is_empty()
    }
}

fn lower_groups<'a>(side: &Side<'a>) -> BTreeSet<(&'a str, &'a str)> {
    let (groups, scopes) = (&side.policy.groups, &side.policy.scopes);
    groups
        .ids()
        .filter(|id| groups.scope(*id) != ScopeId::ROOT)
        .map(|id| (scopes.name(groups.scope(id)), groups.name(id)))
        .collect()
}

/// A resource's owner, whether a query there could name that owner, and its attributes.
type Described<'a> = (Option<String>, bool, &'a [(compact_str::CompactString, compact_str::CompactString)]);

fn registry<'a>(side: &Side<'a>) -> BTreeSet<((&'a str, &'a str, &'a str), Described<'a>)> {
    let policy = side.policy;
    let entries = policy.types.ids().flat_map(|kind| {
        let registry = &policy.types[kind].registry;
        registry.ids().map(move |id| {
            let (scope, resource) = (registry.scope(id), &registry[id]);
            let nameable = match resource.owner {
                Some(Holder::Group(group)) => {
                    policy.groups.find_nearest(policy.scopes.upward(scope), policy.groups.name(group)) == Some(group)
                }
                _ => true,
            };
            let owner = resource.owner.map(|owner| policy.holder_name(owner));
            (
                (policy.types.name(kind), policy.scopes.name(scope), registry.name(id)),
                (owner, nameable, &resource.attributes[..]),
            )
        })
    });
    entries.collect()
}
