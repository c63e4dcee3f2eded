//! The decision rule. Every answer that Scopegate gives comes from here.

use std::ops::Range;
use std::time::SystemTime;

use super::facts::Facts;
use super::{Reason, Request, Setting};
use crate::engine::model::{
    Binding, BindingId, Coverage, Criticality, Id, LevelId, PermissionId, Policy, Position, ResourceGroup, Selector,
};
use crate::engine::snapshot::Snapshot;

/// The binding that grants a request, or the reason of the one that came closest.
pub(crate) type Verdict = Result<BindingId, Reason>;

/// All that a binding is judged against.
pub(crate) struct Case<'a> {
    pub policy: &'a Policy,
    pub permission: PermissionId,
    pub position: Position,
    pub setting: Setting,
    pub resource: Facts<'a>,
    /// The level of the action's gate, if the query reaches it and the principal may not pass.
    pub closed_gate: Option<LevelId>,
}

impl Snapshot {
    /// Denies unless the principal is enabled and one of its bindings grants by itself.
    pub(crate) fn decide(&self, request: &Request<'_>) -> Verdict {
        let (policy, actor) = (&self.policy, &request.actor);
        let case = self.case(request);
        let (case, own) = self.with_effective(&actor.subject, |own| {
            require(!own.disabled, Reason::PrincipalDisabled)?;
            let case = case.as_ref().map_err(|reason| *reason)?;
            Ok((case, case.search(own.bindings, Err(Reason::NoBinding))))
        })?;
        let verdict = case.search(policy.wildcard_bindings(actor.subject.kind), own);
        actor.asserted.iter().fold(verdict, |verdict, group| {
            self.cache.asserted(policy, group, |group| case.search(group.bindings, verdict))
        })
    }

    /// How each of the principal's bindings at or above the scope fares by itself.
    pub(crate) fn judge_each(&self, request: &Request<'_>) -> Vec<(BindingId, Result<(), Reason>)> {
        let (policy, Ok(case)) = (&self.policy, self.case(request)) else { return Vec::new() };
        let bindings = self.bindings_of(&request.actor).into_iter();
        let reaching =
            bindings.filter(|id| policy.scopes.is_within(request.position.nearest, policy.binding(*id).scope));
        reaching.map(|id| (id, case.judge(policy.binding(id)))).collect()
    }

    /// The case for a request, unless no binding could grant it.
    #[inline(always)]
    pub(crate) fn case<'a>(&'a self, request: &Request<'a>) -> Result<Case<'a>, Reason> {
        let (policy, Request { position, setting, .. }) = (&self.policy, *request);
        let permission = request.permission.ok_or(Reason::UnknownPermission)?;
        let asked = &policy.permissions[permission];
        require(position.level.index() < policy.levels.len(), Reason::ScopeTooDeep)?;
        require(policy.types[asked.resource_type].levels.contains(position.level), Reason::TypeNotAtLevel)?;

        // A gate's permission has no gate of its own, so this recurses once at most.
        let closed_gate =
            policy.gate_request(request).filter(|(_, gate)| self.decide(gate).is_err()).map(|(level, _)| level);
        let resource = self.facts(request, permission);
        Ok(Case { policy, permission, position, setting, resource, closed_gate })
    }
}

impl Case<'_> {
    /// Goes on from `verdict` through those of the sorted bindings that are at or above the scope.
    #[inline(always)]
    fn search(&self, bindings: &[BindingId], verdict: Verdict) -> Verdict {
        let (Err(mut closest), false) = (verdict, bindings.is_empty()) else { return verdict };
        for scope in self.policy.scopes.upward(self.position.nearest) {
            let here = &self.policy.scopes[scope].bindings;
            for &id in within(bindings, here) {
                match self.judge(self.policy.binding(self.policy.alike[id.index()])) {
                    Ok(()) => return Ok(id),
                    Err(reason) => closest = closest.max(reason),
                }
            }
        }
        Err(closest)
    }

    /// Whether a binding grants, given that it names the principal and is at or above the scope.
    pub fn judge(&self, binding: &Binding) -> Result<(), Reason> {
        self.judge_by(binding, None)
    }

    /// The same, with only some of the selectors of its resource group.
    #[inline]
    pub fn judge_by(&self, binding: &Binding, selectors: Option<&[Selector]>) -> Result<(), Reason> {
        let Self { policy, permission, setting, .. } = *self;
        let holds = |criticality| policy.roles[binding.role].holds(criticality, permission);
        require(holds(Criticality::NonCritical), Reason::NoBinding)?;
        require(!binding.disabled, Reason::BindingDisabled)?;
        require(!binding.has_expired(|| setting.time.unwrap_or_else(SystemTime::now)), Reason::BindingExpired)?;

        let named = |listed: &[_]| setting.environment.is_some_and(|id| listed.binary_search(&id).is_ok());
        require(binding.environments.as_deref().is_none_or(named), Reason::EnvironmentNotCovered)?;
        require(holds(setting.criticality), Reason::NonCriticalOnly)?;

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

    fn is_in(&self, group: &ResourceGroup, selectors: Option<&[Selector]>) -> bool {
        let scopes = &self.policy.scopes;
        let listed = scopes.declared(self.position).is_some_and(|scope| group.scopes.binary_search(&scope).is_ok());
        let covered =
            listed || scopes.upward(self.position.nearest).any(|scope| group.subtrees.binary_search(&scope).is_ok());
        covered && selectors.unwrap_or(&group.selectors).iter().any(|selector| self.matches(selector, listed))
    }

    fn matches(&self, selector: &Selector, at_listed_scope: bool) -> bool {
        let resource = &self.resource;
        selector.resource_type.is_none_or(|id| id == self.policy.permissions[self.permission].resource_type)
            && selector.ids.as_ref().is_none_or(|ids| at_listed_scope && resource.id.is_some_and(|id| ids.contains(id)))
            && (!selector.owned || resource.owned)
            && selector
                .attributes
                .iter()
                .all(|(name, values)| resource.attribute(name).is_some_and(|value| values.contains(value)))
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

fn require(holds: bool, otherwise: Reason) -> Result<(), Reason> {
    if holds { Ok(()) } else { Err(otherwise) }
}
