# yaml-language-server: $schema=../../schemas/test.json
tests:
  - name: administrators manage every project and environment
    principal: [user:root, user:ada]
    permission: [project_mgt:manage, integration_mgt:view, environment_mgt:manage]
    scope: [/, /orders, /billing/invoicing]
    environment: [dev, prod]
    expect: allow
  - name: only super admins manage users
    principal: [user:ada, user:olga]
    permission: user_mgt:manage_users
    scope: /
    expect: deny

  - name: a project's admins manage it and its mappings
    principal: user:olga
    permission: [project_mgt:manage, integration_mgt:edit, user_mgt:update_group_roles]
    scope: [/orders, /orders/intake]
    expect: allow
  - name: they have nothing elsewhere
    principal: user:olga
    permission: [project_mgt:view, user_mgt:update_group_roles]
    scope: [/, /billing]
    expect: deny

  - name: developers manage environments that are not critical
    principal: user:dev
    permission: environment_mgt:manage
    scope: /
    environment: [dev, staging]
    expect: allow
  - name: they do not manage production
    principal: user:dev
    permission: [environment_mgt:manage, environment_mgt:manage_nonprod]
    scope: /
    environment: prod
    expect: deny
    reason: non_critical_only
  - name: a locked account has nothing
    principal: user:left
    permission: integration_mgt:view
    scope: /orders
    expect: deny
    reason: principal_disabled

  - {name: billing edits its project, principal: "user:ben", permission: "integration_mgt:edit", scope: /billing/invoicing, expect: allow}
  - {name: billing sees no other, principal: "user:ben", permission: "integration_mgt:view", scope: /orders/intake, expect: deny}

  - name: support reads production
    principal: user:sue
    permission: [integration_mgt:view, observability_mgt:view_logs]
    scope: /orders/intake
    environment: prod
    expect: allow
  - name: support reads no other environment
    principal: user:sue
    permission: integration_mgt:view
    scope: /orders/intake
    environment: [dev, ""]
    expect: deny
  - name: support changes nothing
    principal: user:sue
    permission: integration_mgt:edit
    scope: /orders/intake
    environment: prod
    expect: deny

  - {name: the vendor reads one integration's logs, principal: "user:vic", permission: "observability_mgt:view_logs", scope: /orders/fulfilment, expect: allow}
  - {name: the vendor reads no others, principal: "user:vic", permission: "observability_mgt:view_logs", scope: [/orders, /orders/intake], expect: deny}
