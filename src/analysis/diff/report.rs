//! Turns findings into the entries of a diff, and groups the principals to whom exactly the same happens.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::access::{Access, ExampleQuery};
use super::compare::{About, Finding};
use super::describe::Asking;
use super::visits::Found;
use super::walk::WILDCARD_KINDS;
use super::{Analysis, Change, Direction};
use crate::engine::symbolic::{Formula, OverBudget};

/// What one name in the result costs, so that the budget bounds its memory.
const STEPS_PER_NAME: usize = 40;
/// The same for an entry, besides its permissions.
const STEPS_PER_ENTRY: usize = 1_000;

/// Whom an entry is listed for. The order is that of the list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Label {
    Actor(u32),
    /// Anyone who asserts the group with this number.
    Asserting(u32),
}

/// All that an entry says, apart from its example.
#[derive(PartialEq, Eq, Hash)]
struct EntryKey<'a> {
    direction: Direction,
    scope: usize,
    depths: Option<u32>,
    permissions: FixedBitSet,
    environments: FixedBitSet,
    /// `None` for an entry that does not say which groups are asserted.
    details: Option<Details<'a>>,
}

#[derive(PartialEq, Eq, Hash)]
struct Details<'a> {
    owner: Option<&'a str>,
    target: Option<usize>,
    literals: Formula,
    is_widened: bool,
    /// Those besides the one in a [`Label::Asserting`].
    asserted: Vec<u32>,
}

/// The first finding that gave an entry, and everyone whom the entry is for.
struct Source<'a> {
    finding: Rc<Finding<'a>>,
    actor: u32,
    asserted: Vec<u32>,
    actors: Vec<Rc<[u32]>>,
    groups: Vec<u32>,
}

type Entries<'a> = IndexMap<EntryKey<'a>, Source<'a>, RandomState>;

impl<'a> Analysis<'a> {
    /// Gains, then losses.
    pub(super) fn changes(&self) -> Result<Vec<Change>, OverBudget> {
        let budget = &self.comparison.formulas.budget;
        let mut entries = Entries::default();
        for found in &self.found {
            self.add_entries(found, &mut entries)?;
        }

        let mut by_labels = IndexMap::<(Direction, Vec<Label>), Vec<Access>, RandomState>::default();
        for (key, source) in &entries {
            budget.spend(source.actors.iter().map(|actors| actors.len()).sum::<usize>() / 2)?;
            let actors = source.actors.iter().flat_map(|actors| actors.iter().copied()).map(Label::Actor);
            let mut labels: Vec<Label> = actors.chain(source.groups.iter().copied().map(Label::Asserting)).collect();
            // A stable sort is quick on a few sorted runs.
            labels.sort();
            labels.dedup();
            let name_count = labels.len();
            let accesses = by_labels.entry((key.direction, labels)).or_default();
            budget.spend(STEPS_PER_NAME * if accesses.is_empty() { name_count } else { 0 })?;
            accesses.push(self.access(key, source));
        }

        by_labels.sort_unstable_keys();
        let mut changes = Vec::new();
        for ((direction, labels), accesses) in by_labels {
            let mut principals: Vec<String> = labels.iter().map(|label| self.name_of(*label)).collect();
            principals[labels.partition_point(|label| matches!(label, Label::Actor(_)))..].sort_unstable();
            changes.push(Change { direction, principals, access: merged(accesses) });
        }
        Ok(changes)
    }

    /// Adds an entry for each way to assert the groups that a finding needs.
    fn add_entries(&self, found: &Found<'a>, entries: &mut Entries<'a>) -> Result<(), OverBudget> {
        let Found { finding, actors, changed_deny_scope } = found;
        let mut classes: Vec<&[u32]> = finding.case.asserted.iter().map(Vec::as_slice).collect();
        if let Some(scope) = changed_deny_scope.filter(|_| !classes.is_empty()) {
            return self.add_summarized_entries(found, scope, entries);
        }
        // For a wildcard, one class of groups takes the place of the principals. The largest saves the most entries.
        classes.sort_by_key(|class| class.len());
        let is_wildcard = (actors[0] as usize) < WILDCARD_KINDS.len();
        let labels = if is_wildcard { classes.pop() } else { None };

        let mut choices = vec![Vec::new()];
        for class in classes {
            self.comparison.formulas.budget.spend(STEPS_PER_NAME * choices.len() * class.len())?;
            choices =
                choices.iter().flat_map(|chosen| class.iter().map(|group| [chosen, &[*group][..]].concat())).collect();
        }
        for chosen in choices {
            let details = Details {
                owner: if let About::OwnedBy { name, .. } = finding.about { Some(name) } else { None },
                target: if let About::Target(number) = finding.about { Some(number) } else { None },
                literals: finding.case.literals_formula,
                is_widened: finding.case.is_widened,
                asserted: chosen.clone(),
            };
            let key = EntryKey { details: Some(details), ..key_without_details(finding) };
            let asserted = labels.iter().map(|class| class[0]).chain(chosen).collect();
            let source = self.source_for(key, found, asserted, entries)?;
            match labels {
                Some(groups) => source.groups.extend(groups),
                None => source.actors.push(actors.clone()),
            }
        }
        Ok(())
    }

