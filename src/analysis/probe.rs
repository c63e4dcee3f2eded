//! Picks the few queries that stand for all others, so that an analysis can ask the rule and need not restate it.
//!
//! There is no end to the principals, environments and scopes that a query can name. But a policy can
//! tell apart only those that it declares, so one undeclared name stands for all the rest. No declared
//! name is `*`, which makes it that name: `user:*`, the environment `*`, the scope `/payments/*`.
//!
//! Even the declared scopes are too many to try for each binding. Going down the tree, what a binding
//! grants changes only with the depth, at a scope that it or its resource group names, or where a gate
//! is opened. Below such a scope, every scope gets at least what an undeclared one of its depth does.
//! So it is enough to probe each such scope, and an undeclared scope at each depth below it.

use std::collections::BTreeMap;
use std::slice;
use std::sync::LazyLock;

use compact_str::CompactString;
use foldhash::HashSet;

use crate::base::names::scope_depth;
use crate::engine::model::{Binding, BindingId, Id, LevelId, Policy, ScopeId, ScopePosition, Selector};

/// As a query's principal, this has the bindings that every user has and no others.
pub(super) const ANY_USER: &str = "user:*";
pub(super) const ANY_SERVICE_ACCOUNT: &str = "serviceaccount:*";
/// Together these stand for every principal that a policy does not name.
pub(super) const WILDCARD_PRINCIPALS: [&str; 2] = [ANY_USER, ANY_SERVICE_ACCOUNT];

/// Makes a query well-formed when its permission is ignored, or is filled in after it is resolved.
pub(crate) const PLACEHOLDER_PERMISSION: &str = "*:*";

/// The environment of a query that names none.
pub(super) const NO_ENVIRONMENT: &str = "";
/// Stands for every environment that a policy does not declare. None can declare this name, so it counts as critical,
/// whereas a query that names no environment is allowed more.
pub(crate) const UNDECLARED_ENVIRONMENT: &str = "*";

static EVERY_RESOURCE: LazyLock<Selector> = LazyLock::new(Selector::default);

/// A wildcard principal, and the bindings that name it.
pub(super) struct Wildcard<'a> {
    pub principal: &'static str,
    /// Sorted.
    pub bindings: &'a [BindingId],
}

impl Wildcard<'_> {
    pub fn is_named_by(&self, binding: BindingId) -> bool {
        self.bindings.binary_search(&binding).is_ok()
    }
}

/// `user:*` and `serviceaccount:*`, with their bindings.
pub(super) fn wildcards(policy: &Policy) -> [Wildcard<'_>; 2] {
    [
        Wildcard { principal: ANY_USER, bindings: &policy.any_user },
        Wildcard { principal: ANY_SERVICE_ACCOUNT, bindings: &policy.any_service_account },
    ]
}

impl Policy {
    /// A binding's selectors. With a built-in resource group it has one, which matches every resource.
    pub(super) fn selectors<'a>(&'a self, binding: &'a Binding) -> &'a [Selector] {
        match self.resource_group(binding) {
            Some(group) => &group.selectors,
            None => slice::from_ref(&EVERY_RESOURCE),
        }
    }

    /// The scopes at which what a binding grants may change, parents first.
    ///
    /// For a gated permission, `gate_bindings` are the bindings that might open the gate.
    pub(super) fn probe_scopes(&self, binding: &Binding, gate_bindings: &[BindingId]) -> Vec<ScopeId> {
        let mut scopes: Vec<ScopeId> = self.scopes_named_by(binding).collect();
        for id in gate_bindings {
            scopes.extend(self.scopes_named_by(self.binding(*id)));
        }
        scopes.retain(|scope| self.scopes.is_within(*scope, binding.scope));
        scopes.sort_unstable();
        scopes.dedup();
        scopes
    }

    /// The scopes that a binding's resource group lists, and its own.
    fn scopes_named_by<'a>(&'a self, binding: &'a Binding) -> impl Iterator<Item = ScopeId> {
        let listed: &[ScopeId] = match self.resource_group(binding) {
            Some(group) => &group.scopes,
            None => &[],
        };
        listed.iter().copied().chain([binding.scope])
    }

    /// The scope itself, then an undeclared scope at each level below it.
    pub(super) fn positions_at_each_depth(&self, scope: ScopeId) -> impl Iterator<Item = ScopePosition> {
        let depths = self.scopes[scope].level.index()..self.levels.len();
        depths.map(move |depth| ScopePosition { nearest: scope, level: LevelId::new(depth) })
    }
}

/// The attributes of one resource that matches a selector: the first of each attribute's values.
pub(super) fn example_attributes(accepted: &BTreeMap<&str, Vec<&str>>) -> BTreeMap<String, String> {
    let mut attributes = BTreeMap::new();
    for (&name, values) in accepted {
        if let Some(&first) = values.first() {
            attributes.insert(name.to_owned(), first.to_owned());
        }
    }
    attributes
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

/// An undeclared scope at a depth below `scope`, or `scope` itself if it is that deep already.
///
/// `/payments` at depth 3 is `/payments/*/*`.
pub(super) fn path_at_depth(scope: &str, depth: usize) -> String {
    let missing_segments = depth.saturating_sub(scope_depth(scope).unwrap_or(0));
    if missing_segments == 0 {
        return scope.to_owned();
    }
    scope.trim_end_matches('/').to_owned() + &"/*".repeat(missing_segments)
}
