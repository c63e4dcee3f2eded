resource_types: [{id: doc, actions: [read, edit]}]
roles: [{id: reader, permissions: ["doc:read"]}, {id: editor, permissions: ["doc:edit"]}]
principals: [{id: "user:gone", disabled: true}, {id: "user:kept", disabled: false}]
bindings:
  - {role: reader, principals: ["user:*"], scope: /}
  - {role: editor, principals: ["User:ann", "serviceaccount:spiffe://prod/web", "user:gone", "user:zoë"], scope: /}
  - {role: editor, principals: ["user:off"], scope: /, disabled: true}
  # These cases run at the first instant of 2031.
  - {role: editor, principals: ["user:late"], scope: /, expires: "2031-01-01T02:00:00+02:00"}
  - {role: editor, principals: ["user:early"], scope: /, expires: 2031-01-01T00:00:00.001Z}
---
# A kind matches in any case, and an id exactly.
- granted user:ann doc:edit /
- granted USER:ann doc:edit /
- no_binding user:Ann doc:edit /
- no_binding serviceaccount:ann doc:edit /
- granted user:zoë doc:edit /
- granted serviceaccount:spiffe://prod/web doc:edit /
- no_binding serviceaccount:spiffe://prod doc:edit /
# A wildcard is for one kind, and means nothing in a query.
- granted user:stranger doc:read /
- no_binding serviceaccount:stranger doc:read /
- no_binding user:* doc:edit /
- unknown_permission user:ann doc:* /
- unknown_permission user:ann Doc:edit /
# A disabled principal gets nothing, even from a wildcard.
- granted user:kept doc:read /
- principal_disabled user:gone doc:read /
- principal_disabled User:gone doc:edit /
- binding_disabled user:off doc:edit /
- granted user:early doc:edit /
- binding_expired user:late doc:edit /
