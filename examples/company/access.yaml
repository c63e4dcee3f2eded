# Who may do what, and where.
resources:
  - {type: catalog, id: ledger, scope: /payments/api, owner: "group:backend", attributes: {tier: gold}}
  - {type: catalog, id: checkout, scope: /payments/web, owner: "group:storefront", attributes: {tier: silver}}

resource_groups:
  - id: own-services
    resources: [{type: catalog, owned: true}]

bindings:
  - {id: admins, role: admin, principals: ["group:platform-admins"], scope: /}
  - {id: engineers-read, role: viewer, principals: ["group:engineering"], scope: /}
  - {id: backend-develops, role: developer, principals: ["group:backend"], scope: /payments}
  - {id: storefront-develops, role: developer, principals: ["group:storefront"], scope: /retail}

  - id: owners-maintain
    role: maintainer
    principals: ["group:engineering"]
    scope: /
    resource_group: own-services

  - id: on-call-deploys
    role: operator
    principals: ["group:on-call", "serviceaccount:release"]
    scope: /
    environments: [staging, prod]

  - id: audit
    role: viewer
    principals: ["user:dana"]
    scope: /payments
    resources: [{type: catalog, attributes: {tier: [gold]}}]
    expires: 2040-01-01T00:00:00Z
