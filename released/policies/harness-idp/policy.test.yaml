tests:
  - {principal: "user:bruno", permission: "catalog:edit", scope: /, resource_id: main-database, expect: allow}
  - {principal: "user:umar@example.com", permission: "catalog:edit", scope: /, resource_id: main-database, expect: deny}
  - {principal: "user:cleo@example.com", permission: "workflow:execute", scope: /shop, resource_id: release, expect: allow}
