//! The compiled, immutable form of a policy, in which every name has become an id.
//!
//! [`Policy`] is the whole. It keeps each kind of definition in a [`Table`], and each relation in [`Edges`].

mod administration;
mod attributes;
mod definitions;
mod deny;
mod directives;
mod edges;
mod ids;
#[cfg(feature = "sidecar")]
mod look_alikes;
mod policy;
#[cfg(feature = "sidecar")]
mod scope_by_resource;
mod scopes;
mod spelling;
mod table;

pub(crate) use self::administration::{Administration, GeneratedGroup, GovernedKind, GoverningRule};
pub(crate) use self::attributes::Attributes;
pub(crate) use self::definitions::{
    Binding, Coverage, Criticality, DisplacedGroup, Environment, Gate, Group, Holder, Implications, ListedPermission,
    NonCriticalForm, Permission, Principal, Resource, ResourceGroup, ResourceType, Role, Selector,
};
pub(crate) use self::deny::{Audience, Deny};
pub(crate) use self::directives::{DefinitionLimit, Directives, GroupTemplate};
pub(crate) use self::edges::Edges;
pub(crate) use self::ids::{
    BindingId, ConditionId, DenyId, EnvironmentId, GroupId, Id, LevelId, PermissionId, PrincipalId, ResourceGroupId,
    ResourceId, RoleId, ScopeId, TypeId,
};
#[cfg(feature = "sidecar")]
pub(crate) use self::look_alikes::LookAlikes;
pub(crate) use self::policy::Policy;
pub(crate) use self::scopes::{LevelSet, Scope, ScopePosition, Scopes};
#[cfg(feature = "sidecar")]
pub(crate) use self::spelling::BACKSTAGE;
pub(crate) use self::spelling::literal_name_warning;
pub(crate) use self::table::Table;
