//! Finds the resources on which one selector of one binding grants a permission.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::analysis::probe::{example_attributes, sorted_texts};
use crate::engine::decision::{ResolvedQuery, ResourceClaims};
use crate::engine::model::{Binding, Id, ScopeId, Selector};
use crate::engine::snapshot::Snapshot;

/// Matches the resources for which all its parts hold.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Clause<'a> {
    /// The resource's scope is this one, or lies below it.
    pub scope: &'a str,
    /// The resource's scope has one of these numbers of segments. `/` has none.
    pub depths: Vec<u32>,
    /// Unless this is empty, the resource has one of these ids.
    pub ids: Vec<&'a str>,
    /// Whether the resource must have one of the filter's owners.
    pub owned: bool,
    /// Each of these attributes has one of its values.
    pub attributes: BTreeMap<&'a str, Vec<&'a str>>,
}

impl Clause<'_> {
    pub(super) fn includes(&self, other: &Self) -> bool {
        crate::base::names::is_within(other.scope, self.scope)
            && other.depths.iter().all(|depth| self.depths.contains(depth))
            && (self.ids.is_empty() || self.ids == other.ids)
            && (!self.owned || other.owned)
            && self.attributes.iter().all(|(name, values)| other.attributes.get(name) == Some(values))
    }
}

impl Snapshot {
    /// Tries a resource that has just what the selector asks for, at each depth from a scope down.
    pub(super) fn clause<'a>(
        &'a self,
        resolved: &ResolvedQuery<'_>,
        binding: &Binding,
        (scope, selector): (ScopeId, &'a Selector),
        open_gates: bool,
    ) -> Option<Clause<'a>> {
        let ids = selector.ids.as_ref().map(sorted_texts).unwrap_or_default();
        let attributes: BTreeMap<_, _> =
            selector.attributes.iter().map(|(name, values)| (name.as_str(), sorted_texts(values))).collect();
        let claimed = example_attributes(&attributes);
        let resource = ResourceClaims {
            id: None,
            owner: selector.owned.then_some(resolved.actor.subject),
            attributes: Some(&claimed),
        };
        let grants = |position: &_| {
            self.evaluator(&ResolvedQuery { position: *position, resource, ..*resolved }).is_ok_and(|mut evaluator| {
                // The id goes in after the registry has been passed by: the clause is about any resource.
                evaluator.resource.id = ids.first().copied();
                evaluator.closed_gate = evaluator.closed_gate.filter(|_| !open_gates);
                evaluator.evaluate_with(binding, Some(std::slice::from_ref(selector))).is_ok()
            })
        };
        let depths: Vec<_> = self
            .policy
            .positions_at_each_depth(scope)
            .filter(grants)
            .map(|position| position.level.index() as u32)
            .collect();
        (!depths.is_empty()).then(|| Clause {
            scope: self.policy.scopes.name(scope),
            depths,
            ids: ids.clone(),
            owned: selector.owned,
            attributes,
        })
    }
}
