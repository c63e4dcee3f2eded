# The access model of the Harness Internal Developer Portal.
version: 1
levels: [account, organization, project]

# No action implies another. Creating is checked as `edit`, except for integrations.
resource_types:
  - {id: catalog, actions: [view, edit, delete]}
  - {id: workflow, actions: [view, edit, delete, execute]}
  - {id: scorecard, levels: [account], actions: [view, edit, delete]}
  - {id: layout, levels: [account], actions: [view, edit]}
  - {id: plugin, levels: [account], actions: [view, edit, toggle, delete]}
  - {id: integration, levels: [account], actions: [view, create, edit, delete]}
  - {id: advanced_configuration, levels: [account], actions: [view, edit, delete]}
  # Harness keeps these outside the portal, as platform permissions.
  - id: access_control
    actions: [view, manage_bindings, manage_roles, manage_groups, manage_resource_groups, manage_users, manage_scopes, manage_environments]

roles:
  - {id: IDP Admin, permissions: ["*:*"]}

administration:
  view: access_control:view
  bindings: access_control:manage_bindings
  roles: access_control:manage_roles
  groups: access_control:manage_groups
  members: access_control:manage_groups
  resource_groups: access_control:manage_resource_groups
  principals: access_control:manage_users
  scopes: access_control:manage_scopes
  environments: access_control:manage_environments
  resources:
    - {permission: "catalog:edit", changes: [create, update]}
    - {permission: "catalog:delete", changes: [delete]}
