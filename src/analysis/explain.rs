//! Says why a query is allowed or denied.

use std::fmt;

use foldhash::HashMap;
use serde::Serialize;

use crate::analysis::binding::BindingView;
use crate::base::text::{Escaped, Quoted, did_you_mean, quoted_list};
use crate::base::timestamp;
use crate::engine::decision::{BindingRef, InvalidQuery, Query, Reason, ResolvedQuery};
use crate::engine::model::{BindingId, Criticality, PermissionId, Policy};
use crate::engine::snapshot::Snapshot;

/// How many bindings a deny shows.
const SHOWN: usize = 10;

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
        // One time for all that follows, or a binding could expire halfway.
        let query = &query.at(query.time.unwrap_or_else(std::time::SystemTime::now));
        let (policy, resolved) = (&self.policy, self.policy.resolve(query)?);
        let verdict = self.decide(&resolved);
        let reason = verdict.err().unwrap_or(Reason::Granted);
        let message = match reason {
            Reason::UnknownPermission => {
                format!("{reason}{}", did_you_mean(query.permission, policy.permissions.names()))
            }
            _ => reason.to_string(),
        };

        let grant = verdict.ok().zip(resolved.permission).map(|(binding, permission)| {
            let (through, asserted) = policy.path_to_binding(&resolved.actor, binding);
            let (roles, permissions) = policy.path_to_permission(policy.binding(binding).role, permission);
            Grant { binding: BindingRef::new(policy, binding), through, asserted, roles, permissions }
        });
        let mut misses = match resolved.permission {
            Some(permission) if (Reason::NoBinding..Reason::Granted).contains(&reason) => {
                self.misses(query, &resolved, permission)
            }
            _ => Vec::new(),
        };
        let more_misses = misses.drain(SHOWN.min(misses.len())..).count();
        Ok(Explanation { allowed: verdict.is_ok(), reason, message, grant, misses, more_misses })
    }

    fn misses(&self, query: &Query<'_>, resolved: &ResolvedQuery<'_>, permission: PermissionId) -> Vec<Miss<'_>> {
        let policy = &self.policy;
        let judged: HashMap<_, _> = self.evaluate_each(resolved).into_iter().collect();
        let miss = |id: BindingId| {
            let (binding, reaches) = (policy.binding(id), judged.contains_key(&id));
            let holds = policy.roles[binding.role].holds(Criticality::NonCritical, permission);
            let (reason, message) = match judged.get(&id) {
                Some(outcome) => outcome.err().map(|reason| (reason, policy.failure(id, reason, query, resolved)))?,
                None => holds.then(|| (Reason::NoBinding, format!("does not reach {}", Quoted(query.scope))))?,
            };
            let shared = policy
                .scopes
                .upward(binding.scope)
                .filter(|scope| policy.scopes.is_within(resolved.position.nearest, *scope))
                .count();
            Some(((reason, holds, reaches, shared), Miss { binding: BindingRef::new(policy, id), reason, message }))
        };
        let mut misses: Vec<_> = self.bindings_of(&resolved.actor).into_iter().filter_map(miss).collect();
        misses.sort_by_key(|(closeness, _)| std::cmp::Reverse(*closeness));
        misses.into_iter().map(|(_, miss)| miss).collect()
    }
}

impl Policy {
    /// Words for a condition that the rule found a binding to fail.
    fn failure(&self, id: BindingId, reason: Reason, query: &Query<'_>, resolved: &ResolvedQuery<'_>) -> String {
        let view = BindingView::new(self, id);
        let asked = if query.environment.is_empty() {
            "you named none".into()
        } else {
            format!("you asked for {}", Quoted(query.environment))
        };
        match reason {
            Reason::BindingDisabled => "is disabled".into(),
            Reason::BindingExpired => {
                format!("expired at {}", self.binding(id).expires.map(timestamp::format).unwrap_or_default())
            }
            Reason::EnvironmentNotCovered => format!("is limited to {}; {asked}", quoted_list(view.environments)),
            Reason::NonCriticalOnly => format!("holds it only for declared, non-critical environments; {asked}"),
            Reason::GrantedAtWrongLevel => {
                let counts = |level: &_| {
                    resolved.permission.is_some_and(|asked| self.permissions[asked].grant_levels.contains(*level))
                };
                let levels = quoted_list(self.levels.ids().filter(counts).map(|level| self.levels.name(level)));
                format!("is at level {}, and the permission takes effect only from {levels}", Quoted(view.level))
            }
            Reason::ResourceNotCovered => {
                let resource = if query.resource_id.is_empty() {
                    "a query with no resource id".into()
                } else {
                    Quoted(query.resource_id).to_string()
                };
                let group = view
                    .resource_group
                    .map_or("its selectors do".into(), |name| format!("resource group {} does", Quoted(name)));
                format!("{group} not cover {resource} at {}", Quoted(query.scope))
            }
            Reason::GateClosed => {
                let gate = self
                    .gate_query(resolved)
                    .and_then(|(level, gate)| Some((self.levels.name(level), self.permissions.name(gate.permission?))));
                let (level, permission) = gate.unwrap_or_default();
                format!("reaches level {} only where you also have {}", Quoted(level), Quoted(permission))
            }
            _ => format!("does not hold {}", Quoted(query.permission)),
        }
    }
}

impl fmt::Display for Explanation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Grant { binding, through, asserted, roles, permissions }) = &self.grant {
            let note = if *asserted { " (the first group is asserted)" } else { "" };
            write!(f, "allow: granted by {binding}\n  who:  {}{note}", Escaped(&through.join(" -> ")))?;
            return write!(
                f,
                "\n  role: {}\n  what: {}",
                Escaped(&roles.join(" -> ")),
                Escaped(&permissions.join(" -> "))
            );
        }
        write!(f, "deny: {}", self.message)?;
        self.misses.iter().try_for_each(|miss| write!(f, "\n  {}: {}", miss.binding, miss.message))?;
        if self.more_misses > 0 { write!(f, "\n  and {} more bindings", self.more_misses) } else { Ok(()) }
    }
}
