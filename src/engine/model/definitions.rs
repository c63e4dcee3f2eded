//! The compiled forms of a policy's definitions. Their names, scopes and places are in the [`Table`] that holds them.

use std::time::SystemTime;

use compact_str::CompactString;
use fixedbitset::FixedBitSet;
use foldhash::HashSet;
use serde_json::{Map, Value};

use super::{
    Attributes, ConditionId, Edges, EnvironmentId, GroupId, Id as _, LevelId, LevelSet, PermissionId, PrincipalId,
    ResourceGroupId, ResourceId, RoleId, ScopeId, Table, TypeId,
};
use crate::format::document::GroupSource;
use crate::format::entity::{Profile, Tool};
use crate::format::syntax::Place;

/// A declared environment.
#[derive(Debug)]
pub(crate) struct Environment {
    pub critical: bool,
}

/// A kind of resource. Its actions are in the policy's table of permissions.
#[derive(Debug)]
pub(crate) struct ResourceType {
    /// The levels at which a query's scope may be.
    pub levels: LevelSet,
    /// The registered resources of this type.
    pub registry: Table<ResourceId, Resource>,
}

/// One action of one resource type.
#[derive(Debug)]
pub(crate) struct Permission {
    pub resource_type: TypeId,
    /// The levels at which a binding must be to grant it.
    pub grant_levels: LevelSet,
    pub gate: Option<Gate>,
}

/// A second permission that the principal needs at `level`, for a binding above that level to grant at or below it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gate {
    pub level: LevelId,
    pub permission: PermissionId,
}

/// What the environment of a query means for the non-critical forms of actions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
// This leaves no padding in a `QueryContext`, which each check copies.
#[repr(u32)]
pub(crate) enum Criticality {
    /// The query names a critical or undeclared environment.
    Critical,
    /// The query names no environment.
    Unnamed,
    /// The query names a declared environment that is not critical.
    NonCritical,
}

/// A role's permissions, with includes, wildcards and implied actions worked in.
#[derive(Debug, Default)]
pub(crate) struct Role {
    /// Indexed by [`Criticality`]. Each set contains the one before it.
    pub permissions: [FixedBitSet; 3],
    /// Its own `permissions`, without those of the roles that it includes.
    pub listed: Vec<ListedPermission>,
}

/// An entry of a role's `permissions`.
#[derive(Debug)]
pub(crate) struct ListedPermission {
    /// As written, such as `catalog:*`.
    pub pattern: CompactString,
    /// The permissions that it stands for.
    pub permissions: Vec<PermissionId>,
}

impl Role {
    /// All that it holds in any environment.
    pub fn widest(&self) -> &FixedBitSet {
        &self.permissions[Criticality::NonCritical as usize]
    }

    pub fn holds(&self, criticality: Criticality, permission: PermissionId) -> bool {
        self.permissions[criticality as usize].contains(permission.index())
    }
}

/// How permissions lead to each other.
#[derive(Debug, Default)]
pub(crate) struct Implications {
    /// What holding a permission gives directly: implied actions, and its non-critical forms.
    pub gives: Edges<PermissionId, PermissionId>,
    pub non_critical: Vec<NonCriticalForm>,
}

/// An action with `non_critical_form_of`, and the full action that this names.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NonCriticalForm {
    pub form: PermissionId,
    pub full: PermissionId,
}

/// A user or service account that the policy names anywhere.
#[derive(Debug, Default)]
pub(crate) struct Principal {
    /// Whether it has an entry under `principals`.
    pub declared: bool,
    pub disabled: bool,
    /// Whether an entity names it, which makes its id the right spelling.
    pub in_catalog: bool,
    /// Whether a Backstage entity names it. Backstage ignores case, so the name may be meant in any case.
    pub in_backstage: bool,
}

impl Principal {
    /// Records that an entity of this tool names the principal.
    pub fn note_named_by(&mut self, tool: Tool) {
        self.in_catalog = true;
        self.in_backstage |= tool == Tool::Backstage;
    }
}

/// A group. Its members and parents are among the policy's relations.
#[derive(Debug)]
pub(crate) struct Group {
    pub source: GroupSource,
    /// Whether entities refer to it and nothing defines it.
    pub undefined: bool,
    /// The platform group of the same id and scope, which this custom group replaces.
    pub displaced: Option<Box<DisplacedGroup>>,
    /// What is shown about it. No check reads this.
    pub profile: Option<Box<Profile>>,
}

