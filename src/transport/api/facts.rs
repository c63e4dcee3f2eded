//! Turns a request's `facts` and `text_facts` into the engine's facts.
//!
//! The sidecar reads a check's bytes without prost. What the fields mean, and their limits, are here for both readers.

use compact_str::{CompactString, format_compact};
use prost_types::value::Kind;
use prost_types::{ListValue, Struct, Value};

use super::CheckRequest;
use crate::base::limits;
use crate::engine::decision::{InvalidQuery, Query};
use crate::engine::facts::{FactSource, FactValue, Facts};

pub(crate) const MAP: FactValue = FactValue::Unsupported("a map");
pub(crate) const MIXED_LIST: FactValue = FactValue::Unsupported("a list with an item that is not a string");
/// Protobuf calls this an error. It is not read as null, since its sender may have meant a value.
pub(crate) const UNSET: FactValue = FactValue::Unsupported("a value with no kind set");

/// A [`CheckRequest`] whose facts have been read, so that it can be put to a snapshot.
///
/// ```
/// # use scopegate::api::CheckRequest;
/// # let snapshot = scopegate::compile(&scopegate::Sources::read("examples/company")?)?;
/// let request = CheckRequest {
///     principal: "user:alice".into(),
///     permission: "catalog:view".into(),
///     scope: "/payments".into(),
///     text_facts: [("context.mfa".into(), "true".into())].into(),
///     ..Default::default()
/// };
/// let parsed = request.parse()?;
/// assert!(snapshot.check(&parsed.query())?.allowed());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ParsedCheck {
    /// Its own `facts` and `text_facts` are not read again.
    pub(crate) request: CheckRequest,
    pub(crate) facts: Facts,
}

impl ParsedCheck {
    /// The query, with its facts.
    pub fn query(&self) -> Query<'_> {
        let request = &self.request;
        Query::new(&request.principal, &request.permission, &request.scope)
            .resource_id(&request.resource_id)
            .environment(&request.environment)
            .owner(&request.owner)
            .groups(&request.groups)
            .attributes(&request.attributes)
            .facts(&self.facts)
    }

    /// The oldest policy revision that may answer.
    pub fn min_revision(&self) -> u64 {
        self.request.min_revision
    }
}

impl CheckRequest {
    /// Reads `facts` and `text_facts`. Their types, and the other fields, are checked when the query is decided.
    ///
    /// # Errors
    ///
    /// If a fact is not under `principal`, `resource`, `action` or `context`, or the facts are past a limit.
    pub fn parse(mut self) -> Result<ParsedCheck, InvalidQuery> {
        let mut builder = FactsBuilder::default();
        for (name, text) in std::mem::take(&mut self.text_facts) {
            builder.add_text(&name, text)?;
        }
        for (key, value) in self.facts.take().unwrap_or_default().fields {
            count_values(&value, 1, &mut builder.count)?;
            let source = parse_source(&key)?;
            match value.kind {
                Some(Kind::StructValue(values)) => add_all(&mut builder, source, values),
                Some(Kind::NullValue(_)) => {}
                _ => return Err(source_is_not_a_map(source)),
            }
        }
        Ok(ParsedCheck { request: self, facts: builder.build()? })
    }
}

fn count_values(value: &Value, depth: usize, count: &mut ValueCount) -> Result<(), InvalidQuery> {
    count.add(depth)?;
    match &value.kind {
        Some(Kind::StructValue(map)) => map.fields.values().try_for_each(|inner| count_values(inner, depth + 1, count)),
        Some(Kind::ListValue(list)) => list.values.iter().try_for_each(|inner| count_values(inner, depth + 1, count)),
        _ => Ok(()),
    }
}

fn add_all(builder: &mut FactsBuilder, source: FactSource, values: Struct) {
    for (key, value) in values.fields {
        builder.add(source, &key, fact_value(value));
    }
}

