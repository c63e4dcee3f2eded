//! Everything that the compiler works out, and the lookups that many parts need.

use std::ops::Range;
use std::sync::OnceLock;

use foldhash::HashMap;

#[cfg(feature = "sidecar")]
use super::scope_by_resource::ScopeByResource;
use super::{
    Administration, Attributes, Audience, Binding, BindingId, ConditionId, Coverage, Deny, DenyId, Directives, Edges,
    Environment, EnvironmentId, Group, GroupId, Holder, Id, Implications, LevelId, Permission, PermissionId, Principal,
    PrincipalId, ResourceGroup, ResourceGroupId, ResourceType, Role, RoleId, ScopeId, Scopes, Selector, Table, TypeId,
};
use crate::base::names::{Subject, SubjectKind};
use crate::engine::condition::Condition;
use crate::engine::facts::Declarations;
use crate::engine::routing::Routes;
use crate::format::document::GroupSource;
use crate::format::entity::Profile;

/// A compiled policy. An id is an index into one of its tables, and means nothing in another policy.
#[derive(Debug, Default)]
pub(crate) struct Policy {
    /// File names, indexed as places index them.
    pub files: Vec<String>,
    pub case_insensitive_users: bool,
    /// Whether it has any catalog entity.
    pub has_entities: bool,
    /// Whether any of them is Backstage's, whose names ignore case.
    pub has_backstage_entities: bool,
    /// From the root down, so a level's id is its depth.
    pub levels: Table<LevelId, ()>,
    pub scopes: Scopes,
    pub environments: Table<EnvironmentId, Environment>,
    pub types: Table<TypeId, ResourceType>,
    /// Named `type:action`.
    pub permissions: Table<PermissionId, Permission>,
    pub implications: Implications,
    pub roles: Table<RoleId, Role>,
    /// The roles that a role includes directly. [`Role::permissions`] already has their permissions.
    pub includes: Edges<RoleId, RoleId>,
    /// Every user and service account that the policy names, as canonical `kind:id`.
    pub principals: Table<PrincipalId, Principal>,
    /// What the catalog says about its users, for display.
    pub user_profiles: HashMap<PrincipalId, Profile>,
    /// The stored attributes of the principals that have any.
    pub principal_attributes: HashMap<PrincipalId, Attributes>,
    pub groups: Table<GroupId, Group>,
    pub resource_groups: Table<ResourceGroupId, ResourceGroup>,
    /// Indexed by [`BindingId`], and sorted by scope.
    pub bindings: Vec<Binding>,
    /// For each binding, the first one with the same role, level and conditions. A check evaluates that
    /// one instead, which keeps the few that it reads in the processor's cache.
    pub representative: Vec<BindingId>,
    pub facts: Declarations,
    /// Indexed by [`ConditionId`]. Bindings and denies whose `when` has the same text share one.
    pub conditions: Vec<Condition>,
    /// Indexed by [`DenyId`], and sorted by scope.
    pub denies: Vec<Deny>,
    /// The enabled denies that cover a permission.
    pub permission_denies: Edges<PermissionId, DenyId>,
    /// By scope, the range of the denies there. It may be empty if the policy has no deny.
    pub scope_denies: Vec<Range<DenyId>>,
    /// Whether passing time can give access, as it does when a binding starts or a deny expires.
    pub gains_with_time: bool,
    pub administration: Administration,
    pub directives: Directives,
    pub routes: Routes,
    /// `None` if a route's captured name could gain nothing by only looking like one of the policy's.
    #[cfg(feature = "sidecar")]
    pub look_alikes: Option<super::LookAlikes>,
    /// The groups that a query may assert, and whose assertion can take access away. Sorted.
    #[cfg(feature = "sidecar")]
    pub restricting_groups: Vec<GroupId>,
    /// The groups that list a principal.
    pub memberships: Edges<PrincipalId, GroupId>,
    /// The groups that a group is directly in.
    pub parents: Edges<GroupId, GroupId>,
    /// The bindings that name a principal itself.
    pub principal_bindings: Edges<PrincipalId, BindingId>,
    /// The bindings that name a group itself.
    pub group_bindings: Edges<GroupId, BindingId>,
    /// The bindings for `user:*`, sorted.
    pub any_user: Vec<BindingId>,
    /// The bindings for `serviceaccount:*`, sorted.
    pub any_service_account: Vec<BindingId>,
    /// Filled by [`Self::inverse`].
    pub inverse: OnceLock<Inverse>,
    /// Filled by [`Self::scope_by_resource`].
    #[cfg(feature = "sidecar")]
    pub scope_by_resource: OnceLock<ScopeByResource>,
}

/// The relations of a [`Policy`] in the other direction. Checks do not need them, so they are built on first use.
#[derive(Debug)]
pub(crate) struct Inverse {
    /// The groups that are directly in a group.
    pub children: Edges<GroupId, GroupId>,
    /// The principals that are directly in a group.
    pub members: Edges<GroupId, PrincipalId>,
    /// The groups that a binding names.
    pub binding_groups: Edges<BindingId, GroupId>,
    /// The principals that a binding names, without wildcards.
    pub binding_principals: Edges<BindingId, PrincipalId>,
}

