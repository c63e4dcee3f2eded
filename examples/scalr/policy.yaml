# yaml-language-server: $schema=../../schemas/policy.json
version: 1
preset: scalr
scopes: [/acme/staging/network, /acme/production/network, /acme/production/database]

roles:
  - {id: module-user, scope: /acme, permissions: ["modules:read"]}
  - {id: workspace-admin, scope: /acme, permissions: ["workspaces:*", "variables:*"]}

groups:
  - {id: owners, scope: /acme, members: ["user:olive"]}
  - {id: auditors, scope: /acme, members: ["user:aldo"]}
  - {id: staging-admins, scope: /acme, members: ["user:stan"]}
  - {id: network, scope: /acme, members: ["user:nina"]}

bindings:
  - {role: admin, principals: ["group:owners"], scope: /acme}
  - {role: read-only, principals: ["group:auditors"], scope: /acme}
  - {role: admin, principals: ["group:staging-admins"], scope: /acme/staging}

  - {role: account-min-access, principals: ["group:network"], scope: /acme}
  - {role: module-user, principals: ["group:network"], scope: /acme}
  - {role: environment-min-access, principals: ["group:network"], scope: /acme/staging}
  - {role: workspace-admin, principals: ["group:network"], scope: /acme/production/network}
