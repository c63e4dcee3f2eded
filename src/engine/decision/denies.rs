//! Finds the denies that apply to a query.

use super::rule::BindingEvaluator;
use super::{Actor, ResolvedQuery};
use crate::engine::condition::Truth;
use crate::engine::model::{Audience, Deny, DenyId};
use crate::engine::snapshot::Snapshot;

impl Snapshot {
    /// The denies that apply to an evaluator's query. It uses the cache.
    #[inline]
    pub(crate) fn applying_denies(&self, evaluator: &BindingEvaluator<'_>) -> impl Iterator<Item = DenyId> {
        let covering = self.policy.permission_denies.from(evaluator.permission);
        covering.iter().copied().filter(|id| self.applies(self.policy.deny(*id), evaluator))
    }

    /// Whether a deny that covers the query's permission applies.
    fn applies(&self, deny: &Deny, evaluator: &BindingEvaluator<'_>) -> bool {
        // A missing fact leaves the condition unknown, and must not get round the deny.
        self.applies_but_for_condition(deny, evaluator)
            && deny.when.is_none_or(|id| self.policy.condition(id).expression.evaluate(evaluator) != Truth::False)
    }

    /// Whether such a deny would apply if it had no condition.
    #[inline]
    pub(crate) fn applies_but_for_condition(&self, deny: &Deny, evaluator: &BindingEvaluator<'_>) -> bool {
        let ResolvedQuery { actor, position, context, .. } = evaluator.query;
        self.policy.scopes.is_within(position.nearest, deny.scope)
            && deny.covers_environment(context.environment)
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
