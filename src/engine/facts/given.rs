//! The facts that a query gives, before they are checked against a policy's declarations.

use std::fmt;

use compact_str::{CompactString, format_compact};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value as Json};

use super::{FactSource, parse_number};
use crate::base::limits;
use crate::base::text::Quoted;
use crate::format::document::FactType;

pub(crate) static NO_FACTS: Facts = Facts::new();

/// What a query says about its principal, resource, action and context, for conditions to read.
///
/// ```
/// let facts = scopegate::Facts::new().with("resource.amount", 120).with("context.mfa", true);
/// let query = scopegate::Query::new("user:bob", "expense:approve", "/payments").facts(&facts);
/// ```
///
/// A fact that the policy does not declare is ignored. A declared one of the wrong type makes the query malformed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Facts {
    /// A query has few facts, so scanning a list beats any map.
    entries: Vec<(CompactString, FactValue)>,
}

/// The value of a fact in a query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum FactValue {
    /// For a `string`, an `ip` or a `time`.
    Text(String),
    /// For a `number`.
    Number(f64),
    /// For a `bool`.
    Bool(bool),
    /// For a `list`.
    List(Vec<String>),
    /// Text from where there are no types, such as a flag. It is converted to the type that the policy declares.
    Untyped(String),
    /// Something that fits no type, described in words such as `a map`. It is an error only if the fact is declared.
    Unsupported(&'static str),
}

/// JSON that does not have the form of facts.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidFacts(String);

impl Facts {
    /// No facts.
    pub const fn new() -> Self {
        Self { entries: Vec::new() }
    }

    /// Facts whose names all differ.
    #[cfg(feature = "sidecar")]
    pub(crate) fn from_distinct(entries: Vec<(CompactString, FactValue)>) -> Self {
        Self { entries }
    }

    /// Reads `{"resource": {"amount": 12}}`. Null is missing, at any depth.
    ///
    /// # Errors
    ///
    /// If it is not a map of maps, or has a key other than `principal`, `resource`, `action` and `context`.
    pub fn from_json(json: &Json) -> Result<Self, InvalidFacts> {
        let mut facts = Self::new();
        let sources = match json {
            Json::Null => return Ok(facts),
            Json::Object(sources) => sources,
            _ => return Err(InvalidFacts("facts must be a map".into())),
        };
        for (source, values) in sources {
            if FactSource::parse(source).is_none() {
                let expected = "`principal`, `resource`, `action` or `context`";
                return Err(InvalidFacts(format!("facts has the key {}, which is not {expected}", Quoted(source))));
            }
            match values {
                Json::Null => {}
                Json::Object(values) => facts.insert_json(source, values),
                _ => return Err(InvalidFacts(format!("facts has a `{source}` that is not a map"))),
            }
        }
        Ok(facts)
    }

    /// Sets each entry of a map that is not null, as `source.key`.
    pub(crate) fn insert_json(&mut self, source: &str, values: &Map<String, Json>) {
        for (key, value) in values {
            if let Some(value) = FactValue::from_json(value) {
                self.insert(&format_compact!("{source}.{key}"), value);
            }
        }
    }

    /// Sets a fact, such as `resource.amount`, in place of any earlier value.
    pub fn insert(&mut self, name: &str, value: impl Into<FactValue>) {
        if let Some((_, earlier)) = self.entries.iter_mut().find(|(other, _)| other == name) {
            *earlier = value.into();
        } else if self.entries.len() <= limits::FACTS {
            // The list stops one entry past its limit. That bounds the scans, and still has a check reject it.
            self.entries.push((name.into(), value.into()));
        }
    }

    /// Like [`Self::insert`], for a chain of calls.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Into<FactValue>) -> Self {
        self.insert(name, value);
        self
    }

    /// The value of a fact, such as `resource.amount`.
    #[inline]
    pub fn get(&self, name: &str) -> Option<&FactValue> {
        // Many names start alike and have one length, so their last bytes are the quick way to tell them apart.
        let is_same = |other: &str| other.as_bytes().last() == name.as_bytes().last() && other == name;
        self.iter().find(|(other, _)| is_same(other)).map(|(_, value)| value)
    }

    /// Each fact's name and value, in the order in which they were first set.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (&str, &FactValue)> {
        self.entries.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// How many facts there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }
}

impl FactValue {
    /// `None` for null, which is a missing fact.
    pub fn from_json(json: &Json) -> Option<Self> {
        Some(match json {
            Json::Null => return None,
            Json::Bool(value) => Self::Bool(*value),
            Json::String(text) => Self::Text(text.clone()),
            Json::Number(number) => Self::from_digits(&number.to_string()),
            Json::Array(items) => Self::from_json_list(items),
            Json::Object(_) => Self::Unsupported("a map"),
        })
    }

    /// The type that it is a valid value of without any conversion.
    #[inline]
    pub(crate) fn plain_type(&self) -> Option<FactType> {
        match self {
            Self::Text(_) => Some(FactType::String),
            Self::Number(number) if number.is_finite() => Some(FactType::Number),
            Self::Bool(_) => Some(FactType::Bool),
            Self::List(items) if items.len() <= limits::FACT_LIST_ITEMS => Some(FactType::List),
            _ => None,
        }
    }

    fn from_digits(digits: &str) -> Self {
        match parse_number(digits) {
            Some(number) => Self::Number(number),
            None => Self::Unsupported("a number that is too large to compare exactly"),
        }
    }

    fn from_json_list(items: &[Json]) -> Self {
        let texts: Option<Vec<_>> = items.iter().map(|item| item.as_str().map(String::from)).collect();
        match texts {
            Some(texts) => Self::List(texts),
            None => Self::Unsupported("a list with an item that is not a string"),
        }
    }
}

impl From<&str> for FactValue {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for FactValue {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<f64> for FactValue {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<i32> for FactValue {
    fn from(number: i32) -> Self {
        Self::Number(number.into())
    }
}

impl From<i64> for FactValue {
    fn from(number: i64) -> Self {
        Self::from_digits(&number.to_string())
    }
}

impl From<bool> for FactValue {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl From<Vec<String>> for FactValue {
    fn from(items: Vec<String>) -> Self {
        Self::List(items)
    }
}

impl fmt::Display for FactValue {
    /// Spells the value so that [`FactValue::Untyped`] reads it back. The text is not escaped.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) | Self::Untyped(text) => f.write_str(text),
            Self::Number(number) => write!(f, "{number}"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::List(items) => write!(f, "{}", Json::from(items.as_slice())),
            Self::Unsupported(what) => write!(f, "({what})"),
        }
    }
}

impl Serialize for FactValue {
    /// An unsupported value becomes an empty map, which is read back as an unsupported value.
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Text(text) | Self::Untyped(text) => text.serialize(serializer),
            Self::Number(number) if *number == f64::from(*number as i32) => (*number as i32).serialize(serializer),
            Self::Number(number) if number.is_finite() => number.serialize(serializer),
            Self::Bool(value) => value.serialize(serializer),
            Self::List(items) => items.serialize(serializer),
            Self::Number(_) | Self::Unsupported(_) => Map::new().serialize(serializer),
        }
    }
}
