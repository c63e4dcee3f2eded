//! Finds the resources on which one binding grants a permission, and describes them as clauses.
//!
//! For each selector, it asks the rule about a resource that has just what the selector requires, at each
//! depth from a scope down. The rule treats all of a selector's ids and values alike, so one of each
//! stands for the rest. The clause is then the selector's conditions, with the depths at which it granted.

use std::collections::BTreeMap;
use std::slice;

use serde::Serialize;

use crate::analysis::probe::{accepted_attributes, example_attributes, sorted_texts};
use crate::base::names::is_within;
use crate::engine::decision::{ResolvedQuery, ResourceClaims};
use crate::engine::model::{Binding, Id, ScopeId, Selector};
use crate::engine::snapshot::Snapshot;

/// Matches the resources for which all its parts hold.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Clause<'a> {
    /// The resource's scope is this one, or lies below it.
    pub scope: &'a str,
    /// The resource's scope has one of these numbers of segments. `/` has none.
    pub depths: Vec<u32>,
    /// Unless this is empty, the resource has one of these ids.
    pub ids: Vec<&'a str>,
    /// Whether the resource must have one of the filter's owners.
    pub owned: bool,
    /// Each of these attributes has one of its values.
    pub attributes: BTreeMap<&'a str, Vec<&'a str>>,
}

impl Clause<'_> {
    /// Whether this clause surely matches all that `other` does. Ids and values are compared only for equality.
    pub(super) fn includes(&self, other: &Self) -> bool {
        is_within(other.scope, self.scope)
            && other.depths.iter().all(|depth| self.depths.contains(depth))
            && (self.ids.is_empty() || self.ids == other.ids)
            && (!self.owned || other.owned)
            && self.attributes.iter().all(|(name, values)| other.attributes.get(name) == Some(values))
    }
}

/// How a probe treats the gate of a permission that has one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Gates {
    /// As a check does: it is open where the principal holds the gate's permission.
    Enforced,
    AllOpen,
}

/// One binding, to be probed with one query.
pub(super) struct ClauseProbe<'a, 'q> {
    pub snapshot: &'a Snapshot,
    /// Its scope and resource are ignored. The binding is taken to name its principal.
    pub query: &'q ResolvedQuery<'q>,
    pub binding: &'a Binding,
    pub gates: Gates,
}

impl<'a> ClauseProbe<'a, '_> {
    /// A clause for each selector by which the binding grants at `scope`, or at an undeclared scope below it.
    pub fn clauses_at(&self, scope: ScopeId) -> impl Iterator<Item = Clause<'a>> {
        let selectors = self.snapshot.policy.selectors(self.binding);
        selectors.iter().filter_map(move |selector| self.clause(scope, selector))
    }

    fn clause(&self, scope: ScopeId, selector: &'a Selector) -> Option<Clause<'a>> {
        let policy = &self.snapshot.policy;
        let ids = selector.ids.as_ref().map(sorted_texts).unwrap_or_default();
        let attributes = accepted_attributes(selector);
        let example = example_attributes(&attributes);
        let owner = if selector.owned { Some(self.query.actor.subject) } else { None };
        let resource = ResourceClaims { id: None, owner, attributes: Some(&example), facts: None };

        let mut depths = Vec::new();
        for position in policy.positions_at_each_depth(scope) {
            let query = ResolvedQuery { position, resource, ..*self.query };
            if self.grants(&query, selector, ids.first().copied()) {
                depths.push(position.level.index() as u32);
            }
        }
        if depths.is_empty() {
            return None;
        }
        Some(Clause { scope: policy.scopes.name(scope), depths, ids, owned: selector.owned, attributes })
    }

    fn grants(&self, query: &ResolvedQuery<'_>, selector: &Selector, resource_id: Option<&str>) -> bool {
        let Ok(mut evaluator) = self.snapshot.evaluator(query) else { return false };
        // With the id in the query, a registered resource's owner and attributes would replace the example's.
        evaluator.resource.id = resource_id;
        if self.gates == Gates::AllOpen {
            evaluator.closed_gate = None;
        }
        evaluator.evaluate_with(self.binding, Some(slice::from_ref(selector))).is_ok()
    }
}
