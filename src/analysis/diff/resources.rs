//! Finds the resources and owners that must be compared one by one.
//!
//! One open resource stands for nearly all: it may have any id and attributes, and may be the principal's or not. That
//! is true of a registered resource too, as long as a query about an unregistered one could say the same of it, and both
//! policies agree on it. Likewise any owner is either the principal's in both policies or in neither, unless a group has
//! changed.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::alignment::{Alignment, NEW, OLD, SIDES};
use super::rules::Rules;
use crate::engine::condition::{Expression, Operand, Test};
use crate::engine::facts::{FactId, Value};
use crate::engine::model::{Holder, Policy, Resource};
use crate::engine::symbolic::{Formula, OpenOwner, OpenResource, SymbolicPolicy};

/// A registered resource that the open one does not stand for.
pub(in crate::analysis) struct Target<'a> {
    pub scope: usize,
    pub resource_type: &'a str,
    pub id: &'a str,
    /// `None` where it is not registered.
    pub entries: [Option<&'a Resource>; 2],
    pub has_changed: bool,
}

impl<'a> Target<'a> {
    /// The resource as one of the policies sees it.
    pub fn in_policy(&self, side: usize) -> OpenResource<'a> {
        match self.entries[side] {
            Some(resource) => OpenResource::Registered { id: self.id, resource },
            None => OpenResource::Any { id: Some(self.id), owner: OpenOwner::Any },
        }
    }
}

/// The targets, sorted by scope. There are none if no rule could tell a registered resource from another.
pub(super) fn find_targets<'a>(alignment: &Alignment<'a>, rules: &Rules) -> Vec<Target<'a>> {
    if !rules.all.iter().any(|rule| rule.reads.registry) {
        return Vec::new();
    }
    let mut entries = BTreeMap::<(usize, &str, &str), [Option<&Resource>; 2]>::new();
    for side in SIDES {
        let types = &alignment.policies[side].types;
        for resource_type in types.ids() {
            let registry = &types[resource_type].registry;
            for id in registry.ids() {
                let key =
                    (alignment.scope_number(side, registry.scope(id)), types.name(resource_type), registry.name(id));
                entries.entry(key).or_default()[side] = Some(&registry[id]);
            }
        }
    }

    let mentioned_ids = mentioned_ids(alignment.policies);
    let mut targets = Vec::new();
    for ((scope, resource_type, id), entries) in entries {
        let has_changed = !are_alike(alignment, entries);
        let is_unusual = |side: usize| entries[side].is_some_and(|entry| is_unclaimable(alignment, side, scope, entry));
        if has_changed || mentioned_ids.contains(id) || is_unusual(OLD) || is_unusual(NEW) {
            targets.push(Target { scope, resource_type, id, entries, has_changed });
        }
    }
    targets
}

fn are_alike(alignment: &Alignment<'_>, entries: [Option<&Resource>; 2]) -> bool {
    let [Some(old), Some(new)] = entries else { return false };
    let old_owner = old.owner.map(|owner| alignment.identity(OLD, owner));
    let new_owner = new.owner.map(|owner| alignment.identity(NEW, owner));
    old_owner == new_owner
        && old.attributes.texts == new.attributes.texts
        && old.attributes.lists == new.attributes.lists
}

/// Whether a resource has something that no query could claim: a `stored` fact, or an owner whose name means another
/// group at its scope.
fn is_unclaimable(alignment: &Alignment<'_>, side: usize, scope: usize, resource: &Resource) -> bool {
    let policy = alignment.policies[side];
    if let Some(Holder::Group(owner)) = resource.owner
        && policy.find_visible_group(policy.groups.name(owner), alignment.scopes[scope].nearest[side]) != Some(owner)
    {
        return true;
    }
    resource.attributes.facts.iter().any(|(fact, _)| policy.facts[*fact].stored)
}

/// The ids that a selector or a condition spells out. An example could pick one of these, and find it registered.
fn mentioned_ids(policies: [&Policy; 2]) -> HashSet<&str> {
    let mut ids = HashSet::default();
    for policy in policies {
        let listed = policy.all_selectors().filter_map(|selector| selector.ids.as_ref());
        ids.extend(listed.flatten().map(|id| id.as_str()));
        for test in tests_on(policy, FactId::RESOURCE_ID) {
            ids.extend(constant_texts(test));
        }
    }
    ids
}

/// The tests in a policy's conditions that read a fact.
pub(super) fn tests_on(policy: &Policy, fact: FactId) -> Vec<&Test<FactId>> {
    let mut tests = Vec::new();
    for condition in policy.conditions.iter().filter(|condition| condition.facts.contains(fact)) {
        condition.expression.for_each_leaf(&mut |leaf| {
            if let Expression::Test(test) = leaf
                && test.variables().any(|read| *read == fact)
            {
                tests.push(test);
            }
        });
    }
    tests
}

pub(super) fn constant_texts(test: &Test<FactId>) -> Vec<&str> {
    let mut texts = Vec::new();
    for operand in test.operands() {
        if let Operand::Constant(value) = operand {
            texts.extend(texts_in(value));
        }
    }
    texts
}

pub(super) fn texts_in(value: &Value) -> Vec<&str> {
    match value {
        Value::Text(text) => vec![text],
        Value::List(items) => items.iter().map(String::as_str).collect(),
        _ => Vec::new(),
    }
}

/// The names of groups, as a query's owner would give them.
#[derive(Default)]
pub(super) struct OwnerNames<'a> {
    /// The scopes at which either policy has a group of each name. Empty if no rule reads the owner.
    pub scopes: HashMap<&'a str, Vec<usize>>,
    /// Those that may count differently even for a principal whose listed groups are the same: because a group starts
    /// or stops hiding another, or because other assertions lead to it.
    pub changed: BTreeSet<&'a str>,
}

impl<'a> OwnerNames<'a> {
    pub fn new(alignment: &Alignment<'a>, rules: &Rules, symbolic: &[SymbolicPolicy<'_>; 2]) -> Self {
        let mut names = Self::default();
        if !rules.all.iter().any(|rule| rule.reads.owner) {
            return names;
        }
        for side in SIDES {
            let groups = &alignment.policies[side].groups;
            for id in groups.ids().filter(|id| side == OLD || alignment.group_twin(side, *id).is_none()) {
                names.scopes.entry(groups.name(id)).or_default().push(alignment.scope_number(side, groups.scope(id)));
            }
        }
        for side in SIDES {
            let groups = &alignment.policies[side].groups;
            for id in groups.ids() {
                let name = groups.name(id);
                let twin = alignment.group_twin(side, id);
                let twin_asserting = twin.map_or(Formula::FALSE, |twin| symbolic[1 - side].asserting(twin));
                if symbolic[side].asserting(id) != twin_asserting || (twin.is_none() && names.scopes[name].len() > 1) {
                    names.changed.insert(name);
                }
            }
        }
        names
    }
}
