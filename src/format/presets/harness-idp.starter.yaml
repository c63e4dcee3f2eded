version: 1
preset: harness-idp # `scopegate preset harness-idp` shows its types and roles
scopes: [/acme/shop]

roles:
  - {id: Catalog Editor, permissions: ["catalog:view", "catalog:edit"]}

groups:
  - {id: shop_team, members: ["user:alice"]}

bindings:
  - {role: Catalog Editor, principals: ["group:shop_team"], scope: /acme/shop}
---
version: 1
tests:
  - name: the shop team edits its project's catalog
    principal: user:alice
    permission: [catalog:view, catalog:edit]
    scope: /acme/shop
    expect: allow
  - name: it does not edit the organization's
    principal: user:alice
    permission: catalog:edit
    scope: /acme
    expect: deny
