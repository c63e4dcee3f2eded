scopes: [/pay/api, /payroll, /shop]
resource_types:
  - {id: doc, actions: [read, edit]}
  - {id: card, levels: [account], actions: [read]}
roles:
  - {id: dev, permissions: ["*:read"]}
  - {id: dev, scope: /shop, permissions: ["doc:edit"]}
bindings:
  - {role: dev, principals: ["user:ann"], scope: /pay}
  - {role: dev, principals: ["user:ann"], scope: /shop}
  - {role: dev, principals: ["user:root"], scope: /}
  - {role: dev, principals: ["user:here"], scope: /pay, resource_group: this_scope}
---
# Grants flow down, segment by segment, into undeclared scopes too.
- granted user:ann doc:read /pay
- granted user:ann doc:read /pay/api
- granted user:ann doc:read /pay/new
- no_binding user:ann doc:read /
- no_binding user:ann doc:read /payroll
- no_binding user:ann doc:read /Pay
- no_binding user:ann doc:read /new/pay
- no_binding user:ann doc:read /*
- scope_too_deep user:ann doc:read /pay/api/more
- granted user:here doc:read /pay
- resource_not_covered user:here doc:read /pay/api
- resource_not_covered user:here doc:read /pay/new
# A type exists only at its levels.
- granted user:root card:read /
- type_not_at_level user:root card:read /pay
# A role's name resolves from the binding's scope.
- granted user:ann doc:edit /shop
- no_binding user:ann doc:read /shop
- no_binding user:root doc:edit /shop
