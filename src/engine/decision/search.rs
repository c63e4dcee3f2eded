//! Finds the bindings that the rule is applied to: those of the principal that are at or above the query's scope.
//!
//! The compiler numbers bindings in order of scope, so each scope's bindings are one range of ids. A principal's
//! bindings are a sorted list of ids, so those at one scope are one run in that list. A search walks from the query's
//! scope up to the root and evaluates the run for each scope. It evaluates no binding elsewhere in the tree.

use std::ops::Range;

use super::rule::{BindingEvaluator, Verdict};
use super::{Reason, ResolvedQuery};
use crate::engine::facts::FactSet;
use crate::engine::model::{BindingId, Id};
use crate::engine::snapshot::Snapshot;

/// The longest list of ids that is scanned rather than binary searched.
const MAX_SCANNED_IDS: usize = 128;

impl BindingEvaluator<'_> {
    /// Continues a search, whose verdict so far is `verdict`, through one sorted list of bindings.
    ///
    /// The first binding that grants ends the search. Until then, the verdict is the greatest reason seen.
    #[inline(always)]
    pub(super) fn search(&self, bindings: &[BindingId], verdict: Verdict) -> Verdict {
        let Err(mut furthest) = verdict else { return verdict };
        if bindings.is_empty() {
            return verdict;
        }
        let policy = self.policy;
        for scope in policy.scopes.upward(self.position.nearest) {
            for &id in ids_in_range(bindings, &policy.scopes[scope].bindings) {
                // It gives the same result as the binding itself, and is more likely in the processor's cache.
                let representative = policy.binding(policy.representative[id.index()]);
                match self.evaluate(representative) {
                    Ok(()) => return Ok(id),
                    Err(reason) => furthest = furthest.max(reason),
                }
            }
        }
        Err(furthest)
    }

    /// Adds the facts for lack of which one of these bindings does not grant.
    pub(super) fn add_missing_facts(&self, bindings: &[BindingId], missing: &mut FactSet) {
        let policy = self.policy;
        for scope in policy.scopes.upward(self.position.nearest) {
            for &id in ids_in_range(bindings, &policy.scopes[scope].bindings) {
                let binding = policy.binding(id);
                if let (Err(Reason::MissingFacts), Some(condition)) = (self.evaluate(binding), binding.when) {
                    policy.condition(condition).expression.add_missing_facts(self, missing);
                }
            }
        }
    }
}

impl Snapshot {
    /// The result of each of the principal's bindings at or above the scope, without stopping at one that grants.
    ///
    /// This is for explaining a decision, not for making one: it ignores denies and `disabled` principals.
    pub(crate) fn evaluate_each(&self, query: &ResolvedQuery<'_>) -> Vec<(BindingId, Result<(), Reason>)> {
        let Ok(evaluator) = self.evaluator(query) else { return Vec::new() };
        let mut results = Vec::new();
        for id in self.bindings_of(&query.actor) {
            let binding = self.policy.binding(id);
            if self.policy.scopes.is_within(query.position.nearest, binding.scope) {
                results.push((id, evaluator.evaluate(binding)));
            }
        }
        results
    }
}

/// Those of the sorted ids that lie in a range.
#[inline]
pub(super) fn ids_in_range<'a, I: Ord>(ids: &'a [I], range: &'a Range<I>) -> impl Iterator<Item = &'a I> {
    let first = if range.is_empty() {
        ids.len()
    } else if ids.len() <= MAX_SCANNED_IDS {
        // Counting fetches a short list in one go, where a binary search waits for memory at each step.
        ids.iter().map(|id| u32::from(*id < range.start)).sum::<u32>() as usize
    } else {
        ids.partition_point(|id| *id < range.start)
    };
    ids[first..].iter().take_while(|id| **id < range.end)
}