/// A platform group that was dropped because a custom group has its id. It grants nothing, but it would
/// take effect if the custom group were deleted.
#[derive(Debug)]
pub(crate) struct DisplacedGroup {
    pub parent: Option<String>,
    pub members: Vec<String>,
    pub metadata: Map<String, Value>,
}

impl Group {
    pub fn new(source: GroupSource) -> Self {
        Self { source, undefined: false, displaced: None, profile: None }
    }

    /// Whether it is a custom group with nothing but its id and links.
    pub fn is_plain(&self) -> bool {
        self.source == GroupSource::Custom && !self.undefined && self.displaced.is_none() && self.profile.is_none()
    }
}

/// A principal or group that the policy names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Holder {
    Principal(PrincipalId),
    Group(GroupId),
}

/// A registered resource. Its owner and attributes replace those that a query gives.
#[derive(Debug)]
pub(crate) struct Resource {
    pub owner: Option<Holder>,
    pub attributes: Attributes,
    /// What is shown about it. No check reads this.
    pub profile: Option<Box<Profile>>,
}

/// A set of resources: those in some scopes that match a selector.
#[derive(Debug)]
pub(crate) struct ResourceGroup {
    /// Every listed scope, sorted.
    pub scopes: Box<[ScopeId]>,
    /// Those listed with `/**`, sorted.
    pub subtrees: Box<[ScopeId]>,
    /// A resource must match one. A group that holds every resource has one empty selector.
    pub selectors: Box<[Selector]>,
}

impl ResourceGroup {
    /// Whether it lists exactly this scope, as `/x` or as `/x/**`.
    #[inline]
    pub fn lists(&self, scope: ScopeId) -> bool {
        self.scopes.binary_search(&scope).is_ok()
    }

    /// Whether it lists exactly this scope as `/x/**`.
    #[inline]
    pub fn lists_subtree(&self, scope: ScopeId) -> bool {
        self.subtrees.binary_search(&scope).is_ok()
    }
}

/// Conditions on a resource, all of which must hold. The default has none, and matches every resource.
#[derive(Debug, Default)]
pub(crate) struct Selector {
    pub resource_type: Option<TypeId>,
    pub ids: Option<HashSet<CompactString>>,
    /// Whether the owner must be the principal or one of its groups.
    pub owned: bool,
    /// Each attribute that the resource must have, with the values that match.
    pub attributes: Box<[(CompactString, HashSet<CompactString>)]>,
}

/// The resources that a binding is for.
#[derive(Debug)]
pub(crate) enum Coverage {
    /// All at the binding's scope and below it.
    All,
    /// All at the binding's scope, and none below it.
    ThisScope,
    /// Those of the binding's `resource_group`.
    Named(ResourceGroupId),
    /// Those that the binding's own `resources` select.
    Inline(Box<ResourceGroup>),
}

impl Coverage {
    pub fn named(&self) -> Option<ResourceGroupId> {
        if let Self::Named(id) = self { Some(*id) } else { None }
    }
}

/// A role given at a scope. Whom it is given to is among the policy's relations.
#[derive(Debug)]
pub(crate) struct Binding {
    pub role: RoleId,
    pub scope: ScopeId,
    pub disabled: bool,
    pub starts: Option<SystemTime>,
    pub expires: Option<SystemTime>,
    pub when: Option<ConditionId>,
    /// Sorted. `None` is every environment.
    pub environments: Option<Box<[EnvironmentId]>>,
    pub coverage: Coverage,
    /// Whether a `scope_groups` template made it.
    pub generated: bool,
    pub id: Option<CompactString>,
    pub place: Place,
}

impl Binding {
    /// The clock is read only if the binding expires at all.
    pub fn has_expired(&self, now: impl FnOnce() -> SystemTime) -> bool {
        self.expires.is_some_and(|end| end <= now())
    }

    /// Whether it applies in a query's environment, which is `None` if the query names no declared one.
    #[inline]
    pub fn covers_environment(&self, environment: Option<EnvironmentId>) -> bool {
        let Some(listed) = &self.environments else { return true };
        environment.is_some_and(|id| listed.binary_search(&id).is_ok())
    }
}