/// `None` for null.
fn fact_value(value: Value) -> Option<FactValue> {
    Some(match value.kind {
        Some(Kind::NullValue(_)) => return None,
        Some(Kind::NumberValue(number)) => FactValue::Number(number),
        Some(Kind::StringValue(text)) => FactValue::Text(text),
        Some(Kind::BoolValue(value)) => FactValue::Bool(value),
        Some(Kind::StructValue(_)) => MAP,
        Some(Kind::ListValue(list)) => list_value(list),
        None => UNSET,
    })
}

fn list_value(list: ListValue) -> FactValue {
    let mut items = Vec::with_capacity(list.values.len());
    for value in list.values {
        let Some(Kind::StringValue(text)) = value.kind else { return MIXED_LIST };
        items.push(text);
    }
    FactValue::List(items)
}

/// Reads a key of `facts`.
pub(crate) fn parse_source(key: &str) -> Result<FactSource, InvalidQuery> {
    FactSource::parse(key)
        .ok_or_else(|| InvalidQuery::new("facts", key, "is not `principal`, `resource`, `action` or `context`"))
}

pub(crate) fn source_is_not_a_map(source: FactSource) -> InvalidQuery {
    InvalidQuery::new("facts", source.as_str(), "is not a map")
}

/// Checks that a fact's full name has a source. The error is the rest of a sentence that starts with the name.
pub(crate) fn check_fact_name(name: &str) -> Result<(), &'static str> {
    match name.split_once('.') {
        Some((source, _)) if FactSource::parse(source).is_some() => Ok(()),
        _ => Err("does not start with `principal.`, `resource.`, `action.` or `context.`"),
    }
}

/// Holds a request's facts to the limits that bound the memory and the stack that reading them takes.
#[derive(Default)]
pub(crate) struct ValueCount(usize);

impl ValueCount {
    /// Counts one entry of a map or item of a list. The entries of `facts` itself have the depth 1.
    pub fn add(&mut self, depth: usize) -> Result<(), InvalidQuery> {
        self.0 += 1;
        if self.0 > limits::FACT_VALUES {
            return Err(InvalidQuery::over_limit_of("facts", limits::FACT_VALUES, "values"));
        }
        if depth > limits::FACT_NESTING {
            return Err(InvalidQuery::over_limit_of("facts", limits::FACT_NESTING, "levels of nesting"));
        }
        Ok(())
    }
}

/// Gathers the entries of both fields. Of those with one name in one field, the last counts.
#[derive(Default)]
pub(crate) struct FactsBuilder {
    /// `None` is null, which still replaces an earlier entry.
    typed: Vec<(CompactString, Option<FactValue>)>,
    texts: Vec<(CompactString, FactValue)>,
    pub count: ValueCount,
}

impl FactsBuilder {
    /// Adds an entry of `facts`, which the caller has counted.
    pub fn add(&mut self, source: FactSource, key: &str, value: Option<FactValue>) {
        self.typed.push((format_compact!("{}.{key}", source.as_str()), value));
    }

    /// Counts and adds an entry of `text_facts`.
    pub fn add_text(&mut self, name: &str, text: String) -> Result<(), InvalidQuery> {
        self.count.add(1)?;
        check_fact_name(name).map_err(|problem| InvalidQuery::new("text_facts", name, problem))?;
        self.texts.push((name.into(), FactValue::Untyped(text)));
        Ok(())
    }

    /// The facts, sorted by name.
    pub fn build(mut self) -> Result<Facts, InvalidQuery> {
        keep_last_of_each_name(&mut self.typed);
        let mut entries: Vec<_> = self.typed.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        if !self.texts.is_empty() {
            // The texts go first, so that `facts` wins.
            entries.splice(..0, self.texts);
            keep_last_of_each_name(&mut entries);
        }
        if entries.len() > limits::FACTS {
            return Err(InvalidQuery::over_limit_of("facts", limits::FACTS, "entries"));
        }
        Ok(Facts::from_distinct(entries))
    }
}

/// Sorts, because inserting each entry into [`Facts`] would take quadratic time on a serving thread.
fn keep_last_of_each_name<T>(entries: &mut Vec<(CompactString, T)>) {
    entries.reverse();
    entries.sort_by(|(name, _), (other, _)| name.cmp(other));
    entries.dedup_by(|(name, _), (other, _)| name == other);
}
