//! The policy format: what one YAML or JSON document may hold.
//!
//! The doc comments here are for policy authors. They become the descriptions in `schemas/policy.json`, which editors
//! show, and in `docs/reference/policy-format.md`, which makes a column of a last sentence that starts with `Default:`.

mod denies;
mod facts;
mod keys;
mod routes;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use self::denies::Deny;
pub(crate) use self::facts::{Fact, FactType, Facts};
pub(crate) use self::keys::{PolicyKey, is_original_key, policy_key_for, policy_keys};
pub(crate) use self::routes::{Route, RouteFact};
use crate::format::syntax::{At, List, Map, OneOrMore, Text, TextOrList, nullable, nullable_text};

/// A part of a policy. The lists of all documents are joined, and order never matters.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(title = "Scopegate policy")]
pub(crate) struct Document {
    /// The JSON Schema that an editor should use for this file. It has no effect on the policy.
    #[serde(rename = "$schema")]
    pub _schema: Option<Text>,
    /// The version of the format, which must be `1`. Default: `1`.
    pub version: Option<Text>,
    /// A built-in policy file with a ready-made model, which your files add to. `scopegate preset NAME` prints it.
    #[schemars(extend("enum" = crate::format::presets::PRESETS.map(|preset| preset.name)))]
    pub preset: Option<Text>,
    /// Limits the levels at which roles, groups and resource groups may be defined. Default: every level.
    pub defined_at: DefinedAt,
    /// Who may change the policy, through the admin API or in a pull request that `scopegate diff --as` judges.
    pub administration: Administration,
    /// What the console shows. It has no effect on decisions.
    pub layout: Layout,
    /// The names of the scope tree's depths. The first is that of `/`, the second that of a scope such as `/payments`,
    /// and so on. No scope may be deeper than the last. Default: `[account, organization, project]`.
    pub levels: Option<At<List<Text>>>,
    /// Whether user ids match whatever their ASCII case, so that `user:Alice` is `user:alice`. Default: `false`.
    pub case_insensitive_users: Option<At<bool>>,
    /// The paths that form the scope tree, such as `/payments/api`. Declaring a scope declares its ancestors too. The
    /// rest of the policy may refer only to declared scopes.
    pub scopes: List<Text>,
    /// The environments, such as `dev` and `prod`. A query may name one, and a binding may be limited to some.
    pub environments: List<Environment>,
    /// The kinds of resources and their actions. Each pair is a permission, written `type:action`.
    pub resource_types: List<ResourceType>,
    /// The facts that conditions may read, each with its type. Several documents may declare a fact, if they agree.
    pub facts: Facts,
    /// Named sets of permissions, which bindings give to principals.
    pub roles: List<Role>,
    /// Entries that disable users and service accounts, or store attributes of them. Any other principal needs no
    /// entry: just name it in a group or a binding.
    pub principals: List<Principal>,
    /// Groups of users, service accounts and other groups. A binding that names a group applies to all of its members.
    pub groups: List<Group>,
    /// The ids of groups at `/` that exist, empty, even if nothing defines them. One file can then bind such a group
    /// before another gives it members.
    pub default_groups: List<Text>,
    /// Templates that generate a group and a binding for each scope of a level, such as the owners of each project.
    pub scope_groups: List<ScopeGroup>,
    /// Registered resources, whose owner and attributes come from the policy and not from the query. Other resources
    /// need no entry.
    pub resources: List<Resource>,
    /// Named sets of resources, to which a binding can be limited.
    pub resource_groups: List<ResourceGroup>,
    /// Who has which role, and where. Whatever no binding grants is denied.
    pub bindings: List<At<Binding>>,
    /// What is forbidden, whatever any binding grants.
    pub denies: List<At<Deny>>,
    /// The query that each HTTP request stands for. Only requests from Envoy use routes.
    pub routes: List<At<Route>>,
}

