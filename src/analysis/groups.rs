//! Searches groups, and shows each with its relations, the inferred inverse ones included.

use std::borrow::Cow;

use serde::Serialize;

use crate::analysis::binding::BindingView;
use crate::analysis::deny::DenyView;
use crate::base::text::{Quoted, did_you_mean, quoted_list};
use crate::engine::model::{Audience, GroupId, Holder, Policy};
use crate::engine::snapshot::Snapshot;
use crate::format::document::GroupSource;
use crate::format::entity::Profile;

/// A group as lists show it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct GroupSummary<'a> {
    pub id: &'a str,
    pub scope: &'a str,
    /// Its display name, if its entity gives one.
    pub name: Option<&'a str>,
    pub source: GroupSource,
    pub tags: Vec<Cow<'a, str>>,
}

/// All that is known about one group.
#[derive(Serialize)]
pub(crate) struct GroupPage<'a> {
    #[serde(flatten)]
    pub summary: GroupSummary<'a>,
    pub r#type: Option<&'a str>,
    /// Whether entities refer to it and nothing defines it.
    pub undefined: bool,
    /// Whether a platform group with the same id was dropped for it.
    pub displaces_platform_group: bool,
    pub profile: serde_json::Map<String, serde_json::Value>,
    pub metadata: serde_json::Map<String, serde_json::Value>,
    pub child_of: Vec<GroupSummary<'a>>,
    pub parent_of: Vec<GroupSummary<'a>>,
    /// Its direct members.
    pub has_member: Vec<Member<'a>>,
    pub owner_of: Vec<OwnedResource<'a>>,
    /// The bindings that name it, then those that name a group above it.
    pub bindings: Vec<GroupBinding<'a>>,
    /// The denies whose `principals` or `except` names it, or a group above it.
    pub denies: Vec<GroupDeny<'a>>,
}

/// A user or service account that a group lists.
#[derive(Serialize)]
pub(crate) struct Member<'a> {
    pub principal: &'a str,
    pub disabled: bool,
    #[serde(flatten)]
    pub profile: Option<&'a Profile>,
}

/// A registered resource that a group owns.
#[derive(Serialize)]
pub(crate) struct OwnedResource<'a> {
    pub r#type: &'a str,
    pub id: &'a str,
    pub scope: &'a str,
    /// What its catalog entity says, if it comes from one.
    pub entity: Option<&'a Profile>,
}

/// A binding that a group's members have through it.
#[derive(Serialize)]
pub(crate) struct GroupBinding<'a> {
    #[serde(flatten)]
    pub binding: BindingView<'a>,
    /// The group above that the binding names, if it does not name this one.
    pub through: Option<&'a str>,
}

/// A deny that applies to a group's members through it, or spares them.
#[derive(Serialize)]
pub(crate) struct GroupDeny<'a> {
    #[serde(flatten)]
    pub deny: DenyView<'a>,
    /// Whether it is `except` that names the group.
    pub excepted: bool,
    /// The group above that the deny names, if it does not name this one.
    pub through: Option<&'a str>,
}

/// The groups of a snapshot.
pub(crate) struct GroupIndex<'a> {
    policy: &'a Policy,
}

