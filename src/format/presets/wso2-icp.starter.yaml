version: 1
preset: wso2-icp # `scopegate preset wso2-icp` shows its types, roles and groups
scopes: [/shop/orders]
environments: [dev, {id: prod, critical: true}]

groups:
  - {id: Super Admins, members: ["user:admin"]}
  - {id: Developers, members: ["user:alice"]}

bindings:
  - {role: Developer, principals: ["group:Developers"], scope: /shop, environments: [dev]}
---
version: 1
tests:
  - name: developers edit the shop's integrations in dev
    principal: user:alice
    permission: integration_mgt:edit
    scope: /shop/orders
    environment: dev
    expect: allow
  - name: they do not in prod
    principal: user:alice
    permission: integration_mgt:edit
    scope: /shop/orders
    environment: prod
    expect: deny
