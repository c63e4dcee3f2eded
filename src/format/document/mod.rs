//! The policy format: what one YAML or JSON document may hold.

mod keys;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use self::keys::{PolicyKey, policy_key_for, policy_keys};
use crate::format::syntax::{At, List, Map, OneOrMore, Text, nullable, nullable_text};

/// A part of a policy. The lists of all documents are joined, and order never matters.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(title = "Scopegate policy")]
pub(crate) struct Document {
    /// The schema that an editor should use. It has no effect.
    #[serde(rename = "$schema")]
    pub _schema: Option<Text>,
    /// The format's version: 1.
    pub version: Option<Text>,
    /// A built-in policy file that this policy adds to.
    #[schemars(extend("enum" = crate::format::presets::PRESETS.map(|preset| preset.name)))]
    pub preset: Option<Text>,
    /// The levels at which roles, groups and resource groups may be defined. Default: all.
    pub defined_at: DefinedAt,
    /// Who may change the policy through the admin API, or in a guarded pull request.
    pub administration: Administration,
    /// What the console shows.
    pub layout: Layout,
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
    /// Ids of groups at `/` that exist, empty, unless the policy defines them.
    pub default_groups: List<Text>,
    /// Templates that make a group and a binding for each scope of a level.
    pub scope_groups: List<ScopeGroup>,
    /// Resources whose owner and attributes the policy knows.
    pub resources: List<Resource>,
    /// Named sets of resources.
    pub resource_groups: List<ResourceGroup>,
    /// Grants of a role to principals at a scope.
    pub bindings: List<At<Binding>>,
    /// The query that each HTTP request stands for, when Envoy asks.
    pub routes: List<At<Route>>,
}

/// The levels at which things may be defined. If several documents say, all of them must allow it.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct DefinedAt {
    pub roles: Option<At<List<Text>>>,
    pub groups: Option<At<List<Text>>>,
    pub resource_groups: Option<At<List<Text>>>,
}

/// For each declared scope of a level: a default group at `/`, bound to a role at that scope.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct ScopeGroup {
    pub level: Text,
    /// The group's id. `{name}` is the scope's last segment, and `{path}` all of its segments.
    pub id: Text,
    /// The role's id.
    pub role: Text,
}

/// An environment, or its id alone.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename = "EnvironmentOrId")]
pub(crate) struct Environment {
    pub id: Text,
    /// Whether the non-critical forms of actions are refused here.
    #[serde(default)]
    pub critical: bool,
}

/// A kind of resource.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct ResourceType {
    pub id: Text,
    /// The levels at which such resources exist. Default: all.
    pub levels: Option<At<List<Text>>>,
    /// What can be done to such a resource.
    #[serde(default)]
    pub actions: List<Action>,
}

/// An action, or its id alone.
#[derive(Debug, Deserialize, JsonSchema)]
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
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Gate {
    /// The level that the gate guards.
    pub level: Text,
    /// The permission, as `type:action`, that the principal also needs there.
    pub permission: Text,
}

/// A named set of permissions.
#[derive(Debug, Deserialize, JsonSchema)]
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
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Principal {
    /// `user:ID` or `serviceaccount:ID`.
    pub id: Text,
    /// Whether every check for this principal is denied.
    #[serde(default)]
    pub disabled: bool,
}

/// Who keeps a group's members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum GroupSource {
    /// The policy's authors.
    #[default]
    Custom,
    /// An identity provider. A query may assert such a group if it is at `/`.
    Platform,
}

/// A group of principals.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Group {
    pub id: Text,
    /// The group is visible here and below. Default: `/`.
    pub scope: Option<Text>,
    #[serde(default)]
    pub source: GroupSource,
    /// The id of a group that this group's members are also in.
    #[serde(default, deserialize_with = "nullable")]
    #[schemars(schema_with = "nullable_text")]
    pub parent: Option<Text>,
    /// Each is `user:ID`, `serviceaccount:ID` or `group:ID`.
    #[serde(default)]
    pub members: List<Text>,
    /// Free-form data, with no effect on decisions.
    #[serde(default)]
    #[schemars(with = "Map<serde_json::Value>")]
    pub metadata: serde_json::Map<String, serde_json::Value>,
}

