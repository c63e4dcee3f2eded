//! Finds the bindings that came closest to granting a query, and says what each failed.

use std::cmp::Reverse;

use foldhash::HashMap;
use serde::Serialize;

use super::denies::applied_denies;
use super::missing_facts;
use crate::analysis::binding::BindingView;
use crate::base::text::{Escaped, Quoted, quoted_list};
use crate::base::timestamp;
use crate::engine::decision::{BindingRef, Query, Reason, ResolvedQuery};
use crate::engine::model::{BindingId, Criticality, PermissionId, Policy, ScopeId};
use crate::engine::snapshot::Snapshot;

/// A binding that does not grant a query.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Miss<'a> {
    /// The binding.
    pub binding: BindingRef<'a>,
    /// The first step of the rule that it fails.
    pub reason: Reason,
    /// That step in words, with the values that failed it.
    pub message: String,
    /// With [`Reason::BindingNotStarted`], when it starts, in RFC 3339.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub starts: Option<String>,
    /// With [`Reason::ConditionNotMet`] or [`Reason::MissingFacts`], its condition.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub when: Option<&'a str>,
    /// With [`Reason::MissingFacts`], the facts that leave its condition unknown.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing_facts: Vec<&'a str>,
}

/// How close a binding came to granting. The fields are compared in this order, and greater is closer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Closeness {
    /// Reasons are in the order of the rule's steps.
    reason: Reason,
    holds_permission: bool,
    reaches_scope: bool,
    /// How many scopes, from the root down, the binding's scope has in common with the query's.
    common_scopes: usize,
}

/// A query that none of its principal's bindings grants.
pub(super) struct DeniedQuery<'a, 'q> {
    pub snapshot: &'a Snapshot,
    pub policy: &'a Policy,
    pub query: &'q Query<'q>,
    pub resolved: &'q ResolvedQuery<'q>,
    pub permission: PermissionId,
}

