//! The decision rule. Every answer that Scopegate gives comes from here.

use std::time::SystemTime;

use super::facts::ResourceFacts;
use super::{QueryContext, Reason, ResolvedQuery};
use crate::engine::model::{
    Binding, BindingId, Coverage, Criticality, Id, LevelId, PermissionId, Policy, ScopePosition, Selector,
};
use crate::engine::snapshot::Snapshot;

/// The binding that grants a request, or the reason of the one that came closest.
pub(crate) type Verdict = Result<BindingId, Reason>;

/// All that a binding is judged against.
pub(crate) struct BindingEvaluator<'a> {
    pub policy: &'a Policy,
    pub permission: PermissionId,
    pub position: ScopePosition,
    pub context: QueryContext,
    pub resource: ResourceFacts<'a>,
    /// The level of the action's gate, if the query reaches it and the principal may not pass.
    pub closed_gate: Option<LevelId>,
}

impl Snapshot {
    /// Denies unless the principal is enabled and one of its bindings grants by itself.
    pub(crate) fn decide(&self, resolved: &ResolvedQuery<'_>) -> Verdict {
        let (policy, actor) = (&self.policy, &resolved.actor);
        let evaluator = self.evaluator(resolved);
        let (evaluator, own) = self.with_effective(&actor.subject, |own| {
            require(!own.disabled, Reason::PrincipalDisabled)?;
            let evaluator = evaluator.as_ref().map_err(|reason| *reason)?;
            Ok((evaluator, evaluator.search(own.bindings, Err(Reason::NoBinding))))
        })?;
        let verdict = evaluator.search(policy.wildcard_bindings(actor.subject.kind), own);
        actor.asserted.iter().fold(verdict, |verdict, group| {
            self.cache.asserted(policy, group, |group| evaluator.search(group.bindings, verdict))
        })
    }

    /// The case for a request, unless no binding could grant it.
    #[inline(always)]
    pub(crate) fn evaluator<'a>(&'a self, resolved: &ResolvedQuery<'a>) -> Result<BindingEvaluator<'a>, Reason> {
        let (policy, ResolvedQuery { position, context, .. }) = (&self.policy, *resolved);
        let permission = resolved.permission.ok_or(Reason::UnknownPermission)?;
        let asked = &policy.permissions[permission];
        require(position.level.index() < policy.levels.len(), Reason::ScopeTooDeep)?;
        require(policy.types[asked.resource_type].levels.contains(position.level), Reason::TypeNotAtLevel)?;

        // A gate's permission has no gate of its own, so this recurses once at most.
        let closed_gate =
            policy.gate_query(resolved).filter(|(_, gate)| self.decide(gate).is_err()).map(|(level, _)| level);
        let resource = self.facts(resolved, permission);
        Ok(BindingEvaluator { policy, permission, position, context, resource, closed_gate })
    }
}

impl BindingEvaluator<'_> {
    /// Whether a binding grants, given that it names the principal and is at or above the scope.
    pub fn evaluate(&self, binding: &Binding) -> Result<(), Reason> {
        self.evaluate_with(binding, None)
    }

    /// The same, with only some of the selectors of its resource group.
    #[inline]
    pub fn evaluate_with(&self, binding: &Binding, selectors: Option<&[Selector]>) -> Result<(), Reason> {
        let Self { policy, permission, context, .. } = *self;
        let holds = |criticality| policy.roles[binding.role].holds(criticality, permission);
        require(holds(Criticality::NonCritical), Reason::NoBinding)?;
        require(!binding.disabled, Reason::BindingDisabled)?;
        require(!binding.has_expired(|| context.time.unwrap_or_else(SystemTime::now)), Reason::BindingExpired)?;

        let named = |listed: &[_]| context.environment.is_some_and(|id| listed.binary_search(&id).is_ok());
        require(binding.environments.as_deref().is_none_or(named), Reason::EnvironmentNotCovered)?;
        require(holds(context.criticality), Reason::NonCriticalOnly)?;

        let level = policy.scopes[binding.scope].level;
        require(policy.permissions[permission].grant_levels.contains(level), Reason::GrantedAtWrongLevel)?;
        let covered = match &binding.coverage {
            Coverage::All => true,
            Coverage::ThisScope => level == self.position.level,
            Coverage::Named(id) => self.is_in(&policy.resource_groups[*id], selectors),
            Coverage::Inline(group) => self.is_in(group, selectors),
        };
        require(covered, Reason::ResourceNotCovered)?;
        require(self.closed_gate.is_none_or(|gate| level >= gate), Reason::GateClosed)
    }
}

fn require(holds: bool, otherwise: Reason) -> Result<(), Reason> {
    if holds { Ok(()) } else { Err(otherwise) }
}
