//! Resolves a query's names to a snapshot's ids, and works out the facts that the rule needs.
//!
//! These structs are large. What builds them is inlined, since returning them costs a fifth of a check.

use std::collections::BTreeMap;
use std::time::SystemTime;

use super::{InvalidQuery, Query, Reason};
use crate::Snapshot;
use crate::document::GroupSource;
use crate::names::{Kind, Subject};
use crate::snapshot::{
    BindingId, Criticality, EnvironmentId, GroupId, Holder, LevelId, PermissionId, Policy, Position, Resource,
};

/// A well-formed query in a snapshot's terms.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub actor: Actor<'a>,
    /// `None` if the policy lacks it.
    pub permission: Option<PermissionId>,
    pub position: Position,
    pub setting: Setting,
    pub resource: Claims<'a>,
}

/// A principal with the groups asserted for it.
#[derive(Clone, Copy)]
pub(crate) struct Actor<'a> {
    pub subject: Subject<'a>,
    pub asserted: &'a [String],
}

/// The environment and time of a query.
#[derive(Clone, Copy)]
pub(crate) struct Setting {
    /// `None` if the query names none, or an undeclared one.
    pub environment: Option<EnvironmentId>,
    pub criticality: Criticality,
    /// `None` is now. The clock is read only for a binding that expires.
    pub time: Option<SystemTime>,
}

/// What a query says about the resource.
#[derive(Clone, Copy, Default)]
pub(crate) struct Claims<'a> {
    pub id: Option<&'a str>,
    pub owner: Option<Subject<'a>>,
    pub attributes: Option<&'a BTreeMap<String, String>>,
}

/// What is known about the resource once the registry has had its say.
#[derive(Clone, Copy)]
pub(crate) struct Facts<'a> {
    pub id: Option<&'a str>,
    /// Whether its owner is the principal or one of its groups.
    pub owned: bool,
    registered: Option<&'a Resource>,
    claimed: Option<&'a BTreeMap<String, String>>,
}

impl Facts<'_> {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        match self.registered {
            Some(Resource { attributes, .. }) => {
                let index = attributes.binary_search_by(|(other, _)| other.as_str().cmp(name)).ok()?;
                Some(&attributes[index].1)
            }
            None => self.claimed?.get(name).map(String::as_str),
        }
    }
}

impl Policy {
    #[inline(always)]
    pub fn request<'a>(&self, query: &Query<'a>) -> Result<Request<'a>, InvalidQuery> {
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
        Ok(Request {
            actor: Actor { subject, asserted: query.groups },
            permission,
            position,
            setting: self.setting(query.environment, query.time),
            resource: Claims { id, owner, attributes: Some(query.attributes) },
        })
    }

    #[inline(always)]
    pub fn setting(&self, environment: &str, time: Option<SystemTime>) -> Setting {
        if environment.is_empty() {
            return Setting { environment: None, criticality: Criticality::Unnamed, time };
        }
        let environment = self.environments.find(environment);
        let criticality = match environment {
            Some(id) if !self.environments[id].critical => Criticality::NonCritical,
            _ => Criticality::Critical,
        };
        Setting { environment, criticality, time }
    }

    /// The level of the gate that a request reaches, if any, and the request that opens it.
    #[inline(always)]
    pub fn gate_request<'a>(&self, request: &Request<'a>) -> Option<(LevelId, Request<'a>)> {
        let gate = self.permissions[request.permission?].gate.filter(|gate| gate.level <= request.position.level)?;
        let position = self.scopes.cut(request.position, gate.level);
        Some((
            gate.level,
            Request { permission: Some(gate.permission), position, resource: Claims::default(), ..*request },
        ))
    }

    /// The asserted groups that count: platform groups at the root.
    pub fn asserted(&self, actor: &Actor<'_>) -> impl Iterator<Item = GroupId> {
        let groups = actor.asserted.iter().filter_map(|name| self.groups.find(name));
        groups.filter(|id| self.groups[*id].source == GroupSource::Platform)
    }

    /// The bindings for `user:*` or `serviceaccount:*`.
    pub fn wildcard_bindings(&self, kind: Kind) -> &[BindingId] {
        match kind {
            Kind::User => &self.any_user,
            Kind::ServiceAccount => &self.any_service_account,
            Kind::Group => &[],
        }
    }
}

impl Snapshot {
    #[inline(always)]
    pub(crate) fn with_effective<R>(&self, subject: &Subject<'_>, with: impl FnOnce(&super::Effective) -> R) -> R {
        subject.canonical(self.policy.case_insensitive_users, |name| self.cache.principal(&self.policy, name, with))
    }

    #[inline(always)]
    pub(crate) fn facts<'a>(&'a self, request: &Request<'a>, permission: PermissionId) -> Facts<'a> {
        let Request { actor, position, resource, .. } = request;
        let policy = &self.policy;
        let fold = policy.case_insensitive_users;
        let registered = resource.id.and_then(|id| {
            let registry = &policy.types[policy.permissions[permission].resource_type].registry;
            Some(&registry[registry.find_at(policy.scopes.declared(*position)?, id)?])
        });
        let owned = match (registered, resource.owner) {
            (Some(Resource { owner: Some(Holder::Group(group)), .. }), _) => self.is_member(actor, *group),
            (Some(Resource { owner: Some(Holder::Principal(owner)), .. }), _) => {
                actor.subject.canonical(fold, |name| name == policy.principals.name(*owner))
            }
            (Some(_), _) | (None, None) => false,
            (None, Some(Subject { kind: Kind::Group, id, .. })) => policy
                .groups
                .find_nearest(policy.scopes.upward(position.nearest), id)
                .is_some_and(|group| self.is_member(actor, group)),
            (None, Some(owner)) => actor.subject.is(&owner, fold),
        };
        Facts { id: resource.id, owned, registered, claimed: resource.attributes }
    }

    /// Every binding that names the principal or one of its groups, sorted.
    pub(crate) fn bindings_of(&self, actor: &Actor<'_>) -> Vec<BindingId> {
        let mut bindings = self.with_effective(&actor.subject, |own| own.bindings.to_vec());
        bindings.extend(self.policy.wildcard_bindings(actor.subject.kind));
        for group in self.policy.asserted(actor) {
            self.cache.group(&self.policy, group, |group| bindings.extend(&group.bindings));
        }
        bindings.sort_unstable();
        bindings.dedup();
        bindings
    }

    /// How each of the principal's bindings at or above the scope fares by itself.
    pub(crate) fn judge_each(&self, request: &Request<'_>) -> Vec<(BindingId, Result<(), Reason>)> {
        let (policy, Ok(case)) = (&self.policy, self.case(request)) else { return Vec::new() };
        let bindings = self.bindings_of(&request.actor).into_iter();
        let reaching =
            bindings.filter(|id| policy.scopes.is_within(request.position.nearest, policy.binding(*id).scope));
        reaching.map(|id| (id, case.judge(policy.binding(id)))).collect()
    }

    fn is_member(&self, actor: &Actor<'_>, group: GroupId) -> bool {
        let includes = |effective: &super::Effective| effective.groups.binary_search(&group).is_ok();
        self.with_effective(&actor.subject, includes)
            || self.policy.asserted(actor).any(|asserted| self.cache.group(&self.policy, asserted, includes))
    }
}
