//! Works out the owner and attributes of a query's resource.
//!
//! If the policy registers the resource, they come from the policy alone, even where it gives none. Otherwise a
//! query could claim to own someone else's resource. For any other resource, the query is believed.

use std::collections::BTreeMap;

use super::{Actor, ResolvedQuery};
use crate::base::names::{Subject, SubjectKind};
use crate::engine::model::{Holder, PermissionId, Resource};
use crate::engine::snapshot::Snapshot;

/// What selectors are matched against.
#[derive(Clone, Copy)]
pub(crate) struct ResourceFacts<'a> {
    pub id: Option<&'a str>,
    /// Whether its owner is the principal or one of its groups.
    pub owned: bool,
    /// The policy's entry for the resource.
    pub registered: Option<&'a Resource>,
    /// The query's attributes, which count only if there is no such entry.
    claimed_attributes: Option<&'a BTreeMap<String, String>>,
}

impl<'a> ResourceFacts<'a> {
    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        match self.registered {
            Some(resource) => resource.attributes.text(name),
            None => self.claimed_attributes?.get(name).map(String::as_str),
        }
    }
}

impl Snapshot {
    #[inline(always)]
    pub(super) fn resource_facts<'a>(
        &'a self,
        query: &ResolvedQuery<'a>,
        permission: PermissionId,
    ) -> ResourceFacts<'a> {
        let claims = &query.resource;
        let registered = self.find_registered(query, permission);
        let owned = match registered {
            Some(resource) => self.is_registered_owner(&query.actor, resource),
            None => self.is_claimed_owner(query),
        };
        ResourceFacts { id: claims.id, owned, registered, claimed_attributes: claims.attributes }
    }

    /// The registered resource that has the permission's type, and exactly the query's scope and id.
    #[inline(always)]
    fn find_registered(&self, query: &ResolvedQuery<'_>, permission: PermissionId) -> Option<&Resource> {
        let policy = &self.policy;
        let id = query.resource.id?;
        let scope = policy.scopes.declared(query.position)?;
        let registry = &policy.types[policy.permissions[permission].resource_type].registry;
        let resource = registry.find_at(scope, id)?;
        Some(&registry[resource])
    }

    /// Whether a registered resource's owner is the principal or one of its groups.
    #[inline(always)]
    fn is_registered_owner(&self, actor: &Actor<'_>, resource: &Resource) -> bool {
        let policy = &self.policy;
        match resource.owner {
            None => false,
            Some(Holder::Group(group)) => self.is_member(actor, group),
            Some(Holder::Principal(owner)) => actor
                .subject
                .with_canonical(policy.case_insensitive_users, |name| name == policy.principals.name(owner)),
        }
    }

    /// Whether the owner that the query names is the principal or one of its groups.
    #[inline(always)]
    fn is_claimed_owner(&self, query: &ResolvedQuery<'_>) -> bool {
        let policy = &self.policy;
        match query.resource.owner {
            None => false,
            Some(Subject { kind: SubjectKind::Group, id, .. }) => {
                let group = policy.find_visible_group(id, query.position.nearest);
                group.is_some_and(|group| self.is_member(&query.actor, group))
            }
            Some(owner) => query.actor.subject.is_same_as(&owner, policy.case_insensitive_users),
        }
    }
}
