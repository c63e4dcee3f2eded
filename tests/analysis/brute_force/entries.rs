//! Says whether an entry of a diff describes a query, by reading each of its fields as a user would.

use std::collections::BTreeMap;

use scopegate::inspect::Access;
use serde_json::{Value, json};

use super::queries::TimedQuery;
use crate::support::interpreter::conditions::evaluate;
use crate::support::interpreter::facts::Fact;
use crate::support::interpreter::{Interpreter, list, segments, within};
use crate::support::random::instant;

/// A query with the values that an entry speaks of: those that the policies store, or else those that it gives.
pub struct EffectiveQuery<'q> {
    pub query: &'q TimedQuery,
    /// As each policy spells it.
    principal: [String; 2],
    environment: &'q str,
    owner: String,
    tier: Option<String>,
    facts: BTreeMap<String, Fact>,
}

impl<'q> EffectiveQuery<'q> {
    pub fn new(query: &'q TimedQuery, allowing: &Value, denying: &Value) -> Self {
        let ask = &query.ask;
        let now = query.time_text();
        let mut interpreters = [allowing, denying].map(|policy| Interpreter { policy, now: &now });
        // If only one policy registers the resource, what the query says of it still matters to the other.
        if interpreters[0].registered(ask).is_some() && interpreters[1].registered(ask).is_none() {
            interpreters.reverse();
        }
        let [first, second] = &interpreters;

        let mut facts = first.facts(ask).unwrap();
        let other_facts = second.facts(ask).unwrap();
        if facts != other_facts {
            // The same goes for a fact on which the policies disagree.
            let policy = json!({"facts": without_stored_flags(&allowing["facts"])});
            let given = Interpreter { policy: &policy, now: &now }.facts(ask).unwrap();
            for name in declared_names(allowing) {
                if facts.get(&name) != other_facts.get(&name) {
                    facts.remove(&name);
                    facts.extend(given.get(&name).map(|value| (name, value.clone())));
                }
            }
        }

        let is_declared = |policy: &&Value| list(&policy["environments"]).iter().any(|e| e["id"] == ask.environment);
        let is_known = ask.environment.is_empty() || [allowing, denying].iter().any(is_declared);
        let registered = first.registered(ask);
        Self {
            query,
            principal: [first.canonical(&ask.principal), second.canonical(&ask.principal)],
            environment: if is_known { &ask.environment } else { "*" },
            owner: registered.map_or(&*ask.owner, |entry| entry["owner"].as_str().unwrap_or_default()).to_owned(),
            tier: match registered {
                Some(entry) => entry["attributes"]["tier"].as_str().map(String::from),
                None => ask.attributes.get("tier").cloned(),
            },
            facts,
        }
    }

    /// Whether it is by one of the `principals` of a change.
    pub fn is_by(&self, listed: &str) -> bool {
        if let Some(group) = listed.strip_prefix("group:") {
            return self.asserts(group);
        }
        match listed.strip_suffix('*') {
            Some(kind) => self.principal[0].starts_with(kind),
            None => self.principal.iter().any(|name| name == listed),
        }
    }

    pub fn is_described_by(&self, access: &Access) -> bool {
        let TimedQuery { ask, time } = self.query;
        let depth = segments(&ask.scope).len() as u32;
        access.permissions.contains(&ask.permission)
            && within(&ask.scope, &access.scope)
            && (access.depths.is_empty() || access.depths.contains(&depth))
            && (access.environments.is_empty() || access.environments.iter().any(|name| name == self.environment))
            && (access.ids.is_empty() || access.ids.contains(&ask.id))
            && access.owner.as_ref().is_none_or(|owner| self.has_owner(owner))
            && access.attributes.iter().all(|(name, values)| values.iter().any(|value| self.has_attribute(name, value)))
            && access.asserting.iter().chain(&access.also_asserting).all(|group| self.asserts(group))
            && !(access.through_asserted_groups && ask.groups.is_empty())
            && access.from.as_ref().is_none_or(|start| instant(start) <= *time)
            && access.until.as_ref().is_none_or(|end| *time < instant(end))
            && !access.unless.iter().any(|words| self.is_so(words))
            && access.when.as_ref().is_none_or(|condition| evaluate(condition, &self.facts) == Some(true))
    }

    fn asserts(&self, group: &str) -> bool {
        self.query.ask.groups.iter().any(|asserted| asserted == group)
    }

    fn has_owner(&self, owner: &str) -> bool {
        if owner == "self" { self.facts.get("resource.owned") == Some(&Fact::Bool(true)) } else { self.owner == owner }
    }

    fn has_attribute(&self, name: &str, value: &str) -> bool {
        assert_eq!(name, "tier");
        self.tier.as_deref() == Some(value)
    }

    /// Reads an item of `unless`.
    fn is_so(&self, words: &str) -> bool {
        if words == "they own it" {
            return self.has_owner("self");
        }
        let (subject, values) = words.split_once(" is ").unwrap();
        let mut values = values.split(", ");
        match subject {
            "its id" => values.any(|id| id == self.query.ask.id),
            name => values.any(|value| self.has_attribute(name, value)),
        }
    }
}

fn declared_names(policy: &Value) -> Vec<String> {
    let mut names = Vec::new();
    for (root, declarations) in policy["facts"].as_object().unwrap() {
        names.extend(declarations.as_object().unwrap().keys().map(|name| format!("{root}.{name}")));
    }
    names
}

fn without_stored_flags(facts: &Value) -> Value {
    let mut facts = facts.clone();
    for declarations in facts.as_object_mut().unwrap().values_mut() {
        for declaration in declarations.as_object_mut().unwrap().values_mut() {
            declaration["stored"] = false.into();
        }
    }
    facts
}
