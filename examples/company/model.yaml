# What exists, and what can be done to it.
version: 1
levels: [account, organization, project]
scopes: [/payments/api, /payments/web, /retail/shop]
environments: [dev, staging, {id: prod, critical: true}]

resource_types:
  - id: catalog
    actions: [view, {id: edit, implies: [view]}, {id: delete, implies: [edit]}]
  - id: deployment
    actions:
      - view
      - {id: run, implies: [view]}
      - {id: run_nonprod, non_critical_form_of: run, implies: [view]}
  - id: scorecard
    levels: [account]
    actions: [view, {id: edit, implies: [view]}]

roles:
  - {id: viewer, permissions: ["*:view"]}
  - {id: developer, includes: [viewer], permissions: ["catalog:edit", "deployment:run_nonprod"]}
  - {id: operator, includes: [viewer], permissions: ["deployment:run"]}
  - {id: maintainer, permissions: ["catalog:*"]}
  - {id: admin, permissions: ["*:*"]}
