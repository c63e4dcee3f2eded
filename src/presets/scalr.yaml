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
