//! Picks the few scopes at which a binding must be tried to know what it grants everywhere.
//!
//! What a binding grants changes, going down the tree, only at a scope that it or its resource group
//! names, or where a gate is opened. Below such a scope, all scopes of one depth fare at least as
//! well as an undeclared one. So trying each such scope, and an undeclared scope at each depth below
//! it, is as good as trying all.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use compact_str::CompactString;
use foldhash::HashSet;

use crate::base::names::scope_depth;
use crate::engine::model::{Binding, BindingId, Id, LevelId, Policy, ScopeId, ScopePosition, Selector};

/// No policy can name these, so they stand for any principal that it does not name.
pub(super) const STRANGERS: [&str; 2] = ["user:*", "serviceaccount:*"];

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
    pub(super) fn at_each_depth(&self, scope: ScopeId) -> impl Iterator<Item = ScopePosition> {
        (self.scopes[scope].level.index()..self.levels.len())
            .map(move |depth| ScopePosition { nearest: scope, level: LevelId::new(depth) })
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

/// An undeclared scope at a depth below a scope, or that scope itself. No declared one holds `*`.
pub(crate) fn path_below(scope: &str, depth: usize) -> String {
    match depth.saturating_sub(scope_depth(scope).unwrap_or(0)) {
        0 => scope.into(),
        more => scope.trim_end_matches('/').to_owned() + &"/*".repeat(more),
    }
}

/// The last instant before an end, where `None` is the end of time.
pub(crate) fn last_moment(end: Option<SystemTime>) -> SystemTime {
    end.map_or(SystemTime::UNIX_EPOCH + Duration::from_secs(8_100 * 365 * 86_400), |end| end - Duration::from_nanos(1))
}