impl<'a> DeniedQuery<'a, '_> {
    /// The principal's bindings that reach the scope or hold the permission, the closest first.
    pub fn misses(&self) -> Vec<Miss<'a>> {
        let Self { snapshot, policy, .. } = *self;
        // The rule evaluates only the bindings that reach the scope.
        let outcomes: HashMap<_, _> = snapshot.evaluate_each(self.resolved).into_iter().collect();
        let mut ranked = Vec::new();
        for id in snapshot.bindings_of(&self.resolved.actor) {
            let binding = policy.binding(id);
            let holds_permission = policy.roles[binding.role].holds(Criticality::NonCritical, self.permission);
            let outcome = outcomes.get(&id);
            let miss = match outcome {
                Some(&Err(reason)) => self.failure(id, reason),
                None if holds_permission => {
                    let message = format!("does not reach {}", Quoted(self.query.scope));
                    Miss { message, ..self.bare_miss(id, Reason::NoBinding) }
                }
                Some(Ok(())) | None => continue,
            };
            let reason = miss.reason;
            let common_scopes = self.common_scopes(binding.scope);
            let closeness = Closeness { reason, holds_permission, reaches_scope: outcome.is_some(), common_scopes };
            ranked.push((closeness, miss));
        }
        ranked.sort_by_key(|(closeness, _)| Reverse(*closeness));
        ranked.into_iter().map(|(_, miss)| miss).collect()
    }

    fn common_scopes(&self, binding_scope: ScopeId) -> usize {
        let scopes = &self.policy.scopes;
        scopes.upward(binding_scope).filter(|scope| scopes.is_within(self.resolved.position.nearest, *scope)).count()
    }

    fn bare_miss(&self, id: BindingId, reason: Reason) -> Miss<'a> {
        let binding = BindingRef::new(self.policy, id);
        Miss { binding, reason, message: String::new(), starts: None, when: None, missing_facts: Vec::new() }
    }

    /// A binding that the rule evaluated, with the values of the step that it failed.
    fn failure(&self, id: BindingId, reason: Reason) -> Miss<'a> {
        let policy = self.policy;
        let binding = policy.binding(id);
        let mut miss = self.bare_miss(id, reason);
        if reason == Reason::BindingNotStarted {
            miss.starts = binding.starts.map(timestamp::format);
        }
        if matches!(reason, Reason::ConditionNotMet | Reason::MissingFacts)
            && let Ok(evaluator) = self.snapshot.evaluator(self.resolved)
        {
            miss.when = binding.when.map(|id| policy.condition(id).text.as_str());
            miss.missing_facts = missing_facts(policy, binding.when, &evaluator);
        }
        miss.message = self.describe_failure(id, &miss);
        miss
    }

    /// Words for the step that the rule found a binding to fail.
    fn describe_failure(&self, id: BindingId, miss: &Miss<'_>) -> String {
        let view = BindingView::new(self.policy, id);
        let condition = Escaped(miss.when.unwrap_or_default());
        match miss.reason {
            Reason::BindingDisabled => "is disabled".into(),
            Reason::BindingExpired => format!("expired at {}", view.expires.unwrap_or_default()),
            Reason::EnvironmentNotCovered => {
                format!("is limited to {}; {}", quoted_list(view.environments), self.describe_environment())
            }
            Reason::NonCriticalOnly => {
                format!("holds it only for declared, non-critical environments; {}", self.describe_environment())
            }
            Reason::GrantedAtWrongLevel => self.describe_wrong_level(view.level),
            Reason::ResourceNotCovered => self.describe_uncovered_resource(view.resource_group),
            Reason::GateClosed => self.describe_closed_gate(),
            Reason::BindingNotStarted => format!("starts at {}", view.starts.unwrap_or_default()),
            Reason::ConditionNotMet => format!("needs `{condition}`, which is false"),
            Reason::MissingFacts => {
                let missing = quoted_list(miss.missing_facts.iter().copied());
                format!("needs `{condition}`, which is unknown without {missing}")
            }
            _ => format!("does not hold {}", Quoted(self.query.permission)),
        }
    }

    fn describe_environment(&self) -> String {
        match self.query.environment {
            "" => "you named none".into(),
            name => format!("you asked for {}", Quoted(name)),
        }
    }

    fn describe_wrong_level(&self, binding_level: &str) -> String {
        let levels = &self.policy.levels;
        let grant_levels = self.policy.permissions[self.permission].grant_levels;
        let names = levels.ids().filter(|level| grant_levels.contains(*level)).map(|level| levels.name(level));
        format!(
            "is at level {}, and the permission takes effect only from {}",
            Quoted(binding_level),
            quoted_list(names)
        )
    }

    fn describe_uncovered_resource(&self, resource_group: Option<&str>) -> String {
        let resource = match self.query.resource_id {
            "" => "a query with no resource id".to_owned(),
            id => Quoted(id).to_string(),
        };
        let scope = Quoted(self.query.scope);
        match resource_group {
            Some(name) => format!("resource group {} does not cover {resource} at {scope}", Quoted(name)),
            None => format!("its selectors do not cover {resource} at {scope}"),
        }
    }

    fn describe_closed_gate(&self) -> String {
        // Only a permission with a gate is denied for this reason.
        let Some(gate) = self.policy.permissions[self.permission].gate else { return Reason::GateClosed.to_string() };
        let level = Quoted(self.policy.levels.name(gate.level));
        let permission = Quoted(self.policy.permissions.name(gate.permission));
        format!("reaches level {level} only where you also have {permission}{}", self.describe_gate_denial())
    }

    /// Says so if a deny or a condition closes the gate, since the principal may well have a binding for it.
    fn describe_gate_denial(&self) -> String {
        let Some((_, gate_query)) = self.policy.gate_query(self.resolved) else { return String::new() };
        match self.snapshot.decide(&gate_query) {
            Err(Reason::Denied) => match applied_denies(self.snapshot, &gate_query).first() {
                Some(applied) => format!(", which is forbidden by {}", applied.deny),
                None => String::new(),
            },
            Err(reason @ (Reason::BindingNotStarted | Reason::ConditionNotMet | Reason::MissingFacts)) => {
                format!(", and {reason}")
            }
            _ => String::new(),
        }
    }
}
