//! The values of facts and constants, and how what a query or a policy gives is converted to a declared type.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::SystemTime;

use compact_str::CompactString;
use serde_json::Value as Json;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::FactValue;
use crate::base::names::Subject;
use crate::base::text::Quoted;
use crate::base::{limits, timestamp};
use crate::format::document::FactType;

/// A value of one of the types that a fact can have.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Value {
    Text(CompactString),
    Number(Number),
    Bool(bool),
    List(Arc<[String]>),
    Ip(IpAddr),
    Time(SystemTime),
}

/// A value as a check reads it.
#[derive(Clone, Debug)]
pub(crate) enum ValueRef<'a> {
    Text(&'a str),
    Number(f64),
    Bool(bool),
    List(Cow<'a, [String]>),
    Ip(IpAddr),
    Time(SystemTime),
    /// `principal.id`: a text that is compared as a principal.
    Principal {
        subject: Subject<'a>,
        ignores_case: bool,
    },
}

/// A finite number that is not `-0`, so that numbers are equal exactly if their bits are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Number(f64);

/// A value that does not fit a fact's declared type. It prints as the rest of a sentence that names the fact.
#[derive(Debug, thiserror::Error)]
#[error("must be {expected}, but is {found}")]
pub(crate) struct WrongType {
    expected: &'static str,
    found: String,
}

impl Value {
    #[inline]
    pub fn as_ref(&self) -> ValueRef<'_> {
        match self {
            Self::Text(text) => ValueRef::Text(text),
            Self::Number(number) => ValueRef::Number(number.get()),
            Self::Bool(value) => ValueRef::Bool(*value),
            Self::List(items) => ValueRef::List(Cow::Borrowed(items)),
            Self::Ip(address) => ValueRef::Ip(*address),
            Self::Time(time) => ValueRef::Time(*time),
        }
    }

    pub fn fact_type(&self) -> FactType {
        match self {
            Self::Text(_) => FactType::String,
            Self::Number(_) => FactType::Number,
            Self::Bool(_) => FactType::Bool,
            Self::List(_) => FactType::List,
            Self::Ip(_) => FactType::Ip,
            Self::Time(_) => FactType::Time,
        }
    }

    /// The value as a query would give it.
    pub fn to_given(&self) -> FactValue {
        match self {
            Self::Text(text) => FactValue::Text(text.to_string()),
            Self::Number(number) => FactValue::Number(number.get()),
            Self::Bool(value) => FactValue::Bool(*value),
            Self::List(items) => FactValue::List(items.to_vec()),
            Self::Ip(address) => FactValue::Text(address.to_string()),
            Self::Time(time) => FactValue::Text(timestamp::format(*time)),
        }
    }
}

impl<'a> ValueRef<'a> {
    /// Reads what a query gives as a type.
    #[inline]
    pub fn from_given(given: &'a FactValue, fact_type: FactType) -> Result<Self, WrongType> {
        match (given, fact_type) {
            (FactValue::Text(text), FactType::String) => Ok(Self::Text(text)),
            (FactValue::Number(number), FactType::Number) if number.is_finite() => Ok(Self::Number(*number)),
            (FactValue::Bool(value), FactType::Bool) => Ok(Self::Bool(*value)),
            (FactValue::List(items), FactType::List) => Self::from_list(Cow::Borrowed(items)),
            (FactValue::Text(text), FactType::Ip | FactType::Time) | (FactValue::Untyped(text), _) => {
                Self::from_text(text, fact_type)
            }
            _ => Err(WrongType::new(fact_type, describe(given))),
        }
    }

    /// Converts a text that has no type of its own.
    pub fn from_text(text: &'a str, fact_type: FactType) -> Result<Self, WrongType> {
        let value = match fact_type {
            FactType::String => Some(Self::Text(text)),
            FactType::Number => parse_number(text).map(Self::Number),
            FactType::Bool => text.parse().ok().map(Self::Bool),
            // `::ffff:10.0.0.1` is how a socket for both families reports 10.0.0.1. It must not escape a deny of that.
            FactType::Ip => text.parse::<IpAddr>().ok().map(|address| Self::Ip(address.to_canonical())),
            FactType::Time => parse_time(text).map(Self::Time),
            FactType::List => match parse_list(text) {
                Some(items) => return Self::from_list(Cow::Owned(items)),
                None => None,
            },
        };
        value.ok_or_else(|| WrongType::new(fact_type, format!("the text {}", Quoted(text))))
    }