/// The levels at which roles, groups and resource groups may be defined. If several documents state this, all of them
/// must allow the level.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct DefinedAt {
    /// The levels at which roles may be defined. With the default levels, `[account]` allows roles only at `/`.
    /// Default: every level.
    pub roles: Option<At<List<Text>>>,
    /// The levels at which groups may be defined. Default: every level.
    pub groups: Option<At<List<Text>>>,
    /// The levels at which resource groups may be defined. Default: every level.
    pub resource_groups: Option<At<List<Text>>>,
}

/// A template. For each declared scope of a level, it generates a group at `/` and binds that group to a role at the
/// scope. To give the group members, define a group with the same id at `/`.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct ScopeGroup {
    /// The level whose scopes each get a group, such as `project`.
    pub level: Text,
    /// The pattern for each group's id. `{name}` stands for the scope's last segment and `{path}` for all of them, so
    /// `{path} owners` gives `payments/api owners`.
    pub id: Text,
    /// The id of the role that each group gets at its scope.
    pub role: Text,
}

/// A second dimension beside the scope: the same project can run in `dev` and in `prod`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename = "EnvironmentOrId")]
pub(crate) struct Environment {
    /// The name by which bindings and queries refer to the environment, such as `prod`.
    pub id: Text,
    /// Whether the environment is critical. An action with `non_critical_form_of` does not apply in a critical
    /// environment.
    #[serde(default)]
    pub critical: bool,
}

/// A kind of resource, with the actions that apps check on it.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct ResourceType {
    /// The type's name, which is the first half of its permissions: `catalog` in `catalog:view`.
    pub id: Text,
    /// The levels at which such resources exist. A query about one at any other level is denied. Default: every level.
    pub levels: Option<At<List<Text>>>,
    /// What can be done to such a resource, such as `view` and `edit`.
    #[serde(default)]
    pub actions: List<Action>,
}

/// Something that can be done to a resource of one type.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename = "ActionOrId")]
pub(crate) struct Action {
    /// The action's name, which is the second half of its permission: `view` in `catalog:view`.
    pub id: Text,
    /// Actions of the same type that come with this one. If `edit` implies `view`, whoever may edit may also view.
    #[serde(default)]
    pub implies: List<Text>,
    /// Another action of the same type, which this one stands for in non-critical environments. If `run_nonprod` is the
    /// non-critical form of `run`, its holders may `run` in any declared environment that is not `critical`.
    pub non_critical_form_of: Option<Text>,
    /// The levels at which a binding must be to grant this action. A binding at another level does not grant it, even
    /// if its role holds it. Default: every level.
    pub grant_levels: Option<At<List<Text>>>,
    /// A second permission that the principal needs before a binding above some level grants this action at or below
    /// that level.
    pub gate: Option<Gate>,
}

/// Stops a grant from reaching every scope below its binding: it reaches only those where the principal also has a
/// second permission.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Gate {
    /// The gate applies when the binding is above this level, and the query is at it or below it.
    pub level: Text,
    /// The permission, as `type:action`, that the principal also needs. It is checked at the query's scope, cut to the
    /// gate's level.
    pub permission: Text,
}

/// A named set of permissions. It grants nothing until a binding gives it to someone.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Role {
    /// The name by which bindings and other roles refer to the role. It is unique in its scope.
    pub id: Text,
    /// Where the role is defined. It can be used at this scope and below it. Default: `/`.
    pub scope: Option<Text>,
    /// The ids of other roles, whose permissions this role holds too.
    #[serde(default)]
    pub includes: List<Text>,
    /// The permissions that the role holds, each as `type:action`. Either half may be `*`, as in `"*:view"`.
    #[serde(default)]
    pub permissions: List<Text>,
}

/// An entry for a user or service account, which it needs only to be disabled or to have attributes.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Principal {
    /// The principal, as `user:ID` or `serviceaccount:ID`.
    pub id: Text,
    /// Whether the principal is denied everything, whatever groups and bindings name it.
    #[serde(default)]
    pub disabled: bool,
    /// Stored values of `principal` facts, such as `{department: finance, regions: [emea]}`. Each replaces the query's
    /// fact of that name.
    #[serde(default)]
    pub attributes: Map<At<TextOrList>>,
}

