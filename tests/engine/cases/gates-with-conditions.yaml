levels: [account, project, workspace]
scopes: [/denied/w, /below/w, /context, /principal, /resource, /action, /later]
resource_types:
  - {id: project, actions: [read]}
  - {id: module, actions: [{id: read, gate: {level: project, permission: "project:read"}}]}
roles: [{id: modules, permissions: ["module:read"]}, {id: enter, permissions: ["project:read"]}]
facts: {principal: {staff: bool}, resource: {public: bool}, action: {soft: bool}, context: {mfa: bool}}
bindings:
  - {role: modules, principals: ["user:*"], scope: /}
  - {role: modules, principals: ["user:local"], scope: /denied}
  - {role: enter, principals: ["user:*"], scope: /denied}
  - {role: enter, principals: ["user:*"], scope: /below}
  - {role: enter, principals: ["user:*"], scope: /context, when: context.mfa}
  - {role: enter, principals: ["user:*"], scope: /principal, when: principal.staff}
  - {role: enter, principals: ["user:*"], scope: /resource, when: resource.public}
  - {role: enter, principals: ["user:*"], scope: /action}
  - {role: enter, principals: ["user:*"], scope: /later, starts: 2098-01-01T00:00:00Z}
denies:
  - {permissions: ["project:read"], scope: /denied, except: ["user:bob"]}
  - {permissions: ["project:read"], scope: /below/w}
  - {permissions: ["project:read"], scope: /action, when: "!action.soft"}
---
# A gate's check is a whole decision, at the gate's level.
- granted user:bob module:read /denied/w
- gate_closed user:ann module:read /denied/w
- granted user:local module:read /denied/w
- granted user:ann module:read /below/w
- granted user:ann module:read /later at=2098-01-01T00:00:00Z
- gate_closed user:ann module:read /later
# It keeps the facts of the principal and the context.
- granted user:ann module:read /context context.mfa=true
- gate_closed user:ann module:read /context context.mfa=false
- gate_closed user:ann module:read /context missing=context.mfa
- granted user:ann module:read /principal principal.staff=true
- gate_closed user:ann module:read /principal principal.staff=false
# It drops those of the resource and the action.
- granted user:ann project:read /resource resource.public=true
- gate_closed user:ann module:read /resource resource.public=true public=true
- granted user:ann project:read /action action.soft=true
- gate_closed user:ann module:read /action action.soft=true
