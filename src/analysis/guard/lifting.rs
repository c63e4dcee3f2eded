//! Lets an admin look past the denies that they could remove.
//!
//! A deny of the `view` permission hides a scope, and with it the deny itself. If that held against everyone, an admin
//! of one project could hide it from the admin of `/`, who could then not find the deny to lift it.

use super::AdminRights;
use super::author::Author;
use super::rights::MissingRight;
use crate::analysis::diff::budgeted_formulas;
use crate::engine::decision::{QueryContext, Reason, ResolvedQuery, ResourceClaims};
use crate::engine::model::{DenyId, GovernedKind};
use crate::engine::symbolic::SymbolicPolicy;
use crate::format::document::Verb;

impl AdminRights<'_> {
    /// The denies whose removal the principal governs, sorted.
    pub fn liftable_denies(&self) -> Vec<DenyId> {
        let policy = &self.snapshot.policy;
        let formulas = budgeted_formulas();
        let symbolic = SymbolicPolicy::new(policy, &formulas);
        let author = Author::new(self, &symbolic);
        policy.deny_ids().filter(|id| author.can_lift_denies_at(policy.deny(*id).scope)).collect()
    }

    /// Requires every permission that governs something at `scope`, as a check would without some sorted denies.
    pub fn require_without<'s>(
        &'s self,
        absent: &[DenyId],
        kind: GovernedKind,
        verb: Verb,
        scope: &'s str,
        context: QueryContext,
    ) -> Result<(), MissingRight<'s>> {
        // With no resource, a binding that covers only some resources does not count.
        let resource = ResourceClaims::default();
        self.require_by(kind, verb, scope, context, |permission, position| {
            let query = ResolvedQuery { permission: Some(permission), position, context, resource, ..self.resolved };
            match self.snapshot.decide(&query) {
                Err(Reason::Denied) if !absent.is_empty() => self.is_granted_without(absent, &query),
                verdict => verdict.is_ok(),
            }
        })
    }

    fn is_granted_without(&self, absent: &[DenyId], query: &ResolvedQuery<'_>) -> bool {
        let Ok(evaluator) = self.snapshot.evaluator(query) else { return false };
        self.snapshot.applying_denies(&evaluator).iter().all(|id| absent.binary_search(id).is_ok())
            && self.snapshot.evaluate_each(query).iter().any(|(_, result)| result.is_ok())
    }
}