/// Who maintains a group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum GroupSource {
    /// The policy's authors maintain the group. A query cannot assert it.
    #[default]
    Custom,
    /// An identity provider maintains the group. If it is at `/`, a query can assert that the principal is in it.
    Platform,
}

/// A set of users, service accounts and other groups.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Group {
    /// The group's name, unique in its scope. Bindings and other groups' `members` refer to it as `group:ID`.
    pub id: Text,
    /// Where the group is defined. It can be used at this scope and below it. Default: `/`.
    pub scope: Option<Text>,
    /// Who maintains the group: the policy's authors, or an identity provider.
    #[serde(default)]
    pub source: GroupSource,
    /// The id of a group that this group's members are also in. It is the same as listing this group in that one's
    /// `members`.
    #[serde(default, deserialize_with = "nullable")]
    #[schemars(schema_with = "nullable_text")]
    pub parent: Option<Text>,
    /// The group's members, each as `user:ID`, `serviceaccount:ID` or `group:ID`.
    #[serde(default)]
    pub members: List<Text>,
    /// Free-form data that the console shows, such as `{teamLead: alice}`. It has no effect on decisions.
    #[serde(default)]
    #[schemars(with = "Map<serde_json::Value>")]
    pub metadata: serde_json::Map<String, serde_json::Value>,
}

/// A registered resource. In a query with its type, scope and id, its owner and attributes replace the query's.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Resource {
    /// The id of the resource's type, such as `catalog`.
    pub r#type: Text,
    /// The id by which a query names the resource. It is unique among the resources of its type in its scope.
    pub id: Text,
    /// The scope that the resource is in. Default: `/`.
    pub scope: Option<Text>,
    /// Who owns the resource, as `user:ID`, `serviceaccount:ID` or `group:ID`. It matters only to selectors with
    /// `owned: true`, and to conditions on `resource.owned`.
    #[serde(default, deserialize_with = "nullable")]
    #[schemars(schema_with = "nullable_text")]
    pub owner: Option<Text>,
    /// Named values that selectors can match and conditions can read, such as `{tier: gold}`. Only conditions read a
    /// list.
    #[serde(default)]
    pub attributes: Map<At<TextOrList>>,
}

/// A named set of resources, picked by their scope and by selectors. It narrows the bindings that name it.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct ResourceGroup {
    /// The name by which a binding's `resource_group` refers to it. It is unique in its scope.
    pub id: Text,
    /// Where the resource group is defined. It can be used at this scope and below it. Default: `/`.
    pub scope: Option<Text>,
    /// The scopes whose resources it holds, all within its own `scope`. `/x` is that scope alone, and `/x/**` adds
    /// everything below it. Default: its own scope and below.
    pub scopes: Option<At<List<Text>>>,
    /// Selectors, of which a resource must match at least one. Default: every resource.
    pub resources: Option<At<List<At<Selector>>>>,
}

/// Picks out resources. A resource matches if it meets all of the selector's keys.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Selector {
    /// Matches resources of the type with this id, or of any type for `"*"`. Default: any type.
    pub r#type: Option<Text>,
    /// Matches resources with one of these ids. They must be exactly at the binding's scope, or at a scope that the
    /// resource group lists, and not below it.
    pub ids: Option<At<List<Text>>>,
    /// If `true`, matches only resources whose owner is the principal or one of its groups.
    pub owned: Option<At<bool>>,
    /// Matches resources for which each named attribute has one of the given values, as in
    /// `{tier: [silver, gold], zone: eu}`.
    pub attributes: Option<At<Map<OneOrMore>>>,
}