    fn from_list(items: Cow<'a, [String]>) -> Result<Self, WrongType> {
        if items.len() > limits::FACT_LIST_ITEMS {
            return Err(WrongType::new(FactType::List, format!("over the limit of {} items", limits::FACT_LIST_ITEMS)));
        }
        Ok(Self::List(items))
    }

    pub fn to_value(&self) -> Value {
        match self {
            Self::Text(text) => Value::Text((*text).into()),
            Self::Number(number) => Value::Number(Number::new(*number)),
            Self::Bool(value) => Value::Bool(*value),
            Self::List(items) => Value::List(items[..].into()),
            Self::Ip(address) => Value::Ip(*address),
            Self::Time(time) => Value::Time(*time),
            Self::Principal { subject, .. } => Value::Text(subject.id.into()),
        }
    }
}

impl WrongType {
    #[cold]
    pub fn new(fact_type: FactType, found: String) -> Self {
        let expected = match fact_type {
            FactType::String => "a string",
            FactType::Number => "a number",
            FactType::Bool => "`true` or `false`",
            FactType::List => "a list of strings",
            FactType::Ip => "an IP address",
            FactType::Time => "a time in RFC 3339",
        };
        Self { expected, found }
    }
}

#[cold]
fn describe(given: &FactValue) -> String {
    match given {
        FactValue::Text(text) | FactValue::Untyped(text) => format!("the text {}", Quoted(text)),
        FactValue::Number(number) if number.is_finite() => format!("the number {}", Number::new(*number)),
        FactValue::Number(_) => "not finite".into(),
        FactValue::Bool(value) => format!("`{value}`"),
        FactValue::List(_) => "a list".into(),
        FactValue::Unsupported(what) => (*what).into(),
    }
}

/// A finite number. A whole one that would be rounded is refused, or two long ids could compare as equal.
pub(crate) fn parse_number(text: &str) -> Option<f64> {
    let number = text.parse::<f64>().ok().filter(|number| number.is_finite())?;
    let is_rounded = text.parse::<i128>().is_ok_and(|whole| whole != number as i128);
    if is_rounded { None } else { Some(number) }
}

/// A time in RFC 3339, and in no looser form.
pub(crate) fn parse_time(text: &str) -> Option<SystemTime> {
    OffsetDateTime::parse(text, &Rfc3339).ok().map(SystemTime::from)
}

/// `["a", "b"]`, or one item alone. `a,b` could be one item or two, so it is neither.
fn parse_list(text: &str) -> Option<Vec<String>> {
    if text.trim_start().starts_with('[') {
        return serde_json::from_str(text).ok();
    }
    if text.is_empty() || text.contains(',') { None } else { Some(vec![text.to_owned()]) }
}

impl Number {
    pub fn new(number: f64) -> Self {
        // Adding zero turns `-0` into `0`, and changes nothing else.
        Self(number + 0.0)
    }

    #[inline]
    pub fn get(self) -> f64 {
        self.0
    }
}

impl Eq for Number {}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Number {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // `Debug` uses an exponent where `Display` would write hundreds of digits.
        let text = format!("{:?}", self.0);
        f.write_str(text.strip_suffix(".0").unwrap_or(&text))
    }
}

impl fmt::Display for Value {
    /// Spells the value as a constant in a condition.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => write_string(f, text),
            Self::Number(number) => write!(f, "{number}"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::List(items) => {
                f.write_str("[")?;
                for (index, item) in items.iter().enumerate() {
                    f.write_str(if index == 0 { "" } else { ", " })?;
                    write_string(f, item)?;
                }
                f.write_str("]")
            }
            Self::Ip(address) => write!(f, "ip(\"{address}\")"),
            Self::Time(time) => write!(f, "timestamp(\"{}\")", timestamp::format(*time)),
        }
    }
}

/// JSON's escapes are all CEL's too.
fn write_string(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    write!(f, "{}", Json::from(text))
}
