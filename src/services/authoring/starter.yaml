version: 1
scopes: [/acme/shop]
environments: [dev, {id: prod, critical: true}]

resource_types:
  - id: service
    actions: [view, {id: deploy, implies: [view]}]

roles:
  - {id: viewer, permissions: ["*:view"]}
  - {id: developer, permissions: ["service:deploy"]}

groups:
  - {id: shop-team, members: ["user:alice"]}

bindings:
  - {role: viewer, principals: ["group:shop-team"], scope: /acme}
  - {role: developer, principals: ["group:shop-team"], scope: /acme/shop, environments: [dev]}
---
version: 1
tests:
  - name: the shop team sees its organization
    principal: user:alice
    permission: service:view
    scope: [/acme, /acme/shop]
    expect: allow
  - name: it deploys to dev
    principal: user:alice
    permission: service:deploy
    scope: /acme/shop
    environment: dev
    expect: allow
  - name: it does not deploy to prod
    principal: user:alice
    permission: service:deploy
    scope: /acme/shop
    environment: prod
    expect: deny
