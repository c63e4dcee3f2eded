//! The untyped tree that YAML and JSON both parse into.

use std::rc::Rc;

use compact_str::CompactString;

use super::Place;
use crate::base::text::Quoted;

/// A value and where it starts. A clone shares the children, which keeps YAML aliases cheap.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub place: Place,
    pub(super) value: Value,
}

/// Scalars stay text until a field asks for another type, so `007` and `no` are never changed.
#[derive(Clone, Debug)]
pub(super) enum Value {
    /// A scalar without quotes: text, a number, a boolean or null.
    Bare(CompactString),
    /// A scalar that can only be text.
    Quoted(CompactString),
    List(Rc<[Node]>),
    /// The first key, its value, the second key, and so on. A key may occur twice.
    Map(Rc<[Node]>),
}

impl Node {
    pub fn is_null(&self) -> bool {
        matches!(&self.value, Value::Bare(text) if matches!(text.as_str(), "" | "~" | "null" | "Null" | "NULL"))
    }

    pub fn is_map(&self) -> bool {
        matches!(self.value, Value::Map(_))
    }

    /// The text of a scalar that is not null.
    pub fn text(&self) -> Option<&str> {
        match &self.value {
            Value::Bare(text) | Value::Quoted(text) if !self.is_null() => Some(text),
            _ => None,
        }
    }

    /// The value of a scalar that is a boolean in every version of YAML.
    #[cfg(feature = "sidecar")]
    pub(super) fn boolean(&self) -> Option<bool> {
        match &self.value {
            Value::Bare(text) if matches!(text.as_str(), "true" | "True" | "TRUE") => Some(true),
            Value::Bare(text) if matches!(text.as_str(), "false" | "False" | "FALSE") => Some(false),
            _ => None,
        }
    }

    /// The keys and values of a map. Anything else has none.
    pub(super) fn entries(&self) -> &[[Node; 2]] {
        match &self.value {
            Value::Map(nodes) => nodes.as_chunks().0,
            _ => &[],
        }
    }

    /// The value of a map's key. If the key is repeated, the first value.
    pub fn get(&self, key: &str) -> Option<&Node> {
        let [_, value] = self.entries().iter().find(|[name, _]| name.text() == Some(key))?;
        Some(value)
    }

    /// How a message refers to the value.
    pub(super) fn describe(&self) -> String {
        match &self.value {
            Value::Bare(text) if text.is_empty() => "no value".into(),
            Value::Bare(text) => Quoted(text).to_string(),
            Value::Quoted(text) => format!("the text {}", Quoted(text)),
            Value::List(_) => "a list".into(),
            Value::Map(_) => "a map".into(),
        }
    }
}