    /// A principal who joins a denied group loses what each directory group would give it, wherever that is bound.
    /// Listing all of that would bury the change, so it is said once for each permission, at the deny's scope.
    fn add_summarized_entries(
        &self,
        found: &Found<'a>,
        scope: usize,
        entries: &mut Entries<'a>,
    ) -> Result<(), OverBudget> {
        let finding = &found.finding;
        let asserted: Vec<u32> = finding.case.asserted.iter().map(|class| class[0]).collect();
        for permission in finding.permissions.ones() {
            let mut permissions = self.comparison.alignment.no_permissions();
            permissions.insert(permission);
            let key = EntryKey { scope, depths: None, permissions, ..key_without_details(finding) };
            self.source_for(key, found, asserted.clone(), entries)?.actors.push(found.actors.clone());
        }
        Ok(())
    }

    fn source_for<'e>(
        &self,
        key: EntryKey<'a>,
        found: &Found<'a>,
        asserted: Vec<u32>,
        entries: &'e mut Entries<'a>,
    ) -> Result<&'e mut Source<'a>, OverBudget> {
        let budget = &self.comparison.formulas.budget;
        budget.spend(5)?;
        let cost = STEPS_PER_ENTRY + STEPS_PER_NAME * key.permissions.count_ones(..) / 2;
        Ok(entries.entry(key).or_insert_with(|| {
            budget.charge(cost);
            Source {
                finding: found.finding.clone(),
                actor: found.actors[0],
                asserted,
                actors: Vec::new(),
                groups: Vec::new(),
            }
        }))
    }

    fn access(&self, key: &EntryKey<'a>, source: &Source<'a>) -> Access {
        let comparison = &self.comparison;
        let names = |groups: &[u32]| {
            groups.iter().map(|group| comparison.formulas.group_name(*group).into()).collect::<Vec<String>>()
        };
        let mut example = comparison.example(&source.finding, self.asking(source.actor), names(&source.asserted));
        let mut access = comparison.describe(&source.finding);
        if let Some(details) = &key.details {
            let mut groups = names(&details.asserted);
            groups.sort_unstable();
            let mut groups = groups.into_iter();
            access.asserting = groups.next();
            access.also_asserting = groups.collect();
        } else {
            // The finding has the same case for each of its permissions.
            let permission = key.permissions.minimum().unwrap_or(source.finding.sample.permission);
            let name = comparison.alignment.permissions[permission].name.to_owned();
            example.permission.clone_from(&name);
            access = Access {
                scope: comparison.alignment.scopes[key.scope].path.to_owned(),
                permissions: vec![name],
                environments: access.environments,
                through_asserted_groups: true,
                ..Access::default()
            };
        }

        let allowing = comparison.snapshots[key.direction.allowing_side()];
        let denying = comparison.snapshots[key.direction.denying_side()];
        access.confirmed =
            example.is_allowed_by(allowing, comparison.now) && !example.is_allowed_by(denying, comparison.now);
        if access.from.is_some() {
            access.later = ExampleQuery { at: None, ..example.clone() }.is_allowed_by(denying, comparison.now);
        }
        Access { example, ..access }
    }

    fn asking(&self, actor: u32) -> Asking<'a> {
        match (actor as usize).checked_sub(WILDCARD_KINDS.len()) {
            Some(index) => Asking::Named(self.principals[index]),
            None => Asking::Unnamed(WILDCARD_KINDS[actor as usize]),
        }
    }

    /// The name of a named actor, or `None` for a wildcard.
    pub fn principal(&self, actor: u32) -> Option<&'a str> {
        if let Asking::Named(name) = self.asking(actor) { Some(name) } else { None }
    }

    fn name_of(&self, label: Label) -> String {
        match label {
            Label::Asserting(group) => format!("group:{}", self.comparison.formulas.group_name(group)),
            Label::Actor(actor) => match self.asking(actor) {
                Asking::Named(name) => name.to_owned(),
                Asking::Unnamed(kind) => kind.wildcard().to_owned(),
            },
        }
    }
}

fn key_without_details<'a>(finding: &Finding<'a>) -> EntryKey<'a> {
    EntryKey {
        direction: finding.direction,
        scope: finding.scope,
        depths: finding.depths,
        permissions: finding.permissions.clone(),
        environments: finding.environments.clone(),
        details: None,
    }
}

/// The entries in order, with those joined that differ only in their ids, or only in their permissions.
fn merged(accesses: Vec<Access>) -> Vec<Access> {
    let (by_id, mut others): (Vec<_>, Vec<_>) = accesses.into_iter().partition(|access| !access.ids.is_empty());
    others.extend(joined(by_id, |access| &mut access.ids));
    let mut result = joined(others, |access| &mut access.permissions);
    result.sort_unstable();
    result
}

/// Joins the entries that differ only in one list. The first of them gives the example.
fn joined(accesses: Vec<Access>, list_of: fn(&mut Access) -> &mut Vec<String>) -> Vec<Access> {
    let mut by_rest = BTreeMap::<Access, (ExampleQuery, BTreeSet<String>)>::new();
    for mut access in accesses {
        let list = mem::take(list_of(&mut access));
        let example = mem::take(&mut access.example);
        by_rest.entry(access).or_insert((example, BTreeSet::new())).1.extend(list);
    }
    let mut result = Vec::new();
    for (rest, (example, list)) in by_rest {
        let mut access = Access { example, ..rest };
        list_of(&mut access).extend(list);
        result.push(access);
    }
    result
}
