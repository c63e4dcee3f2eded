version: 1
preset: scalr # `scopegate preset scalr` shows its types and roles
scopes: [/acme/staging/network, /acme/production/network]

roles:
  - {id: workspace-admin, includes: [environment-min-access], permissions: ["workspaces:*"]}

groups:
  - {id: network-team, members: ["user:alice"]}

bindings:
  - {role: workspace-admin, principals: ["group:network-team"], scope: /acme/staging}
---
version: 1
tests:
  - name: the network team updates staging workspaces
    principal: user:alice
    permission: workspaces:update
    scope: /acme/staging/network
    expect: allow
  - name: it does not update production ones
    principal: user:alice
    permission: workspaces:update
    scope: /acme/production/network
    expect: deny