impl<'a> GroupIndex<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Self {
        Self { policy: &snapshot.policy }
    }

    pub fn summary(&self, id: GroupId) -> GroupSummary<'a> {
        let group = &self.policy.groups[id];
        let profile = group.profile.as_deref();
        GroupSummary {
            id: self.policy.groups.name(id),
            scope: self.scope_of(id),
            name: profile.and_then(Profile::name),
            source: group.source,
            tags: profile.map(Profile::tags).unwrap_or_default(),
        }
    }

    /// The groups whose id, name or one of whose tags holds the text, in any case, and the one that a
    /// catalog means by it.
    pub fn search(&self, text: &str) -> Vec<GroupSummary<'a>> {
        let referred_to = self.policy.group_reading(text);
        let lowercase = text.to_lowercase();
        let ids = self.policy.groups.ids();
        self.summaries(ids.filter(|id| referred_to == Some(*id) || self.summary(*id).mentions(&lowercase)))
    }

    /// The one group with this id, or that a catalog means by it, at this scope if one is given.
    pub fn find(&self, written: &str, scope: Option<&str>) -> Result<GroupId, String> {
        // An id may itself start with `group:`, so it is tried as written first.
        let mut id = written;
        let mut candidates = self.with_id(id);
        if candidates.is_empty() {
            id = written.strip_prefix("group:").unwrap_or(written);
            candidates = self.with_id(id);
        }
        if candidates.is_empty() {
            let Some(referred_to) = self.policy.group_reading(id) else {
                let hint = did_you_mean(id, self.policy.groups.names());
                return Err(format!("there is no group {}{hint}", Quoted(id)));
            };
            candidates.push(referred_to);
        }

        let mut at_scope = candidates.clone();
        if let Some(scope) = scope {
            at_scope.retain(|group| self.scope_of(*group) == scope);
        }
        if let [group] = at_scope[..] {
            return Ok(group);
        }
        let scopes = quoted_list(candidates.iter().map(|group| self.scope_of(*group)));
        Err(format!("group {} is defined at {scopes}; choose a scope among them", Quoted(id)))
    }

    /// The groups that are in no other.
    pub fn roots(&self) -> Vec<GroupId> {
        self.sorted(self.policy.groups.ids().filter(|id| self.policy.parents.from(*id).is_empty()))
    }

    /// The groups that are directly in this one.
    pub fn children(&self, id: GroupId) -> Vec<GroupId> {
        self.sorted(self.policy.inverse().children.from(id).iter().copied())
    }

    pub fn page(&self, id: GroupId) -> GroupPage<'a> {
        let policy = self.policy;
        let group = &policy.groups[id];
        let Profile { profile, metadata, .. } = group.profile.as_deref().cloned().unwrap_or_default();
        GroupPage {
            summary: self.summary(id),
            r#type: group.profile.as_ref().and_then(|profile| profile.r#type.as_deref()),
            undefined: group.undefined,
            displaces_platform_group: group.displaced.is_some(),
            profile,
            metadata,
            child_of: self.summaries(policy.parents.from(id).iter().copied()),
            parent_of: self.summaries(policy.inverse().children.from(id).iter().copied()),
            has_member: self.members(id),
            owner_of: self.owned_resources(id),
            bindings: self.bindings(id),
            denies: self.denies(id),
        }
    }

    fn scope_of(&self, id: GroupId) -> &'a str {
        self.policy.scopes.name(self.policy.groups.scope(id))
    }

    /// The groups with this id, at any scope.
    fn with_id(&self, id: &str) -> Vec<GroupId> {
        let groups = &self.policy.groups;
        groups.ids().filter(|group| groups.name(*group) == id).collect()
    }

    /// By id, and then by scope.
    fn sorted(&self, ids: impl IntoIterator<Item = GroupId>) -> Vec<GroupId> {
        let mut ids = Vec::from_iter(ids);
        ids.sort_by_key(|id| (self.policy.groups.name(*id), self.scope_of(*id)));
        ids
    }

    fn summaries(&self, ids: impl IntoIterator<Item = GroupId>) -> Vec<GroupSummary<'a>> {
        self.sorted(ids).into_iter().map(|id| self.summary(id)).collect()
    }

    fn members(&self, group: GroupId) -> Vec<Member<'a>> {
        let policy = self.policy;
        let mut members = Vec::new();
        for id in policy.inverse().members.from(group) {
            members.push(Member {
                principal: policy.principals.name(*id),
                disabled: policy.principals[*id].disabled,
                profile: policy.user_profiles.get(id),
            });
        }
        members.sort_by_key(|member| member.principal);
        members
    }

    fn owned_resources(&self, group: GroupId) -> Vec<OwnedResource<'a>> {
        let policy = self.policy;
        let mut owned = Vec::new();
        for resource_type in policy.types.ids() {
            let registry = &policy.types[resource_type].registry;
            for id in registry.ids().filter(|id| registry[*id].owner == Some(Holder::Group(group))) {
                owned.push(OwnedResource {
                    r#type: policy.types.name(resource_type),
                    id: registry.name(id),
                    scope: policy.scopes.name(registry.scope(id)),
                    entity: registry[id].profile.as_deref(),
                });
            }
        }
        owned.sort_by_key(|resource| (resource.r#type, resource.scope, resource.id));
        owned
    }

    fn bindings(&self, group: GroupId) -> Vec<GroupBinding<'a>> {
        let policy = self.policy;
        let mut bindings = Vec::new();
        for holder in policy.parents.closure([group]) {
            let through = if holder == group { None } else { Some(policy.groups.name(holder)) };
            for id in policy.group_bindings.from(holder) {
                bindings.push(GroupBinding { binding: BindingView::new(policy, *id), through });
            }
        }
        bindings.sort_by_key(|entry| (entry.through, entry.binding.binding.scope, entry.binding.binding.role));
        bindings
    }

    fn denies(&self, group: GroupId) -> Vec<GroupDeny<'a>> {
        let policy = self.policy;
        let lineage = policy.parents.closure([group]);
        let mut denies = Vec::new();
        for id in policy.deny_ids() {
            let deny = policy.deny(id);
            // An exception wins over `principals`.
            let exception = named_group(&deny.except, group, &lineage);
            let Some(named) = exception.or_else(|| named_group(&deny.principals, group, &lineage)) else { continue };
            let through = if named == group { None } else { Some(policy.groups.name(named)) };
            denies.push(GroupDeny { deny: DenyView::new(policy, id), excepted: exception.is_some(), through });
        }
        denies.sort_by_key(|entry| (entry.through, entry.deny.deny.scope));
        denies
    }
}

/// The group itself if an audience names it, or else one of its `lineage` that the audience names.
fn named_group(audience: &Audience, group: GroupId, lineage: &[GroupId]) -> Option<GroupId> {
    [group].iter().chain(lineage).copied().find(|id| audience.groups.binary_search(id).is_ok())
}

impl GroupSummary<'_> {
    /// Whether its id, its name or one of its tags holds a lowercase text, in any case.
    fn mentions(&self, lowercase: &str) -> bool {
        let holds_text = |word: &str| word.to_lowercase().contains(lowercase);
        holds_text(self.id) || self.name.is_some_and(holds_text) || self.tags.iter().any(|tag| holds_text(tag))
    }
}
