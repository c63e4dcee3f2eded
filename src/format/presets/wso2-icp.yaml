# The access model of the WSO2 Integration Control Plane. Declare your own environments.
version: 1
levels: [organization, project, integration]
defined_at:
  roles: [organization]
  groups: [organization]

resource_types:
  - id: integration_mgt
    actions: [view, {id: edit, implies: [view]}, {id: manage, implies: [edit]}]
  - id: project_mgt
    actions: [view, {id: edit, implies: [view]}, {id: manage, implies: [edit]}]
  - id: environment_mgt
    actions: [manage, {id: manage_nonprod, non_critical_form_of: manage}]
  - id: observability_mgt
    actions: [view_logs, view_insights]
  - id: user_mgt
    actions:
      - {id: manage_users, implies: [update_users]}
      - update_users
      - manage_groups
      - manage_roles
      - update_group_roles

roles:
  - {id: Super Admin, permissions: ["*:*"]}
  - id: Admin
    permissions: ["integration_mgt:*", "project_mgt:*", "environment_mgt:*", "observability_mgt:*"]
  - id: Developer
    permissions: ["integration_mgt:edit", "project_mgt:edit", "environment_mgt:manage_nonprod", "observability_mgt:*"]
  - id: Project Admin
    permissions: ["integration_mgt:manage", "project_mgt:manage", "user_mgt:update_group_roles"]
  - id: Viewer
    permissions: ["integration_mgt:view", "project_mgt:view", "observability_mgt:*"]

# Declare a group with one of these ids to give it members.
default_groups: [Super Admins, Administrators, Developers]
scope_groups:
  - {level: project, id: "{name} Admins", role: Project Admin}

bindings:
  - {role: Super Admin, principals: ["group:Super Admins"], scope: /}

administration:
  view: user_mgt:update_group_roles
  bindings: user_mgt:update_group_roles
  roles: user_mgt:manage_roles
  resource_groups: user_mgt:manage_roles
  groups: user_mgt:manage_groups
  members: user_mgt:manage_groups
  principals:
    - {permission: "user_mgt:update_users", changes: [create, update]}
    - {permission: "user_mgt:manage_users", changes: [delete]}
  scopes:
    - {permission: "project_mgt:manage", levels: [project]}
    - {permission: "integration_mgt:manage", levels: [integration]}
  environments: environment_mgt:manage
  # A Project Admin assigns any role inside the project.
  grant_unheld: true
  super_admins: Super Admins
