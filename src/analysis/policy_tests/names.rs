//! Finds the names in a test that the policy does not declare.
//!
//! A query with a misspelled name is usually denied, so a test that expects a deny would pass
//! while it tests nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use compact_str::CompactString;

use super::format::{Test, WrittenFact};
use super::likeness::Likeness;
use crate::base::names::{Subject, SubjectKind, scope_lineage};
use crate::base::text::Quoted;
use crate::engine::condition::{Expression, Operand};
use crate::engine::decision::Reason;
use crate::engine::facts::{FactId, Value};
use crate::engine::model::{Coverage, Id, Policy, ResourceGroup, Table};
use crate::format::syntax::{At, OneOrMore, Text, TextOrList};

/// The length from which one wrong letter in a word is surely a typo.
const MIN_TYPO_LENGTH: usize = 4;
/// Queries have little cause to name an undeclared environment or permission.
const MIN_TYPO_LENGTH_IN_MODEL: usize = 3;
/// People's names are often one letter apart.
const MIN_TYPO_LENGTH_IN_PRINCIPALS: usize = 5;

/// A name in a test that the policy lacks.
pub(super) struct UnknownName {
    /// What it names, such as `scope`.
    noun: &'static str,
    pub name: Text,
    likeness: Likeness,
    /// Whether it is surely a mistake. Otherwise it gets a warning.
    pub fails_test: bool,
}

impl UnknownName {
    pub fn help(&self) -> String {
        match &self.likeness {
            Likeness::Typo(near) | Likeness::Near(near) => {
                format!("did you mean {}? If not, list it under `undeclared`", Quoted(near))
            }
            Likeness::Unlike => "list it under `undeclared` if that is meant".into(),
        }
    }
}

impl fmt::Display for UnknownName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the policy has no {} {}", self.noun, Quoted(&self.name))
    }
}

/// A policy's names, with those that have no table of their own.
pub(super) struct DeclaredNames<'a> {
    policy: &'a Policy,
    /// Of every scope.
    groups: BTreeSet<&'a str>,
    /// Of registered resources, and in selectors and conditions.
    resource_ids: BTreeSet<&'a str>,
    /// Each attribute's values.
    attributes: BTreeMap<&'a str, BTreeSet<&'a str>>,
    /// The texts that conditions compare each fact with.
    constants: BTreeMap<FactId, BTreeSet<&'a str>>,
}

impl<'a> DeclaredNames<'a> {
    pub fn new(policy: &'a Policy) -> Self {
        let groups = policy.groups.names().collect();
        let mut declared = Self {
            policy,
            groups,
            resource_ids: BTreeSet::new(),
            attributes: BTreeMap::new(),
            constants: BTreeMap::new(),
        };
        for resource_type in policy.types.ids() {
            let registry = &policy.types[resource_type].registry;
            declared.resource_ids.extend(registry.names());
            for (name, value) in registry.ids().flat_map(|id| &registry[id].attributes.texts) {
                declared.attributes.entry(name).or_default().insert(value);
            }
        }
        for id in policy.resource_groups.ids() {
            declared.add_selectors(&policy.resource_groups[id]);
        }
        for binding in &policy.bindings {
            if let Coverage::Inline(group) = &binding.coverage {
                declared.add_selectors(group);
            }
        }
        for condition in &policy.conditions {
            condition.expression.for_each_leaf(&mut |leaf| declared.add_constants(leaf));
        }
        declared.resource_ids.extend(declared.constants.get(&FactId::RESOURCE_ID).into_iter().flatten());
        declared
    }

    fn add_constants(&mut self, leaf: &'a Expression) {
        let Expression::Test(test) = leaf else { return };
        for fact in test.variables() {
            let texts = self.constants.entry(*fact).or_default();
            for operand in test.operands() {
                match operand {
                    Operand::Constant(Value::Text(text)) => _ = texts.insert(text),
                    Operand::Constant(Value::List(items)) => texts.extend(items.iter().map(String::as_str)),
                    _ => {}
                }
            }
        }
    }