/// Gives a role to principals at a scope and everywhere below it.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Binding {
    /// A name for the binding, unique in its scope, which explanations show.
    #[serde(default, deserialize_with = "nullable")]
    #[schemars(schema_with = "nullable_text")]
    pub id: Option<Text>,
    /// The id of the role to give. It means the nearest role with that id at or above the binding's scope.
    pub role: Text,
    /// Who gets the role, each as `user:ID`, `serviceaccount:ID` or `group:ID`. `user:*` means any user, and
    /// `serviceaccount:*` any service account.
    pub principals: List<Text>,
    /// Where the role applies: at this scope and below it.
    pub scope: Text,
    /// Limits the binding to the resources of the resource group with this id. Two are built in: `all` is the binding's
    /// scope and below, and `this_scope` is that scope alone. Default: `all`.
    pub resource_group: Option<Text>,
    /// Limits the binding to resources that match at least one of these selectors. Use it in place of `resource_group`.
    pub resources: Option<At<List<At<Selector>>>>,
    /// Limits the binding to queries that name one of these environments. Default: every environment, and queries that
    /// name none.
    pub environments: Option<At<List<Text>>>,
    /// Limits the binding to queries for which this condition is true, such as `resource.amount < 50000`. If it needs a
    /// fact that is missing, the binding does not grant. Default: no condition.
    pub when: Option<Text>,
    /// The instant from which the binding grants, written like `expires`. Default: at once.
    pub starts: Option<Text>,
    /// The instant from which the binding grants nothing, such as `2030-01-01T00:00:00Z`. A date alone means the start
    /// of that day in UTC. Default: never.
    pub expires: Option<Text>,
    /// Whether the binding is switched off, so that it grants nothing.
    #[serde(default)]
    pub disabled: bool,
}

/// The permissions that an author needs for each kind of change. A change needs the permission of every rule that
/// applies to it, and is refused if no rule applies.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Administration {
    /// The permission to read a scope's part of the policy on the control plane. The reader needs it at that scope.
    pub view: OneOrMore<GoverningRule>,
    /// The permission to add, change or remove a binding. The author needs it at the binding's scope, in each
    /// environment that the binding covers.
    pub bindings: OneOrMore<GoverningRule>,
    /// The permission to add, change or remove a deny. The author needs it at the deny's scope. Default: what governs
    /// `bindings`.
    pub denies: OneOrMore<GoverningRule>,
    /// The permission to create, update or delete a role. The author needs it at the role's scope.
    pub roles: OneOrMore<GoverningRule>,
    /// The permission to create, update or delete a group, apart from its members. The author needs it at the group's
    /// scope.
    pub groups: OneOrMore<GoverningRule>,
    /// The permission to change a group's members and child groups. The author needs it at the group's scope, and at
    /// that of each of its ancestor groups.
    pub members: OneOrMore<GoverningRule>,
    /// The permission to create, update or delete a resource group. The author needs it at the resource group's scope.
    pub resource_groups: OneOrMore<GoverningRule>,
    /// The permission to create, update or delete a registered resource. The author needs it at the resource's scope.
    pub resources: OneOrMore<GoverningRule>,
    /// The permission to disable or enable a principal, or to change its profile or attributes. The author needs it at `/`.
    pub principals: OneOrMore<GoverningRule>,
    /// The permission to add or remove a scope. The author needs it at the scope's parent.
    pub scopes: OneOrMore<GoverningRule>,
    /// The permission to change the environments, and which of them are critical. The author needs it at `/`.
    pub environments: OneOrMore<GoverningRule>,
    /// The permission to change routes. The author needs it at `/`.
    pub routes: OneOrMore<GoverningRule>,
    /// The permission to change resource types and all settings, including `administration` itself. The author needs it
    /// at `/`.
    pub model: OneOrMore<GoverningRule>,
    /// Whether an author may grant permissions that they do not hold themselves. Default: `false`.
    pub grant_unheld: Option<At<bool>>,
    /// The id of the group at `/` that holds the super admins. Its last enabled member must stay, and no
    /// member can be deleted as a principal.
    pub super_admins: Option<Text>,
}

/// A permission that an author needs, and the changes that it is needed for.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename = "GovernorOrId")]
pub(crate) struct GoverningRule {
    /// The permission that the author needs, as `type:action`.
    pub permission: Text,
    /// Limits the rule to changes of what is at one of these levels. Default: every level.
    pub levels: Option<At<List<Text>>>,
    /// Limits the rule to these kinds of change. Default: every kind.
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
    /// The keys of a group's `metadata` that its page in the console shows, such as `teamLead`. Default: every key.
    pub group_fields: List<Text>,
}
