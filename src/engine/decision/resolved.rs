//! Resolves a query's names to a snapshot's ids.
//!
//! These structs are large. What builds them is inlined, since returning them costs a fifth of a check.

use std::collections::BTreeMap;
use std::time::SystemTime;

use super::{Actor, InvalidQuery, Query};
use crate::base::names::Subject;
use crate::engine::model::{Criticality, EnvironmentId, LevelId, PermissionId, Policy, ScopePosition};

/// A well-formed query in a snapshot's terms.
#[derive(Clone, Copy)]
pub(crate) struct ResolvedQuery<'a> {
    pub actor: Actor<'a>,
    /// `None` if the policy lacks it.
    pub permission: Option<PermissionId>,
    pub position: ScopePosition,
    pub context: QueryContext,
    pub resource: ResourceClaims<'a>,
}

/// The environment and time of a query.
#[derive(Clone, Copy)]
pub(crate) struct QueryContext {
    /// `None` if the query names none, or an undeclared one.
    pub environment: Option<EnvironmentId>,
    pub criticality: Criticality,
    /// `None` is now. The clock is read only for a binding that expires.
    pub time: Option<SystemTime>,
}

/// What a query says about the resource.
#[derive(Clone, Copy, Default)]
pub(crate) struct ResourceClaims<'a> {
    pub id: Option<&'a str>,
    pub owner: Option<Subject<'a>>,
    pub attributes: Option<&'a BTreeMap<String, String>>,
}

impl Policy {
    #[inline(always)]
    pub fn resolve<'a>(&self, query: &Query<'a>) -> Result<ResolvedQuery<'a>, InvalidQuery> {
        let (subject, owner) = query.parse()?;
        let permission = self.permissions.find(query.permission);
        if permission.is_none()
            && query.permission.split_once(':').is_none_or(|(kind, action)| kind.is_empty() || action.is_empty())
        {
            return Err(InvalidQuery::new("permission", query.permission, "is not `type:action`"));
        }
        let position =
            self.scopes.locate(query.scope).map_err(|fault| InvalidQuery::new("scope", query.scope, fault))?;
        let id = Some(query.resource_id).filter(|id| !id.is_empty());
        Ok(ResolvedQuery {
            actor: Actor { subject, asserted: query.groups },
            permission,
            position,
            context: self.context(query.environment, query.time),
            resource: ResourceClaims { id, owner, attributes: Some(query.attributes) },
        })
    }

    #[inline(always)]
    pub fn context(&self, environment: &str, time: Option<SystemTime>) -> QueryContext {
        if environment.is_empty() {
            return QueryContext { environment: None, criticality: Criticality::Unnamed, time };
        }
        let environment = self.environments.find(environment);
        let criticality = match environment {
            Some(id) if !self.environments[id].critical => Criticality::NonCritical,
            _ => Criticality::Critical,
        };
        QueryContext { environment, criticality, time }
    }

    /// The level of the gate that a request reaches, if any, and the request that opens it.
    #[inline(always)]
    pub fn gate_query<'a>(&self, resolved: &ResolvedQuery<'a>) -> Option<(LevelId, ResolvedQuery<'a>)> {
        let gate = self.permissions[resolved.permission?].gate.filter(|gate| gate.level <= resolved.position.level)?;
        let position = self.scopes.cut(resolved.position, gate.level);
        Some((
            gate.level,
            ResolvedQuery {
                permission: Some(gate.permission),
                position,
                resource: ResourceClaims::default(),
                ..*resolved
            },
        ))
    }
}
