//! Finds the denies that apply to a query.

use super::rule::BindingEvaluator;
use super::search::ids_in_range;
use super::{Actor, ResolvedQuery};
use crate::engine::condition::Truth;
use crate::engine::model::{Audience, Deny, DenyId, Id};
use crate::engine::snapshot::Snapshot;

/// A deny that applies to a query.
#[derive(Clone, Copy)]
pub(super) struct ApplyingDeny {
    pub id: DenyId,
    /// Whether it applies only because a missing fact leaves its condition unknown.
    pub lacks_facts: bool,
}

impl Snapshot {
    /// The denies that apply to an evaluator's query, the nearest first. It uses the cache.
    pub(crate) fn applying_denies(&self, evaluator: &BindingEvaluator<'_>) -> Vec<DenyId> {
        let mut ids = Vec::new();
        self.find_deny(evaluator, |deny| {
            ids.push(deny.id);
            false
        });
        ids
    }

    /// The nearest deny that applies and is `wanted`. It uses the cache.
    #[inline(never)]
    pub(super) fn find_deny(
        &self,
        evaluator: &BindingEvaluator<'_>,
        mut wanted: impl FnMut(ApplyingDeny) -> bool,
    ) -> Option<ApplyingDeny> {
        let policy = &self.policy;
        let covering = policy.permission_denies.from(evaluator.permission);
        if covering.is_empty() {
            return None;
        }
        for scope in policy.scopes.upward(evaluator.position.nearest) {
            for &id in ids_in_range(covering, &policy.scope_denies[scope.index()]) {
                if let Some(deny) = self.try_deny(id, evaluator)
                    && wanted(deny)
                {
                    return Some(deny);
                }
            }
        }
        None
    }

    /// Whether a deny applies, given that it covers the query's permission and is at or above its scope.
    #[inline]
    fn try_deny(&self, id: DenyId, evaluator: &BindingEvaluator<'_>) -> Option<ApplyingDeny> {
        let deny = self.policy.deny(id);
        if !self.applies_but_for_condition(deny, evaluator) {
            return None;
        }
        let Some(condition) = deny.when else { return Some(ApplyingDeny { id, lacks_facts: false }) };
        match self.policy.condition(condition).expression.evaluate(evaluator) {
            Truth::False => None,
            // A missing fact must not get round the deny.
            Truth::Unknown => Some(ApplyingDeny { id, lacks_facts: true }),
            Truth::True => Some(ApplyingDeny { id, lacks_facts: false }),
        }
    }

    /// Whether such a deny would apply if it had no condition.
    #[inline]
    pub(crate) fn applies_but_for_condition(&self, deny: &Deny, evaluator: &BindingEvaluator<'_>) -> bool {
        let ResolvedQuery { actor, context, .. } = evaluator.query;
        deny.covers_environment(context.environment)
            && deny.is_in_force(|| evaluator.now())
            && self.is_in_audience(actor, &deny.principals)
            && !self.is_in_audience(actor, &deny.except)
    }

    /// Whether an audience names the principal, the wildcard for its kind, or one of its groups, asserted or not.
    pub(crate) fn is_in_audience(&self, actor: &Actor<'_>, audience: &Audience) -> bool {
        if audience.has_wildcard(actor.subject.kind) {
            return true;
        }
        if !audience.principals.is_empty()
            && let Some(principal) = self.policy.find_subject(actor.subject)
            && audience.principals.binary_search(&principal).is_ok()
        {
            return true;
        }
        audience.groups.iter().any(|group| self.is_member(actor, *group))
    }
}
