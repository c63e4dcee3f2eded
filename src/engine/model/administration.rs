//! The compiled rules on who may change a policy.

use super::{GroupId, LevelId, LevelSet, PermissionId, ScopeId};
use crate::format::document::Verb;

/// A kind of thing that a change to a policy touches, or `View` for reading it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum GovernedKind {
    View,
    Bindings,
    Denies,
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
            Self::Denies => "denies",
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

/// One entry under `administration`: a permission that some changes to one kind of thing require.
#[derive(Debug)]
pub(crate) struct GoverningRule {
    pub kind: GovernedKind,
    pub permission: PermissionId,
    /// The levels at which a change falls under the rule.
    pub levels: LevelSet,
    /// The changes that fall under the rule. Empty means all.
    pub verbs: Vec<Verb>,
}

impl GoverningRule {
    fn applies_to(&self, kind: GovernedKind, verb: Verb, level: LevelId) -> bool {
        let has_verb = self.verbs.is_empty() || self.verbs.contains(&verb);
        self.kind == kind && self.levels.contains(level) && has_verb
    }
}

/// The `administration` and `layout` of all documents together.
#[derive(Debug, Default)]
pub(crate) struct Administration {
    pub rules: Vec<GoverningRule>,
    /// Whether an author may grant permissions that the author does not hold.
    pub grant_unheld: bool,
    /// The group whose members cannot be deleted, and whose last member must stay.
    pub super_admins: Option<GroupId>,
    /// The metadata fields that a group's page shows.
    pub group_fields: Vec<String>,
    /// One entry for each binding that `scope_groups` made.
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
    ///
    /// Unless denies have rules of their own, those for bindings govern them.
    pub fn required_permissions(
        &self,
        kind: GovernedKind,
        verb: Verb,
        level: LevelId,
    ) -> impl Iterator<Item = PermissionId> {
        let has_own_rules = kind != GovernedKind::Denies || self.rules.iter().any(|rule| rule.kind == kind);
        let kind = if has_own_rules { kind } else { GovernedKind::Bindings };
        self.rules.iter().filter(move |rule| rule.applies_to(kind, verb, level)).map(|rule| rule.permission)
    }
}
