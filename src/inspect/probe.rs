//! Picks the few scopes at which a binding must be tried to know what it grants everywhere.
//!
//! What a binding grants changes, going down the tree, only at a scope that it or its resource group
//! names, or where a gate is opened. Below such a scope, all scopes of one depth fare at least as
//! well as an undeclared one. So trying each such scope, and an undeclared scope at each depth below
//! it, is as good as trying all.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use compact_str::CompactString;
use foldhash::HashSet;

use crate::names::scope_depth;
use crate::snapshot::{Binding, BindingId, Coverage, Id, LevelId, Policy, Position, ResourceGroup, ScopeId, Selector};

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

/// A text that two bindings share only if they say the same, role and principals aside.
pub(crate) fn terms(policy: &Policy, binding: &Binding, with_resource_group: bool) -> String {
    let environments = binding
        .environments
        .as_ref()
        .map(|ids| ids.iter().map(|id| policy.environments.name(*id)).collect::<BTreeSet<_>>());
    let group =
        policy.resource_group(binding).filter(|_| with_resource_group).map(|group| resource_group_terms(policy, group));
    format!(
        "{:?}",
        (
            policy.scopes.name(binding.scope),
            environments,
            binding.expires,
            matches!(binding.coverage, Coverage::ThisScope),
            group
        )
    )
}

pub(crate) fn resource_group_terms(policy: &Policy, group: &ResourceGroup) -> String {
    let paths = |scopes: &[ScopeId]| scopes.iter().map(|scope| policy.scopes.name(*scope)).collect::<BTreeSet<_>>();
    let selectors = group.selectors.iter().map(|selector| {
        let attributes: BTreeMap<_, _> =
            selector.attributes.iter().map(|(name, values)| (name, sorted(values))).collect();
        (
            selector.resource_type.map(|id| policy.types.name(id)),
            selector.ids.as_ref().map(sorted),
            selector.owned,
            attributes,
        )
    });
    format!("{:?}", (paths(&group.scopes), paths(&group.subtrees), selectors.collect::<BTreeSet<_>>()))
}
