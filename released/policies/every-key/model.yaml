version: 1
levels: [company, division, team]
case_insensitive_users: true
defined_at:
  roles: [company, division]
  groups: [company, division]
  resource_groups: [company, division, team]
scopes: [/north/ships, /north/docks, /south/rail]
environments: [dev, "007", {id: prod, critical: true}]

resource_types:
  - id: doc
    actions: [view, {id: edit, implies: [view]}, {id: sign, grant_levels: &upper [company, division]}]
  - id: job
    actions: [run, {id: try, non_critical_form_of: run}]
  - id: vault
    actions: [enter, {id: open, gate: {level: team, permission: "vault:enter"}}]
  - {id: access, levels: *upper, actions: [view, manage, own]}

roles:
  - {id: root, permissions: ["*:*"]}
  - {id: reader, permissions: ["*:view"]}
  - {id: writer, includes: [reader], permissions: ["doc:*", "job:try"]}
  - {id: reader, scope: /south, permissions: ["doc:view", "job:run"]}
  - {id: opener, permissions: ["vault:open"]}
  - {id: visitor, permissions: ["vault:enter"]}

default_groups: [owners, guests]
scope_groups:
  - {level: division, id: "{name} leads", role: writer}
  - {level: team, id: "{path} crew", role: visitor}

administration:
  view: access:view
  bindings: access:manage
  roles:
    - {permission: "access:manage", changes: [create, update]}
    - {permission: "access:own", levels: [company], changes: [delete]}
  groups: access:manage
  members: access:manage
  resource_groups: access:manage
  resources: access:manage
  principals: access:own
  scopes: access:own
  environments: access:own
  routes: access:own
  model: access:own
  grant_unheld: false
  super_admins: owners

layout:
  group_fields: [lead]
