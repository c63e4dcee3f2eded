# yaml-language-server: $schema=../../schemas/test.json
tests:
  - name: "`*:*` at the account holds everything in it"
    principal: user:olive
    permission: [teams:create, workspaces:delete, modules:read]
    scope: [/acme, /acme/production/database]
    expect: allow
  - {name: "`*:read` reads", principal: "user:aldo", permission: ["variables:read", "users:read"], scope: /acme/production, expect: allow}
  - {name: "`*:read` does not write", principal: "user:aldo", permission: "variables:update", scope: /acme/production, expect: deny}
  - name: "`workspaces:*` holds every action on one workspace"
    principal: user:nina
    permission: [workspaces:update, workspaces:set-access-policies]
    scope: /acme/production/network
    expect: allow
  - {name: it holds none on the next, principal: "user:nina", permission: "workspaces:read", scope: /acme/production/database, expect: deny}

  - name: an environment's admin runs that environment
    principal: user:stan
    permission: [environments:update, workspaces:create, modules:read]
    scope: /acme/staging
    expect: allow
  - name: account-only permissions do nothing when granted at an environment
    principal: user:stan
    permission: [teams:create, cloud-credentials:read, users:update]
    scope: /acme/staging
    expect: deny
    reason: granted_at_wrong_level
  - {name: minimal access lists the account's teams, principal: "user:nina", permission: "teams:read", scope: /acme, expect: allow}

  - name: "`modules:read` at the account covers it, and the environments that the team can enter"
    principal: user:nina
    permission: modules:read
    scope: [/acme, /acme/staging]
    expect: allow
  - name: it does not cover the other environments
    principal: user:nina
    permission: modules:read
    scope: /acme/production
    expect: deny
    reason: gate_closed
  - name: granted at an environment, it covers that one alone
    principal: user:stan
    permission: modules:read
    scope: [/acme, /acme/production]
    expect: deny
