//! Says why a query is allowed or denied.
//!
//! The answer and each reason come from the rule. This module adds the path to the binding for an allow, and
//! for a deny the bindings that came closest, with the values that failed.

use std::cmp::Reverse;
use std::fmt;
use std::time::SystemTime;

use foldhash::HashMap;
use serde::Serialize;

use crate::analysis::binding::BindingView;
use crate::analysis::paths::{path_to_binding, path_to_permission};
use crate::base::text::{Escaped, Quoted, did_you_mean, quoted_list};
use crate::engine::decision::{Actor, BindingRef, InvalidQuery, Query, Reason, ResolvedQuery};
use crate::engine::model::{BindingId, Criticality, PermissionId, Policy, ScopeId};
use crate::engine::snapshot::Snapshot;

/// How many bindings a deny shows.
const MAX_MISSES: usize = 10;

/// Why a query got its answer. It prints as text for people.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation<'a> {
    /// The answer.
    pub allowed: bool,
    /// The reason that a check gives.
    pub reason: Reason,
    /// That reason in words.
    pub message: String,
    /// For an allow, how it comes about.
    pub grant: Option<Grant<'a>>,
    /// For a deny, the principal's bindings that came closest, the closest first.
    pub misses: Vec<Miss<'a>>,
    /// How many more came less close.
    pub more_misses: usize,
}

/// The way from a principal to a permission.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Grant<'a> {
    /// The binding that grants it.
    pub binding: BindingRef<'a>,
    /// From the principal to whom the binding names: groups, or a wildcard such as `user:*`.
    pub through: Vec<String>,
    /// Whether the first group is one that the query asserted.
    pub asserted: bool,
    /// From the binding's role, through `includes`, to the role that lists the permission.
    pub roles: Vec<&'a str>,
    /// From the entry of that role, which may be a wildcard, through implied actions, to the permission.
    pub permissions: Vec<&'a str>,
}

/// A binding that does not grant a query.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Miss<'a> {
    /// The binding.
    pub binding: BindingRef<'a>,
    /// The first condition that it fails.
    pub reason: Reason,
    /// That condition in words, with the values that failed it.
    pub message: String,
}

impl Snapshot {
    /// Decides a query and says why.
    ///
    /// # Errors
    ///
    /// If the query is malformed.
    pub fn explain(&self, query: &Query<'_>) -> Result<Explanation<'_>, InvalidQuery> {
        let policy = &self.policy;
        // One time for all that follows, or a binding could expire halfway.
        let query = query.at(query.time.unwrap_or_else(SystemTime::now));
        let resolved = policy.resolve(&query)?;
        let verdict = self.decide(&resolved);

        let reason = verdict.err().unwrap_or(Reason::Granted);
        let mut message = reason.to_string();
        if reason == Reason::UnknownPermission {
            message += &did_you_mean(query.permission, policy.permissions.names());
        }

        let mut grant = None;
        let mut misses = Vec::new();
        if let Some(permission) = resolved.permission {
            match verdict {
                Ok(binding) => grant = Some(Grant::new(policy, &resolved.actor, binding, permission)),
                // The reasons before this one are about the principal or the query, and no binding could help.
                Err(reason) if reason >= Reason::NoBinding => {
                    misses = DeniedQuery { policy, query: &query, resolved: &resolved, permission }.misses(self);
                }
                Err(_) => {}
            }
        }
        let more_misses = misses.len().saturating_sub(MAX_MISSES);
        misses.truncate(MAX_MISSES);
        Ok(Explanation { allowed: verdict.is_ok(), reason, message, grant, misses, more_misses })
    }
}

impl<'a> Grant<'a> {
    fn new(policy: &'a Policy, actor: &Actor<'_>, binding: BindingId, permission: PermissionId) -> Self {
        let to_binding = path_to_binding(policy, actor, binding);
        let to_permission = path_to_permission(policy, policy.binding(binding).role, permission);
        Self {
            binding: BindingRef::new(policy, binding),
            through: to_binding.steps,
            asserted: to_binding.is_asserted,
            roles: to_permission.roles,
            permissions: to_permission.permissions,
        }
    }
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
struct DeniedQuery<'a, 'q> {
    policy: &'a Policy,
    query: &'q Query<'q>,
    resolved: &'q ResolvedQuery<'q>,
    permission: PermissionId,
}

impl<'a> DeniedQuery<'a, '_> {
    /// The principal's bindings that reach the scope or hold the permission, the closest first.
    fn misses(&self, snapshot: &Snapshot) -> Vec<Miss<'a>> {
        let policy = self.policy;
        // The rule evaluates only the bindings that reach the scope.
        let outcomes: HashMap<_, _> = snapshot.evaluate_each(self.resolved).into_iter().collect();
        let mut ranked = Vec::new();
        for id in snapshot.bindings_of(&self.resolved.actor) {
            let binding = policy.binding(id);
            let holds_permission = policy.roles[binding.role].holds(Criticality::NonCritical, self.permission);
            let outcome = outcomes.get(&id);
            let (reason, message) = match outcome {
                Some(&Err(reason)) => (reason, self.describe_failure(id, reason)),
                None if holds_permission => (Reason::NoBinding, format!("does not reach {}", Quoted(self.query.scope))),
                Some(Ok(())) | None => continue,
            };
            let common_scopes = self.common_scopes(binding.scope);
            let closeness = Closeness { reason, holds_permission, reaches_scope: outcome.is_some(), common_scopes };
            ranked.push((closeness, Miss { binding: BindingRef::new(policy, id), reason, message }));
        }
        ranked.sort_by_key(|(closeness, _)| Reverse(*closeness));
        ranked.into_iter().map(|(_, miss)| miss).collect()
    }

    fn common_scopes(&self, binding_scope: ScopeId) -> usize {
        let scopes = &self.policy.scopes;
        scopes.upward(binding_scope).filter(|scope| scopes.is_within(self.resolved.position.nearest, *scope)).count()
    }

    /// Words for the condition that the rule found a binding to fail.
    fn describe_failure(&self, id: BindingId, reason: Reason) -> String {
        let view = BindingView::new(self.policy, id);
        match reason {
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
        format!("reaches level {level} only where you also have {permission}")
    }
}

impl fmt::Display for Explanation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(grant) = &self.grant {
            let note = if grant.asserted { " (the first group is asserted)" } else { "" };
            writeln!(f, "allow: granted by {}", grant.binding)?;
            writeln!(f, "  who:  {}{note}", Escaped(&grant.through.join(" -> ")))?;
            writeln!(f, "  role: {}", Escaped(&grant.roles.join(" -> ")))?;
            return write!(f, "  what: {}", Escaped(&grant.permissions.join(" -> ")));
        }
        write!(f, "deny: {}", self.message)?;
        for miss in &self.misses {
            write!(f, "\n  {}: {}", miss.binding, miss.message)?;
        }
        if self.more_misses > 0 {
            write!(f, "\n  and {} more bindings", self.more_misses)?;
        }
        Ok(())
    }
}
