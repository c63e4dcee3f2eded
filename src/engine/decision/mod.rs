//! Decides queries from a snapshot. Start with `rule.rs`, which has the rule and the steps of a check.

mod actor;
mod coverage;
mod denies;
mod facts;
mod query;
mod reason;
mod references;
mod resolved;
mod resource;
mod rule;
mod search;

use std::fmt;

pub(crate) use self::actor::Actor;
pub use self::query::{InvalidQuery, Query};
pub use self::reason::Reason;
pub use self::references::{BindingRef, DenyRef};
pub(crate) use self::resolved::{QueryContext, ResolvedQuery, ResourceClaims};
use self::rule::Verdict;
use crate::base::text::quoted_list;
use crate::engine::facts::{FactSet, FactSource};
use crate::engine::model::{DenyId, Policy};
use crate::engine::snapshot::Snapshot;

impl Snapshot {
    /// Decides a query. For a cached principal this allocates nothing, unless facts come from attributes.
    ///
    /// # Errors
    ///
    /// If the query is malformed.
    pub fn check(&self, query: &Query<'_>) -> Result<Decision<'_>, InvalidQuery> {
        let resolved = self.policy.resolve(query)?;
        Ok(self.decide_with_causes(&resolved))
    }

    #[inline]
    fn decide_with_causes(&self, query: &ResolvedQuery<'_>) -> Decision<'_> {
        let mut nearest_deny = None;
        let verdict = self.decide_noting_deny(query, &mut nearest_deny);
        let mut decision = Decision { policy: &self.policy, verdict, deny: None, missing_facts: FactSet::default() };
        match (verdict, nearest_deny) {
            (Err(Reason::Denied), Some(deny)) if !deny.lacks_facts => decision.deny = Some(deny.id),
            (Err(Reason::Denied), Some(deny)) => self.blame_deny(query, deny.id, &mut decision),
            (Err(Reason::MissingFacts), _) => decision.missing_facts = self.facts_missing_for_bindings(query),
            (Err(Reason::GateClosed), _) => decision.missing_facts = self.facts_missing_at_gate(query),
            _ => {}
        }
        decision
    }

    /// Names a deny and the facts that are missing, where the nearest deny applies for lack of one.
    #[cold]
    fn blame_deny(&self, query: &ResolvedQuery<'_>, nearest: DenyId, decision: &mut Decision<'_>) {
        decision.deny = Some(nearest);
        let Ok(evaluator) = self.evaluator(query) else { return };
        let mut missing = FactSet::default();
        let certain = self.find_deny(&evaluator, |deny| {
            if let Some(condition) = self.policy.deny(deny.id).when {
                self.policy.condition(condition).expression.add_missing_facts(&evaluator, &mut missing);
            }
            !deny.lacks_facts
        });
        match certain {
            // A deny that surely applies is the better answer: no fact that the caller could add would help.
            Some(deny) => decision.deny = Some(deny.id),
            None => decision.missing_facts = missing,
        }
    }

    /// The missing facts of each binding that would otherwise grant.
    #[cold]
    fn facts_missing_for_bindings(&self, query: &ResolvedQuery<'_>) -> FactSet {
        let mut missing = FactSet::default();
        if let Ok(evaluator) = self.evaluator(query) {
            self.for_each_binding_list(&query.actor, |bindings| evaluator.add_missing_facts(bindings, &mut missing));
        }
        missing
    }

    #[cold]
    fn facts_missing_at_gate(&self, query: &ResolvedQuery<'_>) -> FactSet {
        let policy = &self.policy;
        let Some((_, gate_query)) = policy.gate_query(query).filter(|_| !policy.conditions.is_empty()) else {
            return FactSet::default();
        };
        let at_gate = self.decide_with_causes(&gate_query);
        // A gate never sees the other facts, so giving one would not help.
        let mut missing = FactSet::default();
        for id in at_gate.missing_facts.iter() {
            if matches!(policy.facts[id].source, FactSource::Principal | FactSource::Context) {
                missing.insert(id);
            }
        }
        missing
    }
}

/// The answer to a [`Query`].
#[derive(Clone, Copy)]
#[must_use]
pub struct Decision<'a> {
    policy: &'a Policy,
    verdict: Verdict,
    deny: Option<DenyId>,
    missing_facts: FactSet,
}

impl<'a> Decision<'a> {
    /// Whether the principal may go ahead.
    #[inline]
    pub fn allowed(&self) -> bool {
        self.verdict.is_ok()
    }

    /// Why the query was allowed or denied.
    #[inline]
    pub fn reason(&self) -> Reason {
        self.verdict.err().unwrap_or(Reason::Granted)
    }

    /// For an allow, a binding that grants it.
    pub fn binding(&self) -> Option<BindingRef<'a>> {
        self.verdict.ok().map(|id| BindingRef::new(self.policy, id))
    }

    /// With [`Reason::Denied`], a deny that applies.
    #[inline]
    pub fn deny(&self) -> Option<DenyRef<'a>> {
        self.deny.map(|id| DenyRef::new(self.policy, id))
    }

    /// The missing facts that mattered, such as `resource.amount`. With them, the answer could be an allow.
    pub fn missing_facts(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let facts = &self.policy.facts;
        self.missing_facts.iter().map(|id| facts[id].name.as_str())
    }
}

impl fmt::Display for Decision<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(binding) = self.binding() {
            return write!(f, "allow: granted by {binding}");
        }
        match self.deny() {
            Some(deny) => write!(f, "deny: forbidden by {deny}")?,
            None => write!(f, "deny: {}", self.reason())?,
        }
        if self.missing_facts != FactSet::default() {
            write!(f, " (missing: {})", quoted_list(self.missing_facts()))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Decision<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decision").field("reason", &self.reason()).field("binding", &self.binding()).finish()
    }
}
