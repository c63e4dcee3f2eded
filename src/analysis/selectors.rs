//! Reads a binding's selectors in an order that does not depend on their hashes.

use std::collections::BTreeMap;
use std::slice;
use std::sync::LazyLock;

use compact_str::CompactString;
use foldhash::HashSet;

use crate::engine::model::{Binding, Policy, Selector};

static EVERY_RESOURCE: LazyLock<Selector> = LazyLock::new(Selector::default);

impl Policy {
    /// A binding's selectors. With a built-in resource group it has one, which matches every resource.
    pub(super) fn selectors<'a>(&'a self, binding: &'a Binding) -> &'a [Selector] {
        match self.resource_group(binding) {
            Some(group) => &group.selectors,
            None => slice::from_ref(&EVERY_RESOURCE),
        }
    }
}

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
