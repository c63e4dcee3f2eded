//! The compiled, immutable form of a policy, in which every name has become an id.

mod administration;
mod definitions;
mod directives;
mod edges;
mod ids;
mod policy;
#[cfg(feature = "sidecar")]
mod scope_by_resource;
mod scopes;
mod spelling;
mod table;

pub(crate) use administration::{Administration, GeneratedGroup, GovernedKind, GoverningRule};
pub(crate) use definitions::*;
pub(crate) use directives::{DefinitionLimit, Directives, GroupTemplate};
pub(crate) use edges::Edges;
pub(crate) use ids::*;
pub(crate) use policy::Policy;
pub(crate) use scopes::{LevelSet, Scope, ScopePosition, Scopes};
#[cfg(feature = "sidecar")]
pub(crate) use spelling::BACKSTAGE;
pub(crate) use spelling::taken_literally;
pub(crate) use table::Table;
