//! The policy format: what one YAML or JSON document may hold.

use serde::Deserialize;

use crate::syntax::{At, List, Map, OneOrMore, Text, nullable};

/// A part of a policy. The lists of all documents are joined, and order never matters.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Document {
    /// The format's version: 1.
    pub version: Option<Text>,
    /// The names of the scope tree's levels, from `/` down. Default: account, organization, project.
    pub levels: Option<At<List<Text>>>,
    /// Whether user ids match whatever their ASCII case.
    pub case_insensitive_users: Option<At<bool>>,
    /// Scopes such as `/payments/api`. Their ancestors are implied.
    pub scopes: List<Text>,
    /// The environments that bindings and queries may name.
    pub environments: List<Environment>,
    /// The kinds of resources and their actions.
    pub resource_types: List<ResourceType>,
    /// Named sets of permissions.
    pub roles: List<Role>,
    /// Users and service accounts that need a flag. Others need no entry.
    pub principals: List<Principal>,
    /// Groups of users, service accounts and other groups.
    pub groups: List<Group>,
    /// Resources whose owner and attributes the policy knows.
    pub resources: List<Resource>,
    /// Named sets of resources.
    pub resource_groups: List<ResourceGroup>,
    /// Grants of a role to principals at a scope.
    pub bindings: List<At<Binding>>,
}

/// An environment, or its id alone.
#[derive(Debug, Deserialize)]
#[serde(rename = "EnvironmentOrId")]
pub(crate) struct Environment {
    pub id: Text,
    /// Whether the non-critical forms of actions are refused here.
    #[serde(default)]
    pub critical: bool,
}

/// A kind of resource.
#[derive(Debug, Deserialize)]
pub(crate) struct ResourceType {
    pub id: Text,
    /// The levels at which such resources exist. Default: all.
    pub levels: Option<At<List<Text>>>,
    /// What can be done to such a resource.
    #[serde(default)]
    pub actions: List<Action>,
}

/// An action, or its id alone.
#[derive(Debug, Deserialize)]
#[serde(rename = "ActionOrId")]
pub(crate) struct Action {
    pub id: Text,
    /// Actions of the same type that come with this one.
    #[serde(default)]
    pub implies: List<Text>,
    /// The action that this one stands for in non-critical environments.
    pub non_critical_form_of: Option<Text>,
    /// The action takes effect only from bindings at these levels. Default: all.
    pub grant_levels: Option<At<List<Text>>>,
    /// A second permission that a grant from above a level needs to reach that level.
    pub gate: Option<Gate>,
}

/// A condition on grants that come from above a level.
#[derive(Debug, Deserialize)]
pub(crate) struct Gate {
    /// The level that the gate guards.
    pub level: Text,
    /// The permission, as `type:action`, that the principal also needs there.
    pub permission: Text,
}

/// A named set of permissions.
#[derive(Debug, Deserialize)]
pub(crate) struct Role {
    pub id: Text,
    /// The role is visible here and below. Default: `/`.
    pub scope: Option<Text>,
    /// Roles whose permissions this one has too.
    #[serde(default)]
    pub includes: List<Text>,
    /// Each is `type:action`, and either half may be `*`.
    #[serde(default)]
    pub permissions: List<Text>,
}

/// A flag on a user or service account.
#[derive(Debug, Deserialize)]
pub(crate) struct Principal {
    /// `user:ID` or `serviceaccount:ID`.
    pub id: Text,
    /// Whether every check for this principal is denied.
    #[serde(default)]
    pub disabled: bool,
}

/// Who keeps a group's members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum GroupSource {
    /// The policy's authors.
    #[default]
    Custom,
    /// An identity provider. A query may assert such a group if it is at `/`.
    Platform,
}

/// A group of principals.
#[derive(Debug, Deserialize)]
pub(crate) struct Group {
    pub id: Text,
    /// The group is visible here and below. Default: `/`.
    pub scope: Option<Text>,
    #[serde(default)]
    pub source: GroupSource,
    /// The id of a group that this group's members are also in.
    #[serde(default, deserialize_with = "nullable")]
    pub parent: Option<Text>,
    /// Each is `user:ID`, `serviceaccount:ID` or `group:ID`.
    #[serde(default)]
    pub members: List<Text>,
    /// Free-form data, with no effect on decisions.
    #[serde(default)]
    #[expect(dead_code, reason = "no decision depends on it")]
    pub metadata: serde_json::Map<String, serde_json::Value>,
}

/// A registered resource. Its owner and attributes replace those of a query.
#[derive(Debug, Deserialize)]
pub(crate) struct Resource {
    /// The resource type's id.
    pub r#type: Text,
    pub id: Text,
    /// Where the resource lives. Default: `/`.
    pub scope: Option<Text>,
    /// `user:ID`, `serviceaccount:ID` or `group:ID`.
    #[serde(default, deserialize_with = "nullable")]
    pub owner: Option<Text>,
    /// Values that selectors can match.
    #[serde(default)]
    pub attributes: Map<Text>,
}

/// A named set of resources.
#[derive(Debug, Deserialize)]
pub(crate) struct ResourceGroup {
    pub id: Text,
    /// The resource group is visible here and below. Default: `/`.
    pub scope: Option<Text>,
    /// `/x` is that scope, and `/x/**` adds all below it. Default: its own scope and all below.
    pub scopes: Option<At<List<Text>>>,
    /// A resource must match one of these. Default: every resource.
    pub resources: Option<At<List<At<Selector>>>>,
}

/// Matches the resources for which all its parts hold.
#[derive(Debug, Deserialize)]
pub(crate) struct Selector {
    /// The resource type's id, or `*` for any.
    pub r#type: Option<Text>,
    /// These resources, at a listed scope itself and not below it.
    pub ids: Option<At<List<Text>>>,
    /// Resources whose owner is the principal or one of its groups.
    pub owned: Option<At<bool>>,
    /// Resources for which each named attribute has one of the values.
    pub attributes: Option<At<Map<OneOrMore>>>,
}

/// Grants a role to principals at a scope and below.
#[derive(Debug, Deserialize)]
pub(crate) struct Binding {
    /// A name for logs and reports.
    #[serde(default, deserialize_with = "nullable")]
    pub id: Option<Text>,
    /// The role's id.
    pub role: Text,
    /// Each is `user:ID`, `serviceaccount:ID` or `group:ID`. `user:*` and `serviceaccount:*` mean any.
    pub principals: List<Text>,
    /// The grant holds here and below.
    pub scope: Text,
    /// A resource group's id, `all` (the default) or `this_scope`.
    pub resource_group: Option<Text>,
    /// Selectors, in place of a resource group.
    pub resources: Option<At<List<At<Selector>>>>,
    /// The grant holds only for queries that name one of these. Default: every query.
    pub environments: Option<At<List<Text>>>,
    /// When the grant ends, such as `2030-01-01T00:00:00Z`.
    pub expires: Option<Text>,
    /// Whether the binding is switched off.
    #[serde(default)]
    pub disabled: bool,
}
