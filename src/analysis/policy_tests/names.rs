//! Finds the names in a test that the policy does not declare.
//!
//! A query with a misspelled name is usually denied, so a test that expects a deny would pass
//! while it tests nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::format::Test;
use crate::base::names::{Subject, SubjectKind, scope_lineage};
use crate::base::text::{Quoted, likely_meant, surely_meant};
use crate::engine::decision::Reason;
use crate::engine::model::{Policy, Selector};
use crate::format::syntax::{At, OneOrMore, Text};

/// The shortest words in which one wrong letter is surely a typo. Queries have little cause to name
/// an undeclared environment or permission, and people's names are often one letter apart.
const SHORTEST_IN_MODEL: usize = 3;
const SHORTEST_IN_THINGS: usize = 4;
const SHORTEST_IN_PEOPLE: usize = 5;

/// A name in a test that the policy lacks.
pub(super) struct Unknown<'t> {
    what: &'static str,
    pub name: &'t Text,
    pub likeness: Likeness,
}

/// How much an unknown name looks like a declared one.
pub(super) enum Likeness {
    /// It is a misspelling of this one.
    Typo(String),
    /// It may be, or it may be a name of its own.
    Near(String),
    Unlike,
}

impl Likeness {
    fn of<'a>(given: &str, declared: impl Iterator<Item = &'a str>, shortest_word: usize) -> Self {
        let declared: Vec<_> = declared.collect();
        let bare = without_catalog_prefix(given);
        let exact = declared.iter().copied().find(|name| *name == bare);
        if let Some(meant) = exact.or_else(|| surely_meant(bare, declared.iter().copied(), shortest_word)) {
            return Self::Typo(meant.into());
        }
        likely_meant(bare, declared).map_or(Self::Unlike, |near| Self::Near(near.into()))
    }

    /// The same, with text around the declared name.
    fn between(self, before: &str, after: &str) -> Self {
        match self {
            Self::Typo(name) => Self::Typo(format!("{before}{name}{after}")),
            Self::Near(name) => Self::Near(format!("{before}{name}{after}")),
            Self::Unlike => Self::Unlike,
        }
    }
}

/// The id in a reference as Harness and Backstage write it: `account.org/ann` or `component:default/api`.
fn without_catalog_prefix(reference: &str) -> &str {
    let Some((prefix, id)) = reference.split_once('/') else { return reference };
    let namespace = prefix.rsplit(':').next().unwrap_or(prefix).to_ascii_lowercase();
    if namespace == "default" || namespace == "account" || namespace.starts_with("account.") { id } else { reference }
}

impl Unknown<'_> {
    pub fn help(&self) -> String {
        match &self.likeness {
            Likeness::Typo(near) | Likeness::Near(near) => {
                format!("did you mean {}? If not, list it under `undeclared`", Quoted(near))
            }
            Likeness::Unlike => "list it under `undeclared` if that is meant".into(),
        }
    }
}

impl fmt::Display for Unknown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the policy has no {} {}", self.what, Quoted(self.name))
    }
}

/// A policy's names, with those that have no table of their own.
pub(super) struct Declared<'a> {
    policy: &'a Policy,
    /// Of every scope.
    groups: BTreeSet<&'a str>,
    /// Of registered resources, and in selectors.
    resource_ids: BTreeSet<&'a str>,
    /// Each attribute's values.
    attributes: BTreeMap<&'a str, BTreeSet<&'a str>>,
}

impl<'a> Declared<'a> {
    pub fn new(policy: &'a Policy) -> Self {
        let groups = policy.groups.names().collect();
        let mut declared = Self { policy, groups, resource_ids: BTreeSet::new(), attributes: BTreeMap::new() };
        for registry in policy.types.ids().map(|id| &policy.types[id].registry) {
            declared.resource_ids.extend(registry.names());
            for (name, value) in registry.ids().flat_map(|id| &registry[id].attributes) {
                declared.attributes.entry(name).or_default().insert(value);
            }
        }
        let named = policy.resource_groups.ids().map(|id| &policy.resource_groups[id]);
        let bound = policy.bindings.iter().filter(|binding| binding.coverage.named().is_none());
        let inline = bound.filter_map(|binding| policy.resource_group(binding));
        for selector in named.chain(inline).flat_map(|group| &group.selectors) {
            declared.add_selector(selector);
        }
        declared
    }

    fn add_selector(&mut self, selector: &'a Selector) {
        self.resource_ids.extend(selector.ids.iter().flatten().map(|id| id.as_str()));
        for (name, values) in &selector.attributes {
            self.attributes.entry(name).or_default().extend(values.iter().map(|value| value.as_str()));
        }
    }