/// A registered resource. Its owner and attributes replace those of a query.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Resource {
    /// The resource type's id.
    pub r#type: Text,
    pub id: Text,
    /// Where the resource lives. Default: `/`.
    pub scope: Option<Text>,
    /// `user:ID`, `serviceaccount:ID` or `group:ID`.
    #[serde(default, deserialize_with = "nullable")]
    #[schemars(schema_with = "nullable_text")]
    pub owner: Option<Text>,
    /// Values that selectors can match.
    #[serde(default)]
    pub attributes: Map<Text>,
}

/// A named set of resources.
#[derive(Debug, Deserialize, JsonSchema)]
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
#[derive(Debug, Deserialize, JsonSchema)]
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
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Binding {
    /// A name for logs and reports.
    #[serde(default, deserialize_with = "nullable")]
    #[schemars(schema_with = "nullable_text")]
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

/// Maps HTTP requests to a query. The most specific route wins.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Route {
    /// A method and a path, such as `GET /orgs/{org}`, `PUT|POST /files/{path...}` or `* /static/**`.
    pub r#match: Text,
    /// Only requests for this host, whatever their port.
    pub host: Option<Text>,
    /// Only requests to the sidecars of this service.
    pub service: Option<Text>,
    /// `type:action`.
    pub permission: Option<Text>,
    /// The query's scope, with captures from the path, such as `/{org}`.
    pub scope: Option<Text>,
    /// The query's resource id, with captures from the path.
    pub resource_id: Option<Text>,
    /// The query's environment. Default: the sidecar's.
    pub environment: Option<Text>,
    /// Whether anyone may make the request, with no identity.
    #[serde(default)]
    pub public: bool,
}

/// The permissions that govern each kind of change. A change needs all that apply to it, and is
/// refused if none does.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Administration {
    /// Reading a scope in the console.
    pub view: OneOrMore<GoverningRule>,
    /// Adding and removing bindings, at their scope.
    pub bindings: OneOrMore<GoverningRule>,
    /// Roles, at their scope.
    pub roles: OneOrMore<GoverningRule>,
    /// Groups themselves, at their scope.
    pub groups: OneOrMore<GoverningRule>,
    /// A group's members, at its scope and those of all groups above it.
    pub members: OneOrMore<GoverningRule>,
    /// Resource groups, at their scope.
    pub resource_groups: OneOrMore<GoverningRule>,
    /// Registered resources, at their scope.
    pub resources: OneOrMore<GoverningRule>,
    /// Principals' flags, at `/`.
    pub principals: OneOrMore<GoverningRule>,
    /// Scopes, at their parent.
    pub scopes: OneOrMore<GoverningRule>,
    /// Environments, at `/`.
    pub environments: OneOrMore<GoverningRule>,
    /// Routes, at `/`.
    pub routes: OneOrMore<GoverningRule>,
    /// Resource types and all settings, these included, at `/`.
    pub model: OneOrMore<GoverningRule>,
    /// Whether an administrator may grant what they do not hold.
    pub grant_unheld: Option<At<bool>>,
    /// The id of a group at `/` whose members cannot be deleted, and whose last member must stay.
    pub super_admins: Option<Text>,
}

/// A governing permission, alone or with the changes that it is for.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename = "GovernorOrId")]
#[schemars(rename = "Governor")]
pub(crate) struct GoverningRule {
    /// `type:action`.
    pub permission: Text,
    /// Only for things at these levels. Default: all.
    pub levels: Option<At<List<Text>>>,
    /// Only for these changes. Default: all.
    pub changes: Option<At<List<Verb>>>,
}

/// What a change does to something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verb {
    Create,
    Update,
    Delete,
}

/// What the console shows.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Layout {
    /// The metadata fields on a group's page, such as `teamLead`. Default: all.
    pub group_fields: List<Text>,
}
