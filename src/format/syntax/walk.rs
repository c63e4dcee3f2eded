//! Looks through a tree whose shape is not known, such as another tool's document.

use super::node::{Node, Value};

impl Node {
    /// The keys of a map and their values, in the order written. Anything else has none.
    pub fn pairs(&self) -> impl Iterator<Item = (&Self, &Self)> {
        self.entries().iter().map(|[key, value]| (key, value))
    }

    /// The entries of a list, if this is one.
    pub fn as_list(&self) -> Option<&[Self]> {
        if let Value::List(items) = &self.value { Some(items) } else { None }
    }

    /// Whether this is a list or a map.
    pub fn is_collection(&self) -> bool {
        matches!(self.value, Value::List(_) | Value::Map(_))
    }

    /// The second mention of a key that a map has more than once.
    pub fn repeated_key(&self, name: &str) -> Option<&Self> {
        self.pairs().map(|(key, _)| key).filter(|key| key.text() == Some(name)).nth(1)
    }
}
