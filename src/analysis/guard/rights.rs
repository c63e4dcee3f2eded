//! Which governing permissions a principal holds: to change a policy, or to view it.

use std::time::SystemTime;

use crate::analysis::stand_ins::PLACEHOLDER_PERMISSION;
use crate::base::text::Quoted;
#[cfg(feature = "sidecar")]
use crate::engine::decision::Reason;
use crate::engine::decision::{InvalidQuery, Query, QueryContext, ResolvedQuery};
use crate::engine::facts::Facts;
use crate::engine::model::{Criticality, GovernedKind, Id, LevelId, PermissionId, ScopePosition};
use crate::engine::snapshot::Snapshot;
use crate::format::document::Verb;

/// A principal with its asserted groups, and the policy that decides what it may administer.
pub(crate) struct AdminRights<'a> {
    /// The policy in force, never the proposed one.
    pub(super) snapshot: &'a Snapshot,
    /// A query with the principal, its groups and its facts, for the rest to be filled in.
    pub(super) resolved: ResolvedQuery<'a>,
    /// One time for all checks, or a binding could expire between two of them.
    pub(super) now: SystemTime,
}

/// Why a principal may not make a change. It prints as the reason of a refusal.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MissingRight<'a> {
    #[error("{0}")]
    MalformedScope(&'static str),
    #[error("no permission under `administration.{}` governs that", .0.key())]
    Ungoverned(GovernedKind),
    #[error("that needs {} at {}{}", Quoted(.permission), Quoted(.scope), in_environment(*.environment))]
    Permission { permission: &'a str, scope: &'a str, environment: Option<&'a str> },
}

fn in_environment(environment: Option<&str>) -> String {
    match environment {
        Some(name) => format!(" in {}", Quoted(name)),
        None => String::new(),
    }
}

impl<'a> AdminRights<'a> {
    /// `facts` are what is known of the principal and its request, besides its stored attributes.
    pub fn with_facts(
        snapshot: &'a Snapshot,
        principal: &'a str,
        groups: &'a [String],
        facts: &'a Facts,
    ) -> Result<Self, InvalidQuery> {
        let query = Query::new(principal, PLACEHOLDER_PERMISSION, "/").groups(groups).facts(facts);
        let resolved = snapshot.policy.resolve(&query)?;
        Ok(Self { snapshot, resolved, now: SystemTime::now() })
    }

    /// The context of a query that names this environment.
    pub fn context_in(&self, environment: &str) -> QueryContext {
        self.snapshot.policy.resolve_context(environment, Some(self.now))
    }

    /// A context in which only bindings that are not limited to some environments grant.
    pub(super) fn context_in_every_environment(&self, criticality: Criticality) -> QueryContext {
        QueryContext { environment: None, criticality, time: Some(self.now) }
    }

    /// Whether the principal is enabled, and has a binding in force that holds some governing permission.
    #[cfg(feature = "sidecar")]
    pub fn is_administrator(&self) -> bool {
        if self.snapshot.decide(&self.resolved) == Err(Reason::PrincipalDisabled) {
            return false;
        }
        let policy = &self.snapshot.policy;
        let rules = &policy.administration.rules;
        for id in self.snapshot.bindings_of(&self.resolved.actor) {
            let binding = policy.binding(id);
            let role = &policy.roles[binding.role];
            let is_in_force = !binding.disabled && !binding.has_expired(|| self.now);
            if is_in_force && rules.iter().any(|rule| role.holds(Criticality::NonCritical, rule.permission)) {
                return true;
            }
        }
        false
    }

    /// Requires every permission that governs a change to something at `scope`. If none does, nobody may make it.
    /// `is_allowed` decides each of them.
    pub(super) fn require_by<'s>(
        &'s self,
        kind: GovernedKind,
        verb: Verb,
        scope: &'s str,
        context: QueryContext,
        is_allowed: impl Fn(PermissionId, ScopePosition) -> bool,
    ) -> Result<(), MissingRight<'s>> {
        let policy = &self.snapshot.policy;
        let position = policy.scopes.locate(scope).map_err(MissingRight::MalformedScope)?;
        let mut rule_level = position.level;
        if kind == GovernedKind::Scopes {
            // The permission is needed at the parent, but a rule's `levels` mean the level of the scope itself.
            rule_level = LevelId::new(rule_level.index() + 1);
        }

        let mut needed = policy.administration.required_permissions(kind, verb, rule_level).peekable();
        if needed.peek().is_none() {
            return Err(MissingRight::Ungoverned(kind));
        }
        for permission in needed {
            if !is_allowed(permission, position) {
                return Err(MissingRight::Permission {
                    permission: policy.permissions.name(permission),
                    scope,
                    environment: context.environment.map(|id| policy.environments.name(id)),
                });
            }
        }
        Ok(())
    }
}