impl Policy {
    pub fn inverse(&self) -> &Inverse {
        self.inverse.get_or_init(|| Inverse {
            children: self.parents.reversed(),
            members: self.memberships.reversed(),
            binding_groups: self.group_bindings.reversed(),
            binding_principals: self.principal_bindings.reversed(),
        })
    }

    /// The one spelling of a principal that this policy stores.
    pub fn canonical_name(&self, subject: Subject<'_>) -> String {
        subject.with_canonical(self.case_insensitive_users, str::to_owned)
    }

    /// The user or service account with this `kind:id`, in any spelling that means it.
    pub fn find_principal(&self, name: &str) -> Option<PrincipalId> {
        self.find_subject(Subject::parse(name)?)
    }

    /// Like [`Self::find_principal`], for a name that is already parsed.
    pub fn find_subject(&self, subject: Subject<'_>) -> Option<PrincipalId> {
        subject.with_canonical(self.case_insensitive_users, |name| self.principals.find(name))
    }

    /// The group that is defined at exactly this scope.
    pub fn find_group(&self, scope: &str, name: &str) -> Option<GroupId> {
        self.groups.find_at(self.scopes.find(scope)?, name)
    }

    /// The group that an id means at the scope `from`: the nearest one at or above it.
    #[inline]
    pub fn find_visible_group(&self, name: &str, from: ScopeId) -> Option<GroupId> {
        self.groups.find_nearest(self.scopes.upward(from), name)
    }

    /// Whether a query's assertion of a group counts: only for platform groups at the root.
    pub fn is_assertable(&self, group: GroupId) -> bool {
        self.groups.scope(group) == ScopeId::ROOT && self.groups[group].source == GroupSource::Platform
    }

    /// The group with this bare id, if a query may assert it.
    pub fn find_assertable(&self, name: &str) -> Option<GroupId> {
        self.groups.find(name).filter(|group| self.is_assertable(*group))
    }

    /// Everyone who is in the group with this id at the root, directly or not.
    pub fn members_of(&self, group: &str) -> Vec<PrincipalId> {
        let inverse = self.inverse();
        let groups = inverse.children.closure(self.groups.find(group));
        groups.into_iter().flat_map(|group| inverse.members.from(group)).copied().collect()
    }

    /// The name of a principal or group, as `kind:id`.
    pub fn holder_name(&self, holder: Holder) -> String {
        match holder {
            Holder::Principal(id) => self.principals.name(id).into(),
            Holder::Group(id) => format!("group:{}", self.groups.name(id)),
        }
    }

    /// Whom an audience names, each as `kind:id`: wildcards, then groups, then users and service accounts.
    pub fn audience_names(&self, audience: &Audience) -> Vec<String> {
        let wildcards = SubjectKind::ALL.into_iter().filter(|kind| audience.has_wildcard(*kind));
        let mut names: Vec<_> = wildcards.map(|kind| kind.wildcard().to_owned()).collect();
        names.extend(audience.groups.iter().map(|id| self.holder_name(Holder::Group(*id))));
        names.extend(audience.principals.iter().map(|id| self.holder_name(Holder::Principal(*id))));
        names
    }

    /// Whether the principal with this `kind:id`, in any spelling that means it, is disabled.
    pub fn is_disabled(&self, name: &str) -> bool {
        self.find_principal(name).is_some_and(|id| self.principals[id].disabled)
    }

    pub fn binding(&self, id: BindingId) -> &Binding {
        &self.bindings[id.index()]
    }

    pub fn binding_ids(&self) -> impl Iterator<Item = BindingId> + use<> {
        (0..self.bindings.len()).map(BindingId::new)
    }

    pub fn deny(&self, id: DenyId) -> &Deny {
        &self.denies[id.index()]
    }

    pub fn deny_ids(&self) -> impl Iterator<Item = DenyId> + use<> {
        (0..self.denies.len()).map(DenyId::new)
    }

    pub fn condition(&self, id: ConditionId) -> &Condition {
        &self.conditions[id.index()]
    }

    /// The bindings at exactly this scope.
    pub fn bindings_at(&self, scope: ScopeId) -> impl Iterator<Item = BindingId> + use<> {
        let range = &self.scopes[scope].bindings;
        (range.start.index()..range.end.index()).map(BindingId::new)
    }

    /// The bindings for `user:*` or `serviceaccount:*`.
    pub fn wildcard_bindings(&self, kind: SubjectKind) -> &[BindingId] {
        match kind {
            SubjectKind::User => &self.any_user,
            SubjectKind::ServiceAccount => &self.any_service_account,
            SubjectKind::Group => &[],
        }
    }

    /// The selectors of every resource group, and of every binding that has its own.
    pub fn all_selectors(&self) -> impl Iterator<Item = &Selector> {
        let named = self.resource_groups.ids().map(|id| &self.resource_groups[id]);
        let unnamed = self.bindings.iter().filter(|binding| binding.coverage.named().is_none());
        named.chain(unnamed.filter_map(|binding| self.resource_group(binding))).flat_map(|group| &group.selectors)
    }

    /// A binding's resource group, unless it is a built-in one.
    pub fn resource_group<'a>(&'a self, binding: &'a Binding) -> Option<&'a ResourceGroup> {
        match &binding.coverage {
            Coverage::All | Coverage::ThisScope => None,
            Coverage::Named(id) => Some(&self.resource_groups[*id]),
            Coverage::Inline(group) => Some(group),
        }
    }
}
