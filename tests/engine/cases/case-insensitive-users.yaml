case_insensitive_users: true
resource_types: [{id: doc, actions: [read, edit]}]
roles: [{id: reader, permissions: ["doc:read"]}, {id: editor, permissions: ["doc:edit"]}]
principals: [{id: "user:Gone", disabled: true}]
bindings:
  - {role: reader, principals: ["user:Ann", "user:É", "serviceaccount:Ci"], scope: /}
  - {role: editor, principals: ["user:*"], scope: /, resources: [{type: doc, owned: true}]}
---
- granted user:aNN doc:read /
- granted user:É doc:read /
- no_binding user:é doc:read /
- granted serviceaccount:Ci doc:read /
- no_binding serviceaccount:ci doc:read /
- granted user:bo doc:edit / owner=user:BO
- resource_not_covered user:bo doc:edit / owner=serviceaccount:bo
- principal_disabled user:gONE doc:edit / owner=user:gone