    fn add_selectors(&mut self, group: &'a ResourceGroup) {
        for selector in &group.selectors {
            if let Some(ids) = &selector.ids {
                self.resource_ids.extend(ids.iter().map(CompactString::as_str));
            }
            for (name, values) in &selector.attributes {
                self.attributes.entry(name).or_default().extend(values.iter().map(CompactString::as_str));
            }
        }
    }

    /// The names of a test that the policy lacks, less those that its `reason` accounts for.
    pub fn unknown_in(&self, test: &Test) -> Vec<UnknownName> {
        let mut found = UnknownNames::default();
        for name in &test.principal.0 {
            found.add("principal", name, self.subject_likeness(name));
        }
        if test.reason != Some(Reason::UnknownPermission) {
            for name in &test.permission.0 {
                found.add("permission", name, model_likeness(name, &self.policy.permissions));
            }
        }
        if test.reason != Some(Reason::ScopeTooDeep) {
            for name in &test.scope.0 {
                found.add("scope", name, self.scope_likeness(name));
            }
        }
        for name in listed(&test.environment) {
            found.add("environment", name, model_likeness(name, &self.policy.environments));
        }
        for name in listed(&test.resource_id) {
            found.add("resource id", name, likeness_among(name, &self.resource_ids));
        }
        if let Some(name) = &test.owner {
            found.add("owner", name, self.subject_likeness(name));
        }
        for name in test.groups.iter() {
            found.add("group", name, self.group_likeness(name));
        }
        for (name, value) in &test.attributes.0 {
            self.check_attribute(name, value, &mut found);
        }
        for fact in test.facts.iter() {
            self.check_fact(&fact, &mut found);
        }
        found.0
    }

    /// An attribute is for selectors, or else gives a `resource` fact.
    fn check_attribute(&self, name: &Text, value: &Text, found: &mut UnknownNames) {
        let facts = &self.policy.facts;
        let selected = self.attributes.get(name.as_str());
        if let Some(fact) = facts.find(&format!("resource.{}", name.value)).filter(|id| !id.is_built_in()) {
            if !selected.is_some_and(|values| values.contains(value.as_str())) {
                found.add("attribute value", value, self.value_likeness(fact, value));
            }
        } else if let Some(values) = selected {
            found.add("attribute value", value, likeness_among(value, values));
        } else {
            let fact_keys = facts.declared().iter().filter_map(|fact| fact.name.strip_prefix("resource."));
            let known = self.attributes.keys().copied().chain(fact_keys);
            found.add("attribute", name, Some(Likeness::of(name, known, MIN_TYPO_LENGTH)));
        }
    }

    fn check_fact(&self, WrittenFact { name, value }: &WrittenFact<'_>, found: &mut UnknownNames) {
        let facts = &self.policy.facts;
        let Some(fact) = facts.find(name).filter(|id| !id.is_built_in()) else {
            // A check would ignore it. Unlike users and scopes, all facts are declared, so it is surely a mistake.
            let likeness = self.fact_likeness(name);
            found.0.push(UnknownName { noun: "declared fact", name: name.clone(), likeness, fails_test: true });
            return;
        };
        let texts = match &value.value {
            TextOrList::Null => Vec::new(),
            TextOrList::Text(text) => vec![text.as_str()],
            TextOrList::List(items) => items.iter().map(String::as_str).collect(),
        };
        for text in texts {
            found.add("fact value", &At { place: value.place, value: text.into() }, self.value_likeness(fact, text));
        }
    }

    /// The key may be misspelled, or be right and under the wrong source.
    fn fact_likeness(&self, name: &str) -> Likeness {
        let declared = self.policy.facts.declared();
        let key = name.split_once('.').map_or(name, |(_, key)| key);
        if let Some(fact) = declared.iter().find(|fact| fact.key() == key) {
            return Likeness::Typo(fact.name.to_string());
        }
        Likeness::of(name, declared.iter().map(|fact| fact.name.as_str()), MIN_TYPO_LENGTH)
    }

