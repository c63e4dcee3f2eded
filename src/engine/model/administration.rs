//! The compiled rules on who may change a policy.

use super::{GroupId, LevelId, LevelSet, PermissionId, ScopeId};
use crate::format::document::Verb;

/// A kind of thing that a change to a policy touches, or `View` for reading it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum GovernedKind {
    View,
    Bindings,
    Roles,
    Groups,
    Members,
    ResourceGroups,
    Resources,
    Principals,
    Scopes,
    Environments,
    Routes,
    Model,
}

impl GovernedKind {
    /// Its key under `administration`.
    pub fn key(self) -> &'static str {
        match self {
            Self::View => "view",
            Self::Bindings => "bindings",
            Self::Roles => "roles",
            Self::Groups => "groups",
            Self::Members => "members",
            Self::ResourceGroups => "resource_groups",
            Self::Resources => "resources",
            Self::Principals => "principals",
            Self::Scopes => "scopes",
            Self::Environments => "environments",
            Self::Routes => "routes",
            Self::Model => "model",
        }
    }
}

#[derive(Debug)]
pub(crate) struct GoverningRule {
    pub kind: GovernedKind,
    pub permission: PermissionId,
    pub levels: LevelSet,
    /// Empty means all.
    pub verbs: Vec<Verb>,
}

#[derive(Debug, Default)]
pub(crate) struct Administration {
    pub rules: Vec<GoverningRule>,
    pub grant_unheld: bool,
    pub super_admins: Option<GroupId>,
    /// The metadata fields that a group's page shows.
    pub group_fields: Vec<String>,
    pub generated: Vec<GeneratedGroup>,
}

/// A group that a `scope_groups` template made, and the scope that it is for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GeneratedGroup {
    pub group: GroupId,
    pub scope: ScopeId,
}

impl Administration {
    /// The permissions that a change needs, all of them. With none, nobody may make it.
    pub fn needed(&self, kind: GovernedKind, verb: Verb, level: LevelId) -> impl Iterator<Item = PermissionId> {
        let applies = move |rule: &&GoverningRule| {
            rule.kind == kind && rule.levels.contains(level) && (rule.verbs.is_empty() || rule.verbs.contains(&verb))
        };
        self.rules.iter().filter(applies).map(|rule| rule.permission)
    }
}
