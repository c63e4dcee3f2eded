tests:
  - {name: admins do anything, principal: "user:carol", permission: "scorecard:edit", scope: /, expect: allow}
  - {name: engineers read everything, principal: ["user:alice", "user:bob"], permission: "scorecard:view", scope: /, expect: allow}
  - {name: backend edits payments, principal: "user:alice", permission: "catalog:edit", scope: /payments/api, expect: allow}
  - {name: storefront edits retail, principal: "user:bob", permission: "catalog:edit", scope: /retail/shop, expect: allow}
  - {name: owners delete, principal: "user:bob", permission: "catalog:delete", scope: /payments/web, resource_id: checkout, expect: allow}
  - {name: others do not, principal: "user:bob", permission: "catalog:delete", scope: /payments/api, resource_id: ledger, expect: deny}

  - name: developers do not deploy to production
    principal: user:alice
    permission: deployment:run
    scope: /payments/api
    environment: prod
    expect: deny
  - name: whoever is on call does
    principal: user:alice
    groups: [on-call]
    permission: deployment:run
    scope: /payments/api
    environment: prod
    expect: allow

  - &audit
    name: the auditor sees gold services
    principal: user:dana
    permission: catalog:view
    scope: /payments/api
    resource_id: ledger
    at: 2039-12-31T23:59:59Z
    expect: allow
  - {<<: *audit, name: the audit ends, at: "2040-01-01T00:00:00Z", expect: deny, reason: binding_expired}
