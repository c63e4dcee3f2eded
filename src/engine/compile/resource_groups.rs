//! Compiles resource groups and their selectors.

use compact_str::CompactString;
use foldhash::HashSet;

use super::{Compiler, all_entries};
use crate::base::text::Quoted;
use crate::engine::model::{Coverage, ResourceGroup, ScopeId, Selector};
use crate::format::document::{self, Document};
use crate::format::syntax::{At, List, Map, OneOrMore, Text};

/// An entry of a resource group's `scopes`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ListedScope {
    scope: ScopeId,
    /// Whether it is written `/x/**`, which covers all below it too.
    is_subtree: bool,
}

/// What a resource group that needs no definition covers.
pub(super) fn built_in_coverage(name: &str) -> Option<Coverage> {
    match name {
        "all" => Some(Coverage::All),
        "this_scope" => Some(Coverage::ThisScope),
        _ => None,
    }
}

/// A resource group over one scope and all below it.
pub(super) fn subtree_resource_group(scope: ScopeId, selectors: Box<[Selector]>) -> ResourceGroup {
    ResourceGroup { scopes: Box::new([scope]), subtrees: Box::new([scope]), selectors }
}

fn listed_resource_group(mut listed: Vec<ListedScope>, selectors: Box<[Selector]>) -> ResourceGroup {
    listed.sort_unstable();
    ResourceGroup {
        scopes: listed.iter().map(|entry| entry.scope).collect(),
        subtrees: listed.iter().filter(|entry| entry.is_subtree).map(|entry| entry.scope).collect(),
        selectors,
    }
}

impl Compiler<'_> {
    pub(super) fn compile_resource_groups(&mut self, documents: &[Document]) {
        let levels = self.resolve_defined_at(documents, "resource_groups", |defined_at| &defined_at.resource_groups);
        for written in all_entries(documents, |document| &document.resource_groups) {
            let id = &written.id;
            let selectors = match &written.resources {
                Some(selectors) => self.compile_selectors(selectors),
                None => Box::new([Selector::default()]),
            };
            let Some(scope) = self.resolve_defining_scope_at(levels, "resource group", id, &written.scope) else {
                continue;
            };
            let compiled = match &written.scopes {
                Some(patterns) => listed_resource_group(self.resolve_scope_patterns(patterns, scope), selectors),
                None => subtree_resource_group(scope, selectors),
            };
            if built_in_coverage(id).is_some() {
                let message = format!("resource group {} is built in", Quoted(id));
                self.reporter.error(id.place, message).help("choose another id");
            }
            self.reporter.define(&mut self.policy.resource_groups, "resource group", scope, id, compiled);
        }
    }

    fn resolve_scope_patterns(&mut self, patterns: &At<List<Text>>, defining_scope: ScopeId) -> Vec<ListedScope> {
        let patterns = self.reporter.check_restriction("scopes", patterns);
        patterns.iter().filter_map(|pattern| self.resolve_scope_pattern(pattern, defining_scope)).collect()
    }

    /// Resolves `/x` or `/x/**`, which must lie within the scope where the resource group is defined.
    fn resolve_scope_pattern(&mut self, pattern: &Text, defining_scope: ScopeId) -> Option<ListedScope> {
        let (path, is_subtree) = match pattern.strip_suffix("/**") {
            Some("") => ("/", true),
            // `//**` is not a second way to write `/**`. It keeps its stars, and is refused below.
            Some(path) if path != "/" => (path, true),
            _ => (pattern.as_str(), false),
        };
        if path.contains('*') {
            self.reporter
                .error(pattern.place, format!("{} is not a scope pattern", Quoted(pattern)))
                .help("write `/x` for one scope, or `/x/**` for it and all below it");
            return None;
        }
        let scope = self.resolve_scope(path, pattern.place)?;
        if !self.policy.scopes.is_within(scope, defining_scope) {
            let own = Quoted(self.policy.scopes.name(defining_scope));
            let message = format!("scope {} is outside the resource group's own scope {own}", Quoted(path));
            self.reporter.error(pattern.place, message);
        }
        Some(ListedScope { scope, is_subtree })
    }

    /// Compiles the `resources` of a resource group or a binding.
    pub(super) fn compile_selectors(&mut self, selectors: &At<List<At<document::Selector>>>) -> Box<[Selector]> {
        let selectors = self.reporter.check_restriction("resources", selectors);
        selectors.iter().map(|selector| self.compile_selector(selector)).collect()
    }

    fn compile_selector(&mut self, written: &At<document::Selector>) -> Selector {
        let document::Selector { r#type: type_name, ids, owned, attributes } = &written.value;
        let mut selector = Selector::default();
        if let Some(owned) = owned {
            selector.owned = owned.value;
            if !owned.value {
                self.reporter
                    .warning(owned.place, "`owned: false` has no effect: owned resources match too")
                    .help("remove the key");
            }
        }
        if type_name.is_none() && ids.is_none() && !selector.owned && attributes.is_none() {
            self.reporter
                .error(written.place, "the selector is empty")
                .help("write `type: \"*\"` to select every resource");
        }
        if let Some(attributes) = attributes {
            selector.attributes = self.compile_attribute_conditions(attributes);
        }
        if let Some(ids) = ids {
            let ids = self.reporter.check_restriction("ids", ids);
            selector.ids = Some(self.collect_literals("resource id", ids));
        }
        if let Some(name) = type_name
            && name.value != "*"
        {
            selector.resource_type = self.reporter.resolve(&self.policy.types, "resource type", name, name.place);
        }
        selector
    }

    /// Each attribute's name, with the values that match.
    fn compile_attribute_conditions(
        &mut self,
        attributes: &At<Map<OneOrMore>>,
    ) -> Box<[(CompactString, HashSet<CompactString>)]> {
        if attributes.0.is_empty() {
            self.reporter.report_empty_restriction("attributes", attributes.place);
        }
        let mut conditions = Vec::with_capacity(attributes.0.len());
        for (name, OneOrMore(values)) in &attributes.0 {
            self.reporter.check_literal("attribute", name, name.place);
            if values.is_empty() {
                self.reporter.report_empty_restriction(name, name.place);
            }
            conditions.push((name.value.clone(), self.collect_literals("attribute value", values)));
        }
        conditions.into()
    }

    /// Checks texts that a query must match exactly, and returns them as a set.
    fn collect_literals(&mut self, what: &str, texts: &[Text]) -> HashSet<CompactString> {
        for text in texts {
            self.reporter.check_literal(what, text, text.place);
            if text.contains('*') {
                let message = format!("{what} {} is literal: `*` is no wildcard here", Quoted(text));
                self.reporter.warning(text.place, message);
            }
        }
        texts.iter().map(|text| text.value.clone()).collect()
    }
}
