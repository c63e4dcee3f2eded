levels: [global, account, project, workspace]
scopes: [/a/open/w, /a/shut/w, /a/dev, /a/sso, /a/own]
environments: [dev]
resource_types:
  - {id: project, actions: [read]}
  - {id: module, actions: [{id: read, gate: {level: project, permission: "project:read"}}]}
roles: [{id: modules, permissions: ["module:read"]}, {id: enter, permissions: ["project:read"]}]
groups: [{id: sso, source: platform}]
bindings:
  - {role: modules, principals: ["user:ann"], scope: /a}
  - {role: enter, principals: ["user:ann"], scope: /a/open, resource_group: this_scope}
  - {role: enter, principals: ["user:ann"], scope: /a/shut/w}
  - {role: enter, principals: ["user:ann"], scope: /a/dev, environments: [dev]}
  - {role: enter, principals: ["group:sso"], scope: /a/sso}
  - {role: enter, principals: ["user:ann"], scope: /a/own, resources: [{ids: [m]}, {owned: true}]}
  - {role: modules, principals: ["user:local"], scope: /a/shut}
---
- granted user:ann module:read /a
- granted user:ann module:read /a/open
- gate_closed user:ann module:read /a/shut
- gate_closed user:ann module:read /a/new
# The gate is tried at the scope cut to its level.
- granted user:ann module:read /a/open/w
- gate_closed user:ann module:read /a/shut/w
# It keeps the environment and asserted groups, and drops the resource.
- granted user:ann module:read /a/dev env=dev
- gate_closed user:ann module:read /a/dev
- granted user:ann module:read /a/sso group=sso
- gate_closed user:ann module:read /a/sso
- gate_closed user:ann module:read /a/own id=m owner=user:ann
# A binding at the gate's level needs no gate.
- granted user:local module:read /a/shut/w
- no_binding user:local module:read /a/open
