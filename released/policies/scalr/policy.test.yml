tests:
  - {principal: "user:nina", permission: "modules:read", scope: /acme/staging, expect: allow}
  - {principal: "user:nina", permission: "modules:read", scope: /acme/production, expect: deny, reason: gate_closed}
