scopes: [/a]
resource_types:
  - {id: doc, actions: [read, {id: edit, implies: [read]}, {id: own, implies: [edit]}]}
  - {id: team, actions: [read, {id: create, grant_levels: [account]}]}
roles:
  - {id: editor, permissions: ["doc:edit"]}
  - {id: owner, permissions: ["doc:own"]}
  - {id: reader, permissions: ["*:read"]}
  - {id: teams, permissions: ["team:*"]}
  - {id: middle, includes: [editor]}
  - {id: outer, includes: [middle]}
  - {id: admin, permissions: ["*:*"]}
bindings:
  - {role: owner, principals: ["user:owner"], scope: /}
  - {role: outer, principals: ["user:outer"], scope: /}
  - {role: reader, principals: ["user:reader"], scope: /}
  - {role: teams, principals: ["user:teams"], scope: /}
  - {role: admin, principals: ["user:local"], scope: /a}
---
- granted user:owner doc:read /
- no_binding user:owner team:read /
- granted user:outer doc:read /
- no_binding user:outer doc:own /
- granted user:reader team:read /
- no_binding user:reader doc:edit /
- granted user:teams team:create /a
- no_binding user:teams doc:read /
- granted user:local team:read /a
- granted_at_wrong_level user:local team:create /a
- unknown_permission user:local team:delete /a
