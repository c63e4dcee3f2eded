//! Says why each deny applies to a query, and finds the binding that the denies override.

use std::fmt;

use serde::Serialize;

use super::{Who, missing_facts};
use crate::analysis::paths::{path_to_audience, path_to_denied_permission};
use crate::base::text::{Escaped, quoted_list};
use crate::engine::compile::spreading_of_denies;
use crate::engine::decision::{DenyRef, Reason, ResolvedQuery};
use crate::engine::model::BindingId;
use crate::engine::snapshot::Snapshot;

/// A deny that applies to a query, and why it does.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AppliedDeny<'a> {
    /// The deny.
    pub deny: DenyRef<'a>,
    /// From the principal to whom the deny names: groups, or a wildcard such as `user:*`.
    pub through: Vec<String>,
    /// Whether the first group is one that the query asserted.
    pub asserted: bool,
    /// From the deny's entry, which may be a wildcard, through the actions that it spreads to, to the permission.
    pub permissions: Vec<&'a str>,
    /// The environments that it lists, if any. It also covers a query that names no declared environment.
    pub environments: Vec<&'a str>,
    /// Its condition, as written.
    pub when: Option<&'a str>,
    /// The missing facts that leave its condition unknown. Empty if the condition is true.
    pub missing_facts: Vec<&'a str>,
}

/// Every deny that applies. Those that no further fact could lift come first, so the first is the one that a check names.
pub(super) fn applied_denies<'a>(snapshot: &'a Snapshot, query: &ResolvedQuery<'_>) -> Vec<AppliedDeny<'a>> {
    let policy = &snapshot.policy;
    let Ok(evaluator) = snapshot.evaluator(query) else { return Vec::new() };
    let spreads_to = spreading_of_denies(policy);
    let mut applied = Vec::new();
    for id in snapshot.applying_denies(&evaluator) {
        let deny = policy.deny(id);
        let to_audience = path_to_audience(policy, &query.actor, &deny.principals);
        applied.push(AppliedDeny {
            deny: DenyRef::new(policy, id),
            through: to_audience.steps,
            asserted: to_audience.is_asserted,
            permissions: path_to_denied_permission(policy, &spreads_to, deny, evaluator.permission),
            environments: deny.environments.iter().flatten().map(|id| policy.environments.name(*id)).collect(),
            when: deny.when.map(|id| policy.condition(id).text.as_str()),
            missing_facts: missing_facts(policy, deny.when, &evaluator),
        });
    }
    applied.sort_by_key(|deny| !deny.missing_facts.is_empty());
    applied
}

/// The nearest binding that would grant a query if the policy had no denies.
pub(super) fn overridden_binding(snapshot: &Snapshot, query: &ResolvedQuery<'_>) -> Option<BindingId> {
    let policy = &snapshot.policy;
    let mut evaluator = snapshot.evaluator(query).ok()?;
    // A wide deny, such as one of `*:*`, closes the gate too. A gate's permission has no gate, so this recurses once.
    if let Some((_, gate_query)) = policy.gate_query(query)
        && snapshot.decide(&gate_query) == Err(Reason::Denied)
        && overridden_binding(snapshot, &gate_query).is_some()
    {
        evaluator.closed_gate = None;
    }
    let own = snapshot.bindings_of(&query.actor);
    let mut reaching = snapshot.bindings_reaching(query.position);
    reaching.find(|id| own.binary_search(id).is_ok() && evaluator.evaluate(policy.binding(*id)).is_ok())
}

impl fmt::Display for AppliedDeny<'_> {
    /// Indents the lines after the first for their place in an explanation.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "forbidden by {}", self.deny)?;
        write!(f, "\n    who:  {}", Who { through: &self.through, asserted: self.asserted })?;
        write!(f, "\n    what: {}", Escaped(&self.permissions.join(" -> ")))?;
        if !self.environments.is_empty() {
            let listed = quoted_list(self.environments.iter().copied());
            write!(f, "\n    env:  {listed}, and any query that names no declared environment")?;
        }
        let Some(condition) = self.when else { return Ok(()) };
        if self.missing_facts.is_empty() {
            return write!(f, "\n    when: `{}` is true", Escaped(condition));
        }
        let missing = quoted_list(self.missing_facts.iter().copied());
        write!(f, "\n    when: `{}` is unknown without {missing}", Escaped(condition))
    }
}
