//! Works out all that the two policies say about one principal.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::Comparison;
use super::affected::stored_facts;
use super::alignment::{NEW, OLD, SIDES};
use super::resources::{constant_texts, tests_on, texts_in};
use crate::base::names::{Subject, SubjectKind};
use crate::engine::condition::Test;
use crate::engine::facts::{FactId, Value, ValueRef};
use crate::engine::model::{DenyId, Holder, Id};
use crate::engine::snapshot::Effective;
use crate::engine::symbolic::{Asker, Party};

/// A principal, or all of one kind that neither policy names.
pub(super) struct Actor<'a> {
    pub askers: [Asker<'a>; 2],
    pub traits: Traits<'a>,
    /// Sorted, and so in the order of their scopes.
    pub listings: Vec<Listing>,
    /// The names of its groups that may count differently as an owner in the two policies.
    pub owner_names: BTreeSet<&'a str>,
}

/// What the rule reads of a principal besides its listings. Two principals that agree on both have the same access.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Traits<'a> {
    pub kind: SubjectKind,
    pub is_wildcard: bool,
    pub part: Part,
    pub is_disabled: [bool; 2],
    pub facts: [Vec<(&'a str, &'a Value)>; 2],
    /// Whether it has a fact that no query could claim.
    pub has_stored_only_fact: bool,
    /// Its name, if a condition may tell it from all others by `principal.id`.
    pub singled_out: Option<&'a str>,
    /// The results of the tests on how `principal.id` starts and ends.
    affixes: Vec<bool>,
}

/// How much of a principal's access an actor stands for. [`interest`](super::interest) says why it is split.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Whole,
    /// What the bindings that list it give.
    ListedBindings,
    /// What shared bindings give, for the permissions of the denies that list it.
    SharedBindings,
}

impl Actor<'_> {
    /// The other part of an actor for [`Part::ListedBindings`].
    pub fn into_shared_part(mut self) -> Self {
        self.traits.part = Part::SharedBindings;
        self.listings.retain(|listing| matches!(listing.entry, Entry::Deny { .. }));
        self
    }
}

/// One policy lists a principal for something, itself or through its groups.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Listing {
    pub scope: usize,
    pub entry: Entry,
    pub side: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Entry {
    Binding { rule: usize },
    Deny { rule: usize, is_named: bool, is_excepted: bool },
    Owner { target: usize },
}

impl Entry {
    pub fn rule(self) -> Option<usize> {
        match self {
            Self::Binding { rule } | Self::Deny { rule, .. } => Some(rule),
            Self::Owner { .. } => None,
        }
    }
}

/// Makes actors. It has the indexes that the policies themselves lack.
pub(super) struct Actors<'c, 'a> {
    comparison: &'c Comparison<'a>,
    /// The denies that list a principal or group, in `principals` or in `except`.
    denies: [HashMap<Holder, Vec<DenyId>>; 2],
    owned_targets: [HashMap<Holder, Vec<usize>>; 2],
    /// Each test of the start or end of `principal.id`, and whether its policy ignores case.
    affix_tests: Vec<(&'a Test<FactId>, bool)>,
    /// The texts that `principal.id` may be compared with, in lower case.
    compared_texts: HashSet<String>,
    is_compared_with_facts: bool,
}

impl<'c, 'a> Actors<'c, 'a> {
    pub fn new(comparison: &'c Comparison<'a>) -> Self {
        let mut actors = Self {
            comparison,
            denies: Default::default(),
            owned_targets: Default::default(),
            affix_tests: Vec::new(),
            compared_texts: HashSet::default(),
            is_compared_with_facts: false,
        };
        for side in SIDES {
            actors.index_denies(side);
            actors.index_tests_on_id(side);
        }
        for (number, target) in comparison.changes.targets.iter().enumerate() {
            for side in SIDES {
                let Some(resource) = target.entries[side] else { continue };
                if let Some(owner) = resource.owner {
                    actors.owned_targets[side].entry(owner).or_default().push(number);
                }
                if actors.is_compared_with_facts {
                    let texts = resource.attributes.facts.iter().flat_map(|(_, value)| texts_in(value));
                    actors.compared_texts.extend(texts.map(str::to_ascii_lowercase));
                }
            }
        }
        actors
    }

    fn index_denies(&mut self, side: usize) {
        let policy = self.comparison.alignment.policies[side];
        for id in policy.deny_ids() {
            let deny = policy.deny(id);
            for holder in deny.principals.holders().chain(deny.except.holders()) {
                self.denies[side].entry(holder).or_default().push(id);
            }
        }
    }

    fn index_tests_on_id(&mut self, side: usize) {
        let policy = self.comparison.alignment.policies[side];
        for test in tests_on(policy, FactId::PRINCIPAL_ID) {
            if matches!(test, Test::Check { .. }) {
                self.affix_tests.push((test, policy.case_insensitive_users));
            }
            self.compared_texts.extend(constant_texts(test).into_iter().map(str::to_ascii_lowercase));
            self.is_compared_with_facts |= test.variables().count() == 2;
        }
    }

    pub fn wildcard(kind: SubjectKind) -> Actor<'a> {
        let traits = Traits {
            kind,
            is_wildcard: true,
            part: Part::Whole,
            is_disabled: [false; 2],
            facts: Default::default(),
            has_stored_only_fact: false,
            singled_out: None,
            affixes: Vec::new(),
        };
        Actor {
            askers: SIDES.map(|_| Asker::unnamed(kind)),
            traits,
            listings: Vec::new(),
            owner_names: BTreeSet::new(),
        }
    }

