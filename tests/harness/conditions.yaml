# A policy with facts, conditions and denies, for the tests of the API and the commands.
scopes: [/payments]
environments: [dev, prod]
resource_types:
  - id: expense
    actions: [view, {id: approve, implies: [view]}]
facts:
  principal: {regions: list, level: {type: number, stored: true}}
  resource: {amount: number, region: string}
  action: {bulk: bool}
roles:
  - {id: approver, permissions: ["expense:approve"]}
groups:
  - {id: external}
  - {id: contractors, source: platform, parent: external, members: ["user:carl"]}
resources:
  - {type: expense, id: taxi, scope: /payments, attributes: {amount: "12"}}
bindings:
  - {role: approver, principals: ["user:bob", "user:carl"], scope: /payments, when: resource.amount < 500}
  - {role: approver, principals: ["user:nina"], scope: /payments, starts: 2999-01-01T00:00:00Z}
denies:
  - id: own-regions
    permissions: ["expense:view"]
    principals: ["group:external"]
    when: "!(resource.region in principal.regions)"
    message: Contractors work in their own regions
  - {permissions: ["expense:*"], environments: [prod], when: has(action.bulk) && action.bulk}