    // Each of the `likeness` functions gives `None` for a name that the policy has.

    /// A fact may have any value, so only a sure misspelling of one of its constants counts as unknown.
    fn value_likeness(&self, fact: FactId, value: &str) -> Option<Likeness> {
        likeness_among(value, self.constants.get(&fact)?).filter(|likeness| matches!(likeness, Likeness::Typo(_)))
    }

    fn subject_likeness(&self, name: &str) -> Option<Likeness> {
        let subject = Subject::parse(name)?;
        let prefix = format!("{}:", subject.kind.as_str());
        if subject.kind == SubjectKind::Group {
            return Some(self.group_likeness(subject.id)?.between(&prefix, ""));
        }
        if subject.id == "*" || self.policy.find_subject(subject).is_some() {
            return None;
        }
        let in_conditions = self.constants.get(&FactId::PRINCIPAL_ID);
        if in_conditions.is_some_and(|ids| ids.contains(subject.id) || ids.contains(name)) {
            return None;
        }
        let principals = &self.policy.principals;
        let same_kind = principals.names().filter_map(|name| name.strip_prefix(&prefix));
        let likeness = Likeness::of(subject.id, same_kind, MIN_TYPO_LENGTH_IN_PRINCIPALS).between(&prefix, "");
        if !matches!(likeness, Likeness::Unlike) {
            return Some(likeness);
        }
        // The id may be right and the kind wrong: `user:release` for `serviceaccount:release`.
        for other in principals.names() {
            if other.split_once(':').is_some_and(|(_, id)| id == subject.id) {
                return Some(Likeness::Near(other.into()));
            }
        }
        Some(Likeness::Unlike)
    }

    fn group_likeness(&self, id: &str) -> Option<Likeness> {
        if self.groups.contains(id) {
            return None;
        }
        // Asserted groups are bare ids, so `group:backend` is a typo for `backend`.
        let bare_id = match Subject::parse(id) {
            Some(subject) if subject.kind == SubjectKind::Group => subject.id,
            _ => id,
        };
        Some(Likeness::of(bare_id, self.groups.iter().copied(), MIN_TYPO_LENGTH))
    }

    /// A typo shows in the first scope on the way down that is not declared: `/paymnts` in `/paymnts/new`.
    fn scope_likeness(&self, path: &str) -> Option<Likeness> {
        let scopes = &self.policy.scopes;
        let first_unknown = scope_lineage(path).find(|above| scopes.find(above).is_none())?;
        let below = &path[first_unknown.len()..];
        Some(Likeness::of(first_unknown, scopes.names(), MIN_TYPO_LENGTH).between("", below))
    }
}

/// For a permission or an environment.
fn model_likeness<I: Id, V>(name: &str, declared: &Table<I, V>) -> Option<Likeness> {
    if declared.find(name).is_some() {
        return None;
    }
    Some(Likeness::of(name, declared.names(), MIN_TYPO_LENGTH_IN_MODEL))
}

fn likeness_among(name: &str, declared: &BTreeSet<&str>) -> Option<Likeness> {
    if declared.contains(name) {
        return None;
    }
    Some(Likeness::of(name, declared.iter().copied(), MIN_TYPO_LENGTH))
}

/// The unknown names of one test, as they are found.
#[derive(Default)]
struct UnknownNames(Vec<UnknownName>);

impl UnknownNames {
    fn add(&mut self, noun: &'static str, name: &Text, likeness_if_unknown: Option<Likeness>) {
        // An empty name stands for a query without that part.
        if let Some(likeness) = likeness_if_unknown
            && !name.is_empty()
        {
            let fails_test = matches!(likeness, Likeness::Typo(_));
            self.0.push(UnknownName { noun, name: name.clone(), likeness, fails_test });
        }
    }
}

/// The values of an optional key.
fn listed(names: &Option<At<OneOrMore>>) -> &[Text] {
    match names {
        Some(names) => &names.0,
        None => &[],
    }
}
