//! Picks the few scopes at which a binding must be tried to know what it grants everywhere.
//!
//! What a binding grants changes, going down the tree, only at a scope that it or its resource group
//! names, or where a gate is opened. Below such a scope, all scopes of one depth fare at least as
//! well as an undeclared one. So trying each such scope, and an undeclared scope at each depth below
//! it, is as good as trying all.

use std::collections::BTreeMap;

use compact_str::CompactString;
use foldhash::HashSet;

use crate::snapshot::{Binding, BindingId, Id, LevelId, Policy, Position, ScopeId, Selector};

static EVERY_RESOURCE: std::sync::LazyLock<Selector> = std::sync::LazyLock::new(Selector::default);

impl Policy {
    pub(super) fn selectors<'a>(&'a self, binding: &'a Binding) -> &'a [Selector] {
        self.resource_group(binding).map_or(std::slice::from_ref(&EVERY_RESOURCE), |group| &group.selectors)
    }

    /// The scopes to try, parents first. For a gated permission, `openers` are the principal's bindings.
    pub(super) fn turning_points(&self, binding: &Binding, openers: &[BindingId]) -> Vec<ScopeId> {
        let named = |binding| {
            self.resource_group(binding).into_iter().flat_map(|group| &group.scopes).chain([&binding.scope]).copied()
        };
        let all = named(binding).chain(openers.iter().flat_map(|id| named(self.binding(*id))));
        let mut scopes: Vec<_> = all.filter(|scope| self.scopes.is_within(*scope, binding.scope)).collect();
        scopes.sort_unstable();
        scopes.dedup();
        scopes
    }

    /// The scope itself, then an undeclared scope at each level below it.
    pub(super) fn at_each_depth(&self, scope: ScopeId) -> impl Iterator<Item = Position> {
        (self.scopes[scope].level.index()..self.levels.len())
            .map(move |depth| Position { nearest: scope, level: LevelId::new(depth) })
    }
}

/// The attributes of a resource that has the first of each attribute's values.
pub(super) fn claims_for(attributes: &BTreeMap<&str, Vec<&str>>) -> BTreeMap<String, String> {
    attributes.iter().filter_map(|(name, values)| Some(((*name).into(), (*values.first()?).into()))).collect()
}

pub(super) fn sorted(texts: &HashSet<CompactString>) -> Vec<&str> {
    let mut texts: Vec<_> = texts.iter().map(CompactString::as_str).collect();
    texts.sort_unstable();
    texts
}
