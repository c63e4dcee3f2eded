version: 1
tests:
  - name: staff read everywhere
    principal: [user:edith, user:ivan]
    permission: doc:view
    scope: [/, /north/ships]
    expect: allow
  - {principal: "user:leaver", permission: "doc:view", scope: /, expect: deny, reason: principal_disabled}
  - {principal: "user:nora", permission: "job:run", scope: /north, environment: [prod, ""], expect: deny}
  - {principal: "user:nora", permission: "job:run", scope: /north, environment: dev, expect: allow}
  - {principal: "user:olive", permission: "doc:edit", scope: /, resource_id: [memo, draft], expect: allow}
  - {principal: "user:olive", permission: "doc:edit", scope: /south, attributes: {tier: silver, zone: eu}, expect: allow}
  - {principal: "user:ivan", permission: "doc:edit", scope: /south, owner: "group:staff", expect: allow}
  - {principal: "user:gus", permission: "job:run", scope: /south, groups: [sso], expect: allow}
  - {principal: "user:tess", permission: "job:run", scope: /south, at: "2000-01-01T00:00:00Z", expect: allow}
  - {principal: "user:tess", permission: "vault:enter", scope: /south, expect: deny, reason: binding_expired}
  - {principal: "user:root", permission: "weather:forecast", scope: /, expect: deny, reason: unknown_permission}
