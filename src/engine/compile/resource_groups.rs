//! Compiles resource groups and their selectors.

use compact_str::CompactString;
use foldhash::HashSet;

use super::{Compiler, joined};
use crate::base::text::Quoted;
use crate::engine::model::{Coverage, ResourceGroup, ScopeId, Selector};
use crate::format::document::{self, Document};
use crate::format::syntax::{At, List, Text};

/// The resource groups that need no definition.
pub(super) fn built_in(name: &str) -> Option<Coverage> {
    match name {
        "all" => Some(Coverage::All),
        "this_scope" => Some(Coverage::ThisScope),
        _ => None,
    }
}

impl Compiler<'_> {
    pub(super) fn resource_groups(&mut self, documents: &[Document]) {
        let levels = self.definition_levels(documents, "resource_groups", |rule| &rule.resource_groups);
        for group in joined(documents, |document| &document.resource_groups) {
            let selectors = match &group.resources {
                Some(selectors) => self.selectors(selectors),
                None => Box::new([Selector::default()]),
            };
            let Some(home) = self.home_within(levels, "resource group", &group.id, &group.scope) else { continue };
            let listed = match &group.scopes {
                Some(patterns) => {
                    let patterns = self.reporter.restriction("scopes", patterns).iter();
                    patterns.filter_map(|pattern| self.scope_pattern(pattern, home)).collect()
                }
                None => vec![(home, true)],
            };
            if built_in(&group.id).is_some() {
                self.reporter
                    .error(group.id.place, format!("resource group {} is built in", Quoted(&group.id)))
                    .help("choose another id");
            }
            let compiled = resource_group(listed, selectors);
            self.reporter.define(&mut self.policy.resource_groups, "resource group", home, &group.id, compiled);
        }
    }

    /// The scope that `/x` or `/x/**` lists, and whether all below it comes too.
    fn scope_pattern(&mut self, pattern: &Text, home: ScopeId) -> Option<(ScopeId, bool)> {
        let (path, subtree) = match pattern.strip_suffix("/**") {
            Some("") => ("/", true),
            Some(path) if path != "/" => (path, true),
            _ => (pattern.as_str(), false),
        };
        if path.contains('*') {
            self.reporter
                .error(pattern.place, format!("{} is not a scope pattern", Quoted(pattern)))
                .help("write `/x` for one scope, or `/x/**` for it and all below it");
            return None;
        }
        let scope = self.scope(path, pattern.place)?;
        if !self.policy.scopes.is_within(scope, home) {
            let home = Quoted(self.policy.scopes.name(home));
            self.reporter.error(
                pattern.place,
                format!("scope {} is outside the resource group's own scope {home}", Quoted(path)),
            );
        }
        Some((scope, subtree))
    }

    pub(super) fn selectors(&mut self, selectors: &At<List<At<document::Selector>>>) -> Box<[Selector]> {
        self.reporter.restriction("resources", selectors).iter().map(|selector| self.selector(selector)).collect()
    }

    fn selector(&mut self, written: &At<document::Selector>) -> Selector {
        let document::Selector { r#type, ids, owned, attributes } = &written.value;
        if let Some(owned) = owned.as_ref().filter(|owned| !owned.value) {
            self.reporter
                .warning(owned.place, "`owned: false` has no effect: owned resources match too")
                .help("remove the key");
        }
        let owned = owned.as_ref().is_some_and(|owned| owned.value);
        if r#type.is_none() && ids.is_none() && !owned && attributes.is_none() {
            self.reporter
                .error(written.place, "the selector is empty")
                .help("write `type: \"*\"` to select every resource");
        }
        if let Some(attributes) = attributes.as_ref().filter(|attributes| attributes.0.is_empty()) {
            self.reporter.empty_restriction("attributes", attributes.place);
        }
        let attributes = attributes.iter().flat_map(|attributes| &attributes.0).map(|(name, values)| {
            self.reporter.check_literal("attribute", name, name.place);
            if values.0.is_empty() {
                self.reporter.empty_restriction(name, name.place);
            }
            (name.value.clone(), self.literals("attribute value", &values.0))
        });
        Selector {
            attributes: attributes.collect(),
            owned,
            ids: ids.as_ref().map(|ids| {
                let ids = self.reporter.restriction("ids", ids);
                self.literals("resource id", ids)
            }),
            resource_type: r#type
                .as_ref()
                .filter(|name| name.value != "*")
                .and_then(|name| self.reporter.resolve(&self.policy.types, "resource type", name, name.place)),
        }
    }

    fn literals(&mut self, what: &str, texts: &[Text]) -> HashSet<CompactString> {
        for text in texts {
            self.reporter.check_literal(what, text, text.place);
            if text.contains('*') {
                self.reporter
                    .warning(text.place, format!("{what} {} is literal: `*` is no wildcard here", Quoted(text)));
            }
        }
        texts.iter().map(|text| text.value.clone()).collect()
    }
}

/// A resource group over the listed scopes, each with whether all below it comes too.
pub(super) fn resource_group(mut listed: Vec<(ScopeId, bool)>, selectors: Box<[Selector]>) -> ResourceGroup {
    listed.sort_unstable();
    ResourceGroup {
        scopes: listed.iter().map(|(scope, _)| *scope).collect(),
        subtrees: listed.iter().filter(|(_, subtree)| *subtree).map(|(scope, _)| *scope).collect(),
        selectors,
    }
}
