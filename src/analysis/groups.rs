//! Searches groups, and shows each with its relations, the inferred inverse ones included.

use std::borrow::Cow;

use serde::Serialize;

use crate::analysis::binding::BindingView;
use crate::base::text::{Quoted, did_you_mean, quoted_list};
use crate::engine::model::{Edges, GroupId, Holder, Policy, PrincipalId};
use crate::engine::snapshot::Snapshot;
use crate::format::document::GroupSource;
use crate::format::entity::Profile;

/// A group as lists show it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct GroupSummary<'a> {
    pub id: &'a str,
    pub scope: &'a str,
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
    pub owner_of: Vec<Owned<'a>>,
    /// The bindings that name it, then those that name a group above it.
    pub bindings: Vec<Bound<'a>>,
}

#[derive(Serialize)]
pub(crate) struct Member<'a> {
    pub principal: &'a str,
    pub disabled: bool,
    #[serde(flatten)]
    pub profile: Option<&'a Profile>,
}

#[derive(Serialize)]
pub(crate) struct Owned<'a> {
    pub r#type: &'a str,
    pub id: &'a str,
    pub scope: &'a str,
    pub entity: Option<&'a Profile>,
}

#[derive(Serialize)]
pub(crate) struct Bound<'a> {
    #[serde(flatten)]
    pub binding: BindingView<'a>,
    /// The group above that the binding names, if it does not name this one.
    pub through: Option<&'a str>,
}

/// The groups of a snapshot.
pub(crate) struct GroupIndex<'a> {
    policy: &'a Policy,
    children: &'a Edges<GroupId, GroupId>,
    members: &'a Edges<GroupId, PrincipalId>,
}

impl<'a> GroupIndex<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Self {
        let policy = &snapshot.policy;
        Self { policy, children: &policy.inverse().children, members: &policy.inverse().members }
    }

    pub fn summary(&self, id: GroupId) -> GroupSummary<'a> {
        let (groups, profile) = (&self.policy.groups, self.policy.groups[id].profile.as_deref());
        GroupSummary {
            id: groups.name(id),
            scope: self.policy.scopes.name(groups.scope(id)),
            name: profile.and_then(Profile::name),
            source: groups[id].source,
            tags: profile.map(Profile::tags).unwrap_or_default(),
        }
    }

    fn sorted(&self, ids: impl IntoIterator<Item = GroupId>) -> Vec<GroupId> {
        let (mut ids, groups) = (Vec::from_iter(ids), &self.policy.groups);
        ids.sort_by_key(|id| (groups.name(*id), self.policy.scopes.name(groups.scope(*id))));
        ids
    }

    fn summaries(&self, ids: impl IntoIterator<Item = GroupId>) -> Vec<GroupSummary<'a>> {
        self.sorted(ids).into_iter().map(|id| self.summary(id)).collect()
    }

    /// The groups whose id, name or one of whose tags holds the text, in any case, and the one that a
    /// catalog means by it.
    pub fn search(&self, text: &str) -> Vec<GroupSummary<'a>> {
        let referred_to = self.policy.group_reading(text);
        let text = text.to_lowercase();
        self.summaries(self.policy.groups.ids().filter(|id| {
            if referred_to == Some(*id) {
                return true;
            }
            let GroupSummary { id, name, tags, .. } = self.summary(*id);
            [id].into_iter()
                .chain(name)
                .chain(tags.iter().map(AsRef::as_ref))
                .any(|word| word.to_lowercase().contains(&text))
        }))
    }

    /// The one group with this id, or that a catalog means by it, at this scope if one is given.
    pub fn find(&self, id: &str, scope: Option<&str>) -> Result<GroupId, String> {
        let groups = &self.policy.groups;
        let with_id = |id: &str| groups.ids().filter(|group| groups.name(*group) == id).collect::<Vec<_>>();
        let mut named = with_id(id);
        let id = if named.is_empty() { id.strip_prefix("group:").unwrap_or(id) } else { id };
        if named.is_empty() {
            named = with_id(id);
        }
        if named.is_empty() {
            named.extend(self.policy.group_reading(id));
        }
        let scope_of = |group: &GroupId| self.policy.scopes.name(groups.scope(*group));
        match named.iter().filter(|group| scope.is_none_or(|scope| scope == scope_of(group))).collect::<Vec<_>>()[..] {
            [group] => Ok(*group),
            _ if named.is_empty() => {
                Err(format!("there is no group {}{}", Quoted(id), did_you_mean(id, groups.names())))
            }
            _ => {
                let scopes = quoted_list(named.iter().map(scope_of));
                Err(format!("group {} is defined at {}; choose a scope among them", Quoted(id), scopes))
            }
        }
    }

    /// The groups that are in no other.
    pub fn roots(&self) -> Vec<GroupId> {
        self.sorted(self.policy.groups.ids().filter(|id| self.policy.parents.from(*id).is_empty()))
    }

    pub fn children(&self, id: GroupId) -> Vec<GroupId> {
        self.sorted(self.children.from(id).iter().copied())
    }

    pub fn page(&self, id: GroupId) -> GroupPage<'a> {
        let (policy, group) = (self.policy, &self.policy.groups[id]);
        let Profile { profile, metadata, .. } = group.profile.as_deref().cloned().unwrap_or_default();
        let member = |id: &PrincipalId| Member {
            principal: policy.principals.name(*id),
            disabled: policy.principals[*id].disabled,
            profile: policy.user_profiles.get(id),
        };
        let mut has_member: Vec<_> = self.members.from(id).iter().map(member).collect();
        has_member.sort_by_key(|member| member.principal);
        GroupPage {
            summary: self.summary(id),
            r#type: group.profile.as_ref().and_then(|profile| profile.r#type.as_deref()),
            undefined: group.undefined,
            displaces_platform_group: group.displaced.is_some(),
            profile,
            metadata,
            child_of: self.summaries(policy.parents.from(id).iter().copied()),
            parent_of: self.summaries(self.children.from(id).iter().copied()),
            has_member,
            owner_of: self.owned(id),
            bindings: self.bindings(id),
        }
    }

    fn owned(&self, group: GroupId) -> Vec<Owned<'a>> {
        let (policy, mut owned) = (self.policy, Vec::new());
        for kind in policy.types.ids() {
            let registry = &policy.types[kind].registry;
            owned.extend(registry.ids().filter(|id| registry[*id].owner == Some(Holder::Group(group))).map(|id| {
                Owned {
                    r#type: policy.types.name(kind),
                    id: registry.name(id),
                    scope: policy.scopes.name(registry.scope(id)),
                    entity: registry[id].profile.as_deref(),
                }
            }));
        }
        owned.sort_by_key(|owned| (owned.r#type, owned.scope, owned.id));
        owned
    }

    fn bindings(&self, group: GroupId) -> Vec<Bound<'a>> {
        let (policy, mut bound) = (self.policy, Vec::new());
        for holder in policy.parents.closure([group]) {
            bound.extend(policy.group_bindings.from(holder).iter().map(|id| Bound {
                binding: BindingView::new(policy, *id),
                through: (holder != group).then(|| policy.groups.name(holder)),
            }));
        }
        bound.sort_by_key(|bound| (bound.through, bound.binding.binding.scope, bound.binding.binding.role));
        bound
    }
}
