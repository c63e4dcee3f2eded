//! Resolves a query's names to a snapshot's ids.
//!
//! These structs are large. What builds them is inlined, since returning them costs a fifth of a check.

use std::collections::BTreeMap;
use std::time::SystemTime;

use super::{Actor, InvalidQuery, Query};
use crate::base::names::Subject;
use crate::engine::facts::Facts;
use crate::engine::model::{Criticality, EnvironmentId, LevelId, PermissionId, Policy, ScopePosition};

/// A well-formed query whose names have become ids.
#[derive(Clone, Copy)]
pub(crate) struct ResolvedQuery<'a> {
    pub actor: Actor<'a>,
    /// `None` if the policy does not declare it.
    pub permission: Option<PermissionId>,
    pub position: ScopePosition,
    pub context: QueryContext,
    pub resource: ResourceClaims<'a>,
    /// Read for `principal.*` and `context.*`. A gate's query keeps them.
    pub facts: &'a Facts,
}

/// The environment and time of a query.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct QueryContext {
    /// `None` if the query names none, or an undeclared one.
    pub environment: Option<EnvironmentId>,
    pub criticality: Criticality,
    /// `None` is now. Then access only shrinks with time, and the clock is read only where that matters.
    pub time: Option<SystemTime>,
}

/// What a query says about the resource. For a registered resource, the owner and attributes are ignored.
#[derive(Clone, Copy, Default)]
pub(crate) struct ResourceClaims<'a> {
    pub id: Option<&'a str>,
    pub owner: Option<Subject<'a>>,
    pub attributes: Option<&'a BTreeMap<String, String>>,
    /// Read for `resource.*` and `action.*`. A gate's query, which is about another action, has none.
    pub facts: Option<&'a Facts>,
}

impl Policy {
    /// Resolves a query. A name that the policy does not know is no error here: the rule deals with it.
    #[inline(always)]
    pub fn resolve<'a>(&self, query: &Query<'a>) -> Result<ResolvedQuery<'a>, InvalidQuery> {
        query.check_limits()?;
        let subject = query.parse_principal()?;
        let owner = query.parse_owner()?;

        // A declared permission is well formed, so only an unknown one needs its form checked.
        let permission = self.permissions.find(query.permission);
        if permission.is_none() && !is_type_and_action(query.permission) {
            return Err(InvalidQuery::new("permission", query.permission, "is not `type:action`"));
        }
        let position =
            self.scopes.locate(query.scope).map_err(|problem| InvalidQuery::new("scope", query.scope, problem))?;
        let id = if query.resource_id.is_empty() { None } else { Some(query.resource_id) };
        if !self.facts.declared().is_empty() {
            self.check_facts(query)?;
        }
        // If a binding and a deny start together, a check must not see one before that instant and one after it.
        let time = if self.gains_with_time { query.time.or_else(|| Some(SystemTime::now())) } else { query.time };
        Ok(ResolvedQuery {
            actor: Actor { subject, asserted: query.groups },
            permission,
            position,
            context: self.resolve_context(query.environment, time),
            resource: ResourceClaims { id, owner, attributes: Some(query.attributes), facts: Some(query.facts) },
            facts: query.facts,
        })
    }

    /// Resolves a query's environment. An empty name means that the query has none.
    #[inline(always)]
    pub fn resolve_context(&self, environment: &str, time: Option<SystemTime>) -> QueryContext {
        if environment.is_empty() {
            return QueryContext { environment: None, criticality: Criticality::Unnamed, time };
        }
        let environment = self.environments.find(environment);
        let criticality = match environment {
            Some(id) if !self.environments[id].critical => Criticality::NonCritical,
            // An undeclared environment counts as critical, so that a misspelled `prod` gains nothing.
            _ => Criticality::Critical,
        };
        QueryContext { environment, criticality, time }
    }

    /// The level of the action's gate, and the query that must be allowed for the principal to pass it.
    /// `None` if the action has no gate, or the query's scope is above it.
    #[inline(always)]
    pub fn gate_query<'a>(&self, query: &ResolvedQuery<'a>) -> Option<(LevelId, ResolvedQuery<'a>)> {
        let gate = self.permissions[query.permission?].gate?;
        if query.position.level < gate.level {
            return None;
        }
        let position = self.scopes.ancestor_at(query.position, gate.level);
        let resource = ResourceClaims::default();
        Some((gate.level, ResolvedQuery { permission: Some(gate.permission), position, resource, ..*query }))
    }
}

#[inline]
fn is_type_and_action(permission: &str) -> bool {
    let Some((resource_type, action)) = permission.split_once(':') else { return false };
    !resource_type.is_empty() && !action.is_empty()
}
