//! Chooses the values of facts that go into a line of the decision log.
//!
//! A replay must tell a fact that the query did not have from one that the line does not record. So a declared fact
//! that the query lacks is written as null, and only a fact that is not recorded is left out.

use std::borrow::Cow;

use serde::ser::{Serialize, SerializeMap as _, Serializer};

use crate::engine::decision::Query;
use crate::engine::facts::{Declaration, Declarations, FactSource, FactValue, Facts, ValueRef, parse_number};
use crate::format::document::FactType;

/// A longer value is left out, and not cut, since a part of it would pass for the whole.
const VALUE_BYTES: usize = 8 << 10;
/// About what a number or a bool takes.
const SCALAR_BYTES: usize = 8;

/// The facts that a line records. They are written as `{"resource": {"amount": 12, "status": null}}`.
#[derive(Default)]
pub(super) struct LoggedFacts<'a>(Vec<LoggedFact<'a>>);

struct LoggedFact<'a> {
    declaration: &'a Declaration,
    /// `None` if the query does not have it.
    value: Option<Cow<'a, FactValue>>,
}

impl<'a> LoggedFacts<'a> {
    /// What a query gives for each fact that the policy lets it give.
    pub fn new(facts: &'a Facts, declarations: &'a Declarations) -> Self {
        let mut logged = Vec::new();
        for declaration in declarations.declared() {
            let given = facts.get(&declaration.name);
            if declaration.stored || given.is_some_and(|value| json_bytes(value) > VALUE_BYTES) {
                continue;
            }
            let value = given.map(|value| with_json_type(value, declaration.fact_type));
            logged.push(LoggedFact { declaration, value });
        }
        Self(logged)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn records(&self, name: &str) -> bool {
        self.0.iter().any(|fact| fact.declaration.name == name)
    }
}

impl Serialize for LoggedFacts<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut sources = serializer.serialize_map(None)?;
        for source in FactSource::ALL {
            if self.0.iter().any(|fact| fact.declaration.source == source) {
                sources.serialize_entry(source.as_str(), &FactsOfSource { facts: &self.0, source })?;
            }
        }
        sources.end()
    }
}

/// Those of the facts that have one source, as a map.
struct FactsOfSource<'a> {
    facts: &'a [LoggedFact<'a>],
    source: FactSource,
}

impl Serialize for FactsOfSource<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let facts = self.facts.iter().filter(|fact| fact.declaration.source == self.source);
        serializer.collect_map(facts.map(|fact| (fact.declaration.key(), &fact.value)))
    }
}

/// Converts a text that stands for a number, a bool or a list. JSON has no type for the others.
fn with_json_type(given: &FactValue, fact_type: FactType) -> Cow<'_, FactValue> {
    if matches!(given, FactValue::Untyped(_))
        && matches!(fact_type, FactType::Number | FactType::Bool | FactType::List)
        && let Ok(value) = ValueRef::from_given(given, fact_type)
    {
        return Cow::Owned(value.to_value().to_given());
    }
    Cow::Borrowed(given)
}

/// About what the values of some facts take in a line.
pub(crate) fn logged_fact_bytes(facts: &Facts) -> usize {
    facts.iter().map(|(_, value)| json_bytes(value)).filter(|bytes| *bytes <= VALUE_BYTES).sum()
}

/// About what a value takes as JSON: each text, two quotes and a separator.
fn json_bytes(value: &FactValue) -> usize {
    match value {
        FactValue::Text(text) | FactValue::Untyped(text) => text.len() + 3,
        FactValue::List(items) => items.iter().map(|item| item.len() + 3).sum(),
        FactValue::Number(_) | FactValue::Bool(_) | FactValue::Unsupported(_) => SCALAR_BYTES,
    }
}

/// The attributes for which the query also has a `resource` fact, with another value that the line does not record.
///
/// The fact wins, so a replay must not take such an attribute for it.
#[inline]
pub(super) fn overridden_attributes<'a>(query: &Query<'a>, logged: &LoggedFacts<'_>) -> Vec<&'a str> {
    let mut overridden = Vec::new();
    for (name, value) in query.facts.iter() {
        if let Some(key) = name.strip_prefix("resource.")
            && let Some(text) = query.attributes.get(key)
            && !is_spelled_as(value, text)
            && !logged.records(name)
        {
            overridden.push(key);
        }
    }
    overridden
}

fn is_spelled_as(value: &FactValue, text: &str) -> bool {
    match value {
        FactValue::Text(own) | FactValue::Untyped(own) => own == text,
        FactValue::Number(number) => parse_number(text) == Some(*number),
        FactValue::Bool(value) => text.parse() == Ok(*value),
        FactValue::List(_) | FactValue::Unsupported(_) => false,
    }
}
