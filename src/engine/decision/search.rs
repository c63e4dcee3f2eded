//! Finds the bindings that the rule is applied to.

use std::ops::Range;

use super::rule::{BindingEvaluator, Verdict};
use super::{Reason, ResolvedQuery};
use crate::engine::model::{BindingId, Id};
use crate::engine::snapshot::Snapshot;

impl Snapshot {
    /// How each of the principal's bindings at or above the scope fares by itself.
    pub(crate) fn evaluate_each(&self, resolved: &ResolvedQuery<'_>) -> Vec<(BindingId, Result<(), Reason>)> {
        let (policy, Ok(evaluator)) = (&self.policy, self.evaluator(resolved)) else { return Vec::new() };
        let bindings = self.bindings_of(&resolved.actor).into_iter();
        let reaching =
            bindings.filter(|id| policy.scopes.is_within(resolved.position.nearest, policy.binding(*id).scope));
        reaching.map(|id| (id, evaluator.evaluate(policy.binding(id)))).collect()
    }
}

impl BindingEvaluator<'_> {
    /// Goes on from `verdict` through those of the sorted bindings that are at or above the scope.
    #[inline(always)]
    pub(super) fn search(&self, bindings: &[BindingId], verdict: Verdict) -> Verdict {
        let (Err(mut closest), false) = (verdict, bindings.is_empty()) else { return verdict };
        for scope in self.policy.scopes.upward(self.position.nearest) {
            let here = &self.policy.scopes[scope].bindings;
            for &id in within(bindings, here) {
                match self.evaluate(self.policy.binding(self.policy.representative[id.index()])) {
                    Ok(()) => return Ok(id),
                    Err(reason) => closest = closest.max(reason),
                }
            }
        }
        Err(closest)
    }
}

/// The sorted ids that lie in a range.
fn within<'a>(ids: &'a [BindingId], range: &Range<BindingId>) -> impl Iterator<Item = &'a BindingId> {
    let first = match ids.len() {
        _ if range.is_empty() => ids.len(),
        // Counting fetches a short list in one go, where a binary search waits for memory at each step.
        ..=128 => ids.iter().map(|id| u32::from(*id < range.start)).sum::<u32>() as usize,
        _ => ids.partition_point(|id| *id < range.start),
    };
    ids[first..].iter().take_while(|id| **id < range.end)
}
