//! The decision rule. Every answer that Scopegate gives comes from here. `docs/decision.md` states it for users.
//!
//! A query is allowed if its principal is not disabled, no deny applies, and one binding grants it. A binding grants
//! if it names the principal or one of its groups, is at or above the query's scope, has a role that holds the
//! permission, and passes every step of [`BindingEvaluator::evaluate_with`]. Bindings never combine. If none grants,
//! the reason is that of the binding that got furthest. `denies.rs` says when a deny applies.
//!
//! `symbolic/rule.rs` states the same rule for all queries at once. A change here needs the same change there.
//!
//! A check runs in four steps:
//!
//! 1. [`Policy::resolve`] turns the query's names into ids, which gives a [`ResolvedQuery`].
//! 2. [`Snapshot::evaluator`] works out what is the same for every binding, which gives a [`BindingEvaluator`].
//! 3. [`Snapshot::decide`] looks for a deny, and gets the lists of bindings that name the principal from the cache.
//! 4. [`BindingEvaluator::search`] evaluates those that are at or above the scope, until one grants.

use std::time::SystemTime;

use super::denies::ApplyingDeny;
use super::resource::ResourceFacts;
use super::{QueryContext, Reason, ResolvedQuery};
use crate::engine::condition::Truth;
use crate::engine::model::{
    Binding, BindingId, Coverage, Criticality, Id, LevelId, PermissionId, Policy, ScopePosition, Selector,
};
use crate::engine::snapshot::Snapshot;

/// The binding that grants a query, or the reason why it is denied.
pub(crate) type Verdict = Result<BindingId, Reason>;

/// Evaluates bindings for one query. It holds all that does not depend on the binding.
pub(crate) struct BindingEvaluator<'a> {
    pub policy: &'a Policy,
    pub query: &'a ResolvedQuery<'a>,
    pub permission: PermissionId,
    pub position: ScopePosition,
    pub context: QueryContext,
    pub resource: ResourceFacts<'a>,
    /// The level of the action's gate, if the query reaches it and the principal may not pass.
    pub closed_gate: Option<LevelId>,
}

impl Snapshot {
    /// Denies unless the principal is enabled, no deny applies, and one of its bindings grants by itself.
    #[inline]
    pub(crate) fn decide(&self, query: &ResolvedQuery<'_>) -> Verdict {
        self.decide_noting_deny(query, &mut None)
    }

    /// Like [`Self::decide`]. If a deny applies, the nearest one is left in `deny`.
    pub(super) fn decide_noting_deny(&self, query: &ResolvedQuery<'_>, deny: &mut Option<ApplyingDeny>) -> Verdict {
        let policy = &self.policy;
        let actor = &query.actor;

        // These two steps may use the cache, which the callback below must not do. Their error has to wait,
        // because `PrincipalDisabled` comes before every other reason.
        let mut evaluator = self.evaluator(query);
        if !policy.denies.is_empty()
            && let Ok(ready) = &evaluator
            && let Some(nearest) = self.find_deny(ready, |_| true)
        {
            *deny = Some(nearest);
            evaluator = Err(Reason::Denied);
        }
        let (evaluator, mut verdict) = self.with_effective(&actor.subject, |principal| {
            require(!principal.disabled, Reason::PrincipalDisabled)?;
            let evaluator = evaluator.as_ref().map_err(|reason| *reason)?;
            Ok((evaluator, evaluator.search(principal.bindings, Err(Reason::NoBinding))))
        })?;

        verdict = evaluator.search(policy.wildcard_bindings(actor.subject.kind), verdict);
        for name in actor.asserted {
            verdict = self.cache.with_asserted_group(policy, name, |group| evaluator.search(group.bindings, verdict));
        }
        verdict
    }

    /// The evaluator for a query, or the reason why no binding could grant it.
    #[inline(always)]
    pub(crate) fn evaluator<'a>(&'a self, query: &'a ResolvedQuery<'a>) -> Result<BindingEvaluator<'a>, Reason> {
        let policy = &self.policy;
        let ResolvedQuery { position, context, .. } = *query;

        let permission = query.permission.ok_or(Reason::UnknownPermission)?;
        let resource_type = policy.permissions[permission].resource_type;
        require(position.level.index() < policy.levels.len(), Reason::ScopeTooDeep)?;
        require(policy.types[resource_type].levels.contains(position.level), Reason::TypeNotAtLevel)?;

        // A gate's permission has no gate of its own, so this recurses once at most.
        let closed_gate = match policy.gate_query(query) {
            Some((level, gate_query)) if self.decide(&gate_query).is_err() => Some(level),
            _ => None,
        };
        let resource = self.resource_facts(query, permission);
        Ok(BindingEvaluator { policy, query, permission, position, context, resource, closed_gate })
    }
}

impl BindingEvaluator<'_> {
    /// Whether a binding grants, given that it names the principal and is at or above the scope.
    pub fn evaluate(&self, binding: &Binding) -> Result<(), Reason> {
        self.evaluate_with(binding, None)
    }

    /// Like [`Self::evaluate`]. If `selectors` is given, it replaces those of the binding's resource group.
    ///
    /// The steps are in the order of [`Reason`], so a greater reason means that a binding got further.
    #[inline]
    pub fn evaluate_with(&self, binding: &Binding, selectors: Option<&[Selector]>) -> Result<(), Reason> {
        let Self { policy, permission, context, .. } = *self;
        let role = &policy.roles[binding.role];

        // A role holds the most in a non-critical environment, so this asks whether it holds the permission at all.
        require(role.holds(Criticality::NonCritical, permission), Reason::NoBinding)?;
        require(!binding.disabled, Reason::BindingDisabled)?;
        require(!binding.has_expired(|| self.now()), Reason::BindingExpired)?;
        require(binding.covers_environment(context.environment), Reason::EnvironmentNotCovered)?;
        require(role.holds(context.criticality, permission), Reason::NonCriticalOnly)?;

        let binding_level = policy.scopes[binding.scope].level;
        require(policy.permissions[permission].grant_levels.contains(binding_level), Reason::GrantedAtWrongLevel)?;

        let covers_resource = match &binding.coverage {
            Coverage::All => true,
            // The binding is at or above the query's scope, so the same level means the same scope.
            Coverage::ThisScope => binding_level == self.position.level,
            Coverage::Named(id) => self.is_covered_by(&policy.resource_groups[*id], selectors),
            Coverage::Inline(group) => self.is_covered_by(group, selectors),
        };
        require(covers_resource, Reason::ResourceNotCovered)?;

        // A level's id is its depth. A closed gate stops only the bindings above it.
        require(self.closed_gate.is_none_or(|gate_level| binding_level >= gate_level), Reason::GateClosed)?;

        require(binding.starts.is_none_or(|start| start <= self.now()), Reason::BindingNotStarted)?;
        let Some(condition) = binding.when else { return Ok(()) };
        match policy.condition(condition).expression.evaluate(self) {
            Truth::True => Ok(()),
            Truth::False => Err(Reason::ConditionNotMet),
            Truth::Unknown => Err(Reason::MissingFacts),
        }
    }

    pub fn now(&self) -> SystemTime {
        self.context.time.unwrap_or_else(SystemTime::now)
    }
}

fn require(condition: bool, otherwise: Reason) -> Result<(), Reason> {
    if condition { Ok(()) } else { Err(otherwise) }
}
