tests:
  - {principal: "user:dmitri", permission: "environment_mgt:manage", scope: /, environment: dev, expect: allow}
  - {principal: "user:dmitri", permission: "environment_mgt:manage", scope: /, environment: prod, expect: deny}
