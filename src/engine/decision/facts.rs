//! Works out what is known about a request's resource: the registry's word, or else the query's.

use std::collections::BTreeMap;

use super::ResolvedQuery;
use crate::base::names::{Subject, SubjectKind};
use crate::engine::model::{Holder, PermissionId, Resource};
use crate::engine::snapshot::Snapshot;

#[derive(Clone, Copy)]
pub(crate) struct ResourceFacts<'a> {
    pub id: Option<&'a str>,
    /// Whether its owner is the principal or one of its groups.
    pub owned: bool,
    registered: Option<&'a Resource>,
    claimed: Option<&'a BTreeMap<String, String>>,
}

impl ResourceFacts<'_> {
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

impl Snapshot {
    #[inline(always)]
    pub(crate) fn facts<'a>(&'a self, resolved: &ResolvedQuery<'a>, permission: PermissionId) -> ResourceFacts<'a> {
        let ResolvedQuery { actor, position, resource, .. } = resolved;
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
            (None, Some(Subject { kind: SubjectKind::Group, id, .. })) => policy
                .groups
                .find_nearest(policy.scopes.upward(position.nearest), id)
                .is_some_and(|group| self.is_member(actor, group)),
            (None, Some(owner)) => actor.subject.is(&owner, fold),
        };
        ResourceFacts { id: resource.id, owned, registered, claimed: resource.attributes }
    }
}