    pub fn named(&self, name: &'a str) -> Option<Actor<'a>> {
        let policies = self.comparison.alignment.policies;
        let subject = Subject::parse(name)?;
        let mut listings = Vec::new();
        let askers = SIDES.map(|side| self.read_policy(side, subject, &mut listings));
        listings.sort_unstable();
        // Two equal denies count twice, since an exception from one is none from the other.
        listings.dedup_by(|later, earlier| later == earlier && matches!(later.entry, Entry::Binding { .. }));

        let facts = SIDES.map(|side| stored_facts(policies[side], askers[side].id));
        let is_stored_only = |side: usize, name| policies[side].facts.find_claimable(name).is_none();
        let mut traits = Traits {
            kind: subject.kind,
            is_wildcard: false,
            part: Part::Whole,
            is_disabled: SIDES.map(|side| askers[side].id.is_some_and(|id| policies[side].principals[id].disabled)),
            has_stored_only_fact: SIDES
                .into_iter()
                .any(|side| facts[side].iter().any(|(name, _)| is_stored_only(side, name))),
            singled_out: self.is_singled_out(name, subject, &facts).then_some(name),
            affixes: self
                .affix_tests
                .iter()
                .map(|(test, ignores_case)| holds_for(test, subject, *ignores_case))
                .collect(),
            facts,
        };
        let owner_names = self.owner_names(&askers);
        let is_in_a_deny = listings.iter().any(|listing| matches!(listing.entry, Entry::Deny { .. }));
        let is_as_before = !traits.has_changed_flag() && !traits.has_changed_facts() && owner_names.is_empty();
        if is_in_a_deny && is_as_before && !self.comparison.changes.affects_shared_bindings {
            traits.part = Part::ListedBindings;
        }
        Some(Actor { askers, traits, listings, owner_names })
    }

    /// The principal as one policy knows it. What it is listed for there is added to `listings`.
    fn read_policy(&self, side: usize, subject: Subject<'a>, listings: &mut Vec<Listing>) -> Asker<'a> {
        let Comparison { alignment, rules, changes, .. } = self.comparison;
        let policy = alignment.policies[side];
        let id = policy.find_subject(subject);
        let Effective { groups, bindings, .. } = id.map(|id| Effective::of_principal(policy, id)).unwrap_or_default();
        for rule in bindings.iter().filter_map(|id| rules.of_binding[side][id.index()]) {
            listings.push(Listing { scope: rules.all[rule].scope, entry: Entry::Binding { rule }, side });
        }

        let mut denies = BTreeSet::new();
        for holder in id.map(Holder::Principal).into_iter().chain(groups.iter().copied().map(Holder::Group)) {
            denies.extend(self.denies[side].get(&holder).into_iter().flatten().copied());
            for &target in self.owned_targets[side].get(&holder).into_iter().flatten() {
                listings.push(Listing { scope: changes.targets[target].scope, entry: Entry::Owner { target }, side });
            }
        }
        let asker = Asker { kind: subject.kind, subject: Some(subject), id, groups, party: Party::Subject };
        for deny_id in denies {
            let Some(rule) = rules.of_deny[side][deny_id.index()] else { continue };
            let deny = policy.deny(deny_id);
            let is_named = asker.is_listed_in(&deny.principals);
            if is_named || rules.all[rule].is_shared() {
                let entry = Entry::Deny { rule, is_named, is_excepted: asker.is_listed_in(&deny.except) };
                listings.push(Listing { scope: rules.all[rule].scope, entry, side });
            }
        }
        asker
    }

    fn is_singled_out(&self, name: &str, subject: Subject<'_>, facts: &[Vec<(&str, &Value)>; 2]) -> bool {
        if self.compared_texts.is_empty() && !self.is_compared_with_facts {
            return false;
        }
        let mut own_texts = facts.iter().flatten().flat_map(|(_, value)| texts_in(value));
        [name, subject.id].iter().any(|text| self.compared_texts.contains(&text.to_ascii_lowercase()))
            || own_texts.any(|text| text.eq_ignore_ascii_case(name) || text.eq_ignore_ascii_case(subject.id))
    }

    fn owner_names(&self, askers: &[Asker<'_>; 2]) -> BTreeSet<&'a str> {
        let Comparison { alignment, changes, .. } = self.comparison;
        let mut names = BTreeSet::new();
        if changes.owner_names.scopes.is_empty() {
            return names;
        }
        for (side, other) in [(OLD, NEW), (NEW, OLD)] {
            for &group in &askers[side].groups {
                let name = alignment.policies[side].groups.name(group);
                let twin = alignment.group_twin(side, group);
                let is_in_twin = twin.is_some_and(|twin| askers[other].groups.binary_search(&twin).is_ok());
                if !is_in_twin || changes.owner_names.changed.contains(name) {
                    names.insert(name);
                }
            }
        }
        names
    }
}

fn holds_for(test: &Test<FactId>, subject: Subject<'_>, ignores_case: bool) -> bool {
    test.evaluate(|_| Some(ValueRef::Principal { subject, ignores_case })) == Some(true)
}
