# What exists, what can be done to it, and what conditions may know about it.
version: 1
levels: [account, organization]
scopes: [/payments, /retail]
environments: [staging, {id: prod, critical: true}]

resource_types:
  - id: expense
    actions: [view, submit, {id: approve, implies: [view]}, {id: delete, implies: [view]}]
  - id: access
    actions: [view, {id: manage, implies: [view]}]

facts:
  # Only people.yaml gives someone a region, so an old token cannot bring back one that was taken away.
  principal: {regions: {type: list, stored: true}}
  resource: {amount: number, author: string, region: string}
  context: {mfa: bool}

roles:
  - {id: employee, permissions: ["expense:submit", "expense:view"]}
  - {id: approver, permissions: ["expense:approve"]}
  - {id: auditor, permissions: ["*:view"]}
  - {id: admin, permissions: ["*:*"]}

# Who may change this policy. What governs bindings governs denies too.
administration:
  view: access:view
  bindings: access:manage
  members: access:manage
  principals: access:manage