    /// The names of a test that the policy lacks, less those that its `reason` accounts for.
    pub fn unknown_in<'t>(&self, test: &'t Test) -> Vec<Unknown<'t>> {
        let mut found = Vec::new();
        let mut check = |what, name: &'t Text, likeness_if_unknown: &dyn Fn(&str) -> Option<Likeness>| {
            // An empty name stands for a query without that part.
            if !name.is_empty() {
                found.extend(likeness_if_unknown(name).map(|likeness| Unknown { what, name, likeness }));
            }
        };
        for name in &test.principal.0 {
            check("principal", name, &|name| self.subject(name));
        }
        for name in test.permission.0.iter().filter(|_| test.reason != Some(Reason::UnknownPermission)) {
            check("permission", name, &|name| self.permission(name));
        }
        for name in test.scope.0.iter().filter(|_| test.reason != Some(Reason::ScopeTooDeep)) {
            check("scope", name, &|name| self.scope(name));
        }
        for name in listed(&test.environment) {
            check("environment", name, &|name| self.environment(name));
        }
        for name in listed(&test.resource_id) {
            check("resource id", name, &|name| among(name, &self.resource_ids, SHORTEST_IN_THINGS));
        }
        if let Some(name) = &test.owner {
            check("owner", name, &|name| self.subject(name));
        }
        for name in test.groups.iter() {
            check("group", name, &|name| self.group(name));
        }
        for (name, value) in &test.attributes.0 {
            match self.attributes.get(name.as_str()) {
                Some(values) => check("attribute value", value, &|value| among(value, values, SHORTEST_IN_THINGS)),
                None => check("attribute", name, &|name| {
                    Some(Likeness::of(name, self.attributes.keys().copied(), SHORTEST_IN_THINGS))
                }),
            }
        }
        found
    }

    // Each of the following gives `None` for a name that the policy has.

    fn subject(&self, name: &str) -> Option<Likeness> {
        let subject = Subject::parse(name)?;
        let prefix = format!("{}:", subject.kind.as_str());
        if subject.kind == SubjectKind::Group {
            return Some(self.group(subject.id)?.between(&prefix, ""));
        }
        if subject.id == "*" || self.policy.find_subject(subject).is_some() {
            return None;
        }
        let principals = || self.policy.principals.names();
        let same_kind = principals().filter_map(|name| name.strip_prefix(&prefix));
        let likeness = Likeness::of(subject.id, same_kind, SHORTEST_IN_PEOPLE).between(&prefix, "");
        if !matches!(likeness, Likeness::Unlike) {
            return Some(likeness);
        }
        let other_kind = principals().find(|name| name.split_once(':').is_some_and(|(_, id)| id == subject.id));
        Some(other_kind.map_or(Likeness::Unlike, |name| Likeness::Near(name.into())))
    }

    fn group(&self, id: &str) -> Option<Likeness> {
        let likeness = among(id, &self.groups, SHORTEST_IN_THINGS)?;
        // Asserted groups are bare ids.
        match Subject::parse(id).filter(|subject| subject.kind == SubjectKind::Group) {
            Some(subject) => Some(Likeness::of(subject.id, self.groups.iter().copied(), SHORTEST_IN_THINGS)),
            None => Some(likeness),
        }
    }

    fn permission(&self, name: &str) -> Option<Likeness> {
        let permissions = &self.policy.permissions;
        permissions.find(name).is_none().then(|| Likeness::of(name, permissions.names(), SHORTEST_IN_MODEL))
    }

    fn environment(&self, name: &str) -> Option<Likeness> {
        let environments = &self.policy.environments;
        environments.find(name).is_none().then(|| Likeness::of(name, environments.names(), SHORTEST_IN_MODEL))
    }

    /// A typo shows in the first scope on the way down that is not declared: `/paymnts` in `/paymnts/new`.
    fn scope(&self, path: &str) -> Option<Likeness> {
        let scopes = &self.policy.scopes;
        let first_unknown = scope_lineage(path).find(|above| scopes.find(above).is_none())?;
        let below = &path[first_unknown.len()..];
        Some(Likeness::of(first_unknown, scopes.names(), SHORTEST_IN_THINGS).between("", below))
    }
}

fn among(name: &str, declared: &BTreeSet<&str>, shortest_word: usize) -> Option<Likeness> {
    (!declared.contains(name)).then(|| Likeness::of(name, declared.iter().copied(), shortest_word))
}

fn listed(names: &Option<At<OneOrMore>>) -> &[Text] {
    names.as_ref().map_or(&[], |names| &names.0)
}
