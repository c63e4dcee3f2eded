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
        let verdict = self.decide(&resolved);
        let mut decision = Decision { policy: &self.policy, verdict, deny: None, missing_facts: FactSet::default() };
        if verdict.is_err_and(Reason::may_have_causes) {
            self.add_causes(&resolved, &mut decision);
        }
        Ok(decision)
    }

    /// Finds the deny that applies, and the missing facts that mattered: those that its condition needs or, without a
    /// deny, those that each binding needs that would otherwise grant. Behind a closed gate, they are the gate's.
    #[cold]
    fn add_causes(&self, query: &ResolvedQuery<'_>, decision: &mut Decision<'_>) {
        let policy = &self.policy;
        if decision.verdict == Err(Reason::GateClosed) {
            decision.missing_facts = self.facts_missing_at_gate(query);
            return;
        }
        let Ok(evaluator) = self.evaluator(query) else { return };
        if decision.verdict == Err(Reason::MissingFacts) {
            self.for_each_binding_list(&query.actor, |bindings| {
                evaluator.add_missing_facts(bindings, &mut decision.missing_facts);
            });
            return;
        }
        // A deny that surely applies is the better answer: no fact that the caller could add would help.
        for id in self.applying_denies(&evaluator) {
            let mut missing = FactSet::default();
            if let Some(condition) = policy.deny(id).when {
                policy.condition(condition).expression.add_missing_facts(&evaluator, &mut missing);
            }
            if missing == FactSet::default() {
                *decision = Decision { deny: Some(id), missing_facts: missing, ..*decision };
                return;
            }
            decision.deny.get_or_insert(id);
            decision.missing_facts.extend(missing);
        }
    }

    fn facts_missing_at_gate(&self, query: &ResolvedQuery<'_>) -> FactSet {
        let policy = &self.policy;
        let Some((_, gate_query)) = policy.gate_query(query).filter(|_| !policy.conditions.is_empty()) else {
            return FactSet::default();
        };
        let verdict = self.decide(&gate_query);
        let mut at_gate = Decision { policy, verdict, deny: None, missing_facts: FactSet::default() };
        if verdict.is_err_and(Reason::may_have_causes) {
            self.add_causes(&gate_query, &mut at_gate);
        }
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
