//! Reads a selector in an order that does not depend on its hashes.

use std::collections::BTreeMap;

use compact_str::CompactString;
use foldhash::HashSet;

use crate::engine::model::Selector;

/// The values that a selector accepts for each attribute, sorted.
pub(super) fn accepted_attributes(selector: &Selector) -> BTreeMap<&str, Vec<&str>> {
    selector.attributes.iter().map(|(name, values)| (name.as_str(), sorted_texts(values))).collect()
}

/// A selector's ids or values, in an order that does not depend on their hashes.
pub(super) fn sorted_texts(texts: &HashSet<CompactString>) -> Vec<&str> {
    let mut texts: Vec<_> = texts.iter().map(CompactString::as_str).collect();
    texts.sort_unstable();
    texts
}
