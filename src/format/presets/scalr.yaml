# The access model of Scalr. Its environments are a level of the scope tree, and its teams are groups.
version: 1
levels: [global, account, environment, workspace]

resource_types:
  - id: accounts
    actions:
      - create
      - {id: read, grant_levels: &account-or-above [global, account]}
      - {id: update, grant_levels: *account-or-above}
      - delete
      - set-quotas
      - set-access-policies
  - id: cloud-credentials
    actions: &account-wide
      - {id: create, grant_levels: *account-or-above}
      - {id: read, grant_levels: *account-or-above}
      - {id: update, grant_levels: *account-or-above}
      - {id: delete, grant_levels: *account-or-above}
  - {id: identity-providers, actions: *account-wide}
  - {id: roles, actions: *account-wide}
  - {id: teams, actions: *account-wide}
  - {id: vcs-providers, actions: *account-wide}
  - id: users
    actions:
      - {id: create, grant_levels: *account-or-above}
      - {id: read, grant_levels: *account-or-above}
      - {id: update, grant_levels: *account-or-above}
      - {id: delete, grant_levels: *account-or-above}
      - impersonate
  - id: software-versions
    actions: [create, {id: read, grant_levels: *account-or-above}, update, delete]
  - id: modules
    actions: [create, {id: read, gate: {level: environment, permission: "environments:read"}}, update, delete]
  - {id: variables, actions: [create, read, update, delete]}
  - {id: global-scope, actions: [read, set-access-policies]}
  - {id: environments, actions: [create, read, update, delete, set-access-policies]}
  - {id: workspaces, actions: [create, read, update, delete, set-access-policies]}

roles:
  - {id: admin, permissions: ["*:*"]}
  - {id: read-only, permissions: ["*:read"]}
  - {id: global-min-access, permissions: ["global-scope:read"]}
  - {id: environment-min-access, permissions: ["environments:read"]}
  - id: account-min-access
    permissions: ["accounts:read", "roles:read", "software-versions:read", "teams:read", "users:read"]

administration:
  view: &access-policies
    - {permission: "global-scope:set-access-policies", levels: [global]}
    - {permission: "accounts:set-access-policies", levels: [account]}
    - {permission: "environments:set-access-policies", levels: [environment]}
    - {permission: "workspaces:set-access-policies", levels: [workspace]}
  bindings: *access-policies
  roles:
    - {permission: "roles:create", changes: [create]}
    - {permission: "roles:update", changes: [update]}
    - {permission: "roles:delete", changes: [delete]}
  groups:
    - {permission: "teams:create", changes: [create]}
    - {permission: "teams:update", changes: [update]}
    - {permission: "teams:delete", changes: [delete]}
  members: teams:update
  principals:
    - {permission: "users:update", changes: [create, update]}
    - {permission: "users:delete", changes: [delete]}
  scopes:
    - {permission: "accounts:create", levels: [account], changes: [create]}
    - {permission: "accounts:delete", levels: [account], changes: [delete]}
    - {permission: "environments:create", levels: [environment], changes: [create]}
    - {permission: "environments:delete", levels: [environment], changes: [delete]}
    - {permission: "workspaces:create", levels: [workspace], changes: [create]}
    - {permission: "workspaces:delete", levels: [workspace], changes: [delete]}
