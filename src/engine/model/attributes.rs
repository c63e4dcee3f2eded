//! The attributes that a policy stores for a principal or a resource.

use compact_str::CompactString;

use crate::engine::facts::{FactId, Value};

/// Stored attributes, as written and as the facts that they give.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attributes {
    /// Those that are one text, sorted by name. Selectors read only these.
    pub texts: Box<[(CompactString, CompactString)]>,
    /// Those that are a list, sorted by name.
    pub lists: Box<[(CompactString, Vec<String>)]>,
    /// Those that the policy declares as facts, converted to their types.
    pub facts: Box<[(FactId, Value)]>,
}

impl Attributes {
    pub fn text(&self, name: &str) -> Option<&str> {
        let index = self.texts.binary_search_by(|(other, _)| other.as_str().cmp(name)).ok()?;
        let (_, text) = &self.texts[index];
        Some(text)
    }

    #[inline]
    pub fn fact(&self, id: FactId) -> Option<&Value> {
        self.facts.iter().find(|(other, _)| *other == id).map(|(_, value)| value)
    }
}
