//! Finds the named principals whose access may differ in a way that the wildcards' entries do not cover.
//!
//! Those are the ones about whom something has changed. If a shared rule or a registered resource has changed, they are
//! also all who are listed for something near it, which may act together with it. The rest need not be looked at.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::Comparison;
use super::alignment::{Alignment, NEW, OLD, SIDES};
use super::resources::{constant_texts, tests_on};
use super::rules::Rules;
use crate::engine::facts::{FactId, Value};
use crate::engine::model::{Audience, BindingId, GroupId, Holder, Id, Policy, PrincipalId};

impl<'a> Comparison<'a> {
    /// Sorted.
    pub(super) fn affected_principals(&self) -> Vec<&'a str> {
        let Self { alignment, rules, changes, .. } = self;
        let near_changes = self.scopes_near_shared_changes();
        let affects_anyone = changes.is_model_changed
            || !changes.owner_names.changed.is_empty()
            || (!near_changes.is_clear() && self.may_single_out_anyone());
        let mut names: Vec<&str> = if affects_anyone {
            alignment.policies.iter().flat_map(|policy| policy.principals.names()).collect()
        } else {
            let mut holders = changed_holders(alignment, rules);
            if !near_changes.is_clear() {
                holders.extend(SIDES.into_iter().flat_map(|side| self.holders_near(side, &near_changes)));
            }
            members(alignment, holders)
        };
        names.sort_unstable();
        names.dedup();
        names
    }

    /// The scopes at, above and below each changed shared rule and each changed target.
    fn scopes_near_shared_changes(&self) -> FixedBitSet {
        let of_rules = self.rules.all.iter().filter(|rule| rule.has_changed_reach()).map(|rule| rule.scope);
        let of_targets = self.changes.targets.iter().filter(|target| target.has_changed).map(|target| target.scope);
        let mut near = FixedBitSet::with_capacity(self.alignment.scopes.len());
        for scope in of_rules.chain(of_targets) {
            near.insert_range(scope..self.alignment.scopes[scope].end);
            near.extend(self.alignment.upward(scope));
        }
        near
    }

    /// Whether a condition may compare `principal.id` with a text that the policy has, and so know a principal by name.
    fn may_single_out_anyone(&self) -> bool {
        let mut tests = self.alignment.policies.iter().flat_map(|policy| tests_on(policy, FactId::PRINCIPAL_ID));
        tests.any(|test| !constant_texts(test).is_empty() || !self.changes.targets.is_empty())
    }

    /// All whom one policy lists for something at some scopes that could act together with a shared change.
    fn holders_near(&self, side: usize, scopes: &FixedBitSet) -> Vec<Identity> {
        let Self { alignment, rules, changes, .. } = self;
        let policy = alignment.policies[side];
        let mut holders = Vec::new();
        if !self.permissions_reading_principal.is_clear() {
            holders.extend(policy.principal_attributes.keys().copied().map(Holder::Principal));
        }
        for deny in policy.denies.iter().filter(|deny| scopes.contains(alignment.scope_number(side, deny.scope))) {
            holders.extend(deny.principals.holders().chain(deny.except.holders()));
        }
        let targets: Vec<_> = changes.targets.iter().filter(|target| scopes.contains(target.scope)).collect();
        holders.extend(targets.iter().filter_map(|target| target.entries[side]?.owner));

        // Two bindings act together only through a gate, or on a resource that must be compared by itself.
        let has_changed_deny = rules.all.iter().any(|rule| rule.is_deny() && rule.has_changed_reach());
        if has_changed_deny || !targets.is_empty() || !changes.gate_related.is_clear() {
            let inverse = policy.inverse();
            let is_near = |id: &BindingId| scopes.contains(alignment.scope_number(side, policy.binding(*id).scope));
            for id in policy.binding_ids().filter(is_near) {
                holders.extend(inverse.binding_groups.from(id).iter().copied().map(Holder::Group));
                holders.extend(inverse.binding_principals.from(id).iter().copied().map(Holder::Principal));
            }
        }
        holders.into_iter().map(|holder| alignment.identity(side, holder)).collect()
    }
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
    let mut identities: Vec<_> = audience.holders().map(|holder| alignment.identity(side, holder)).collect();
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
