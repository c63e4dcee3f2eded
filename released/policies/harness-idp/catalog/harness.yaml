apiVersion: harness.io/v1
kind: Group
identifier: Makers
name: Everyone who makes things
type: department
scope: ACCOUNT
metadata: {tags: [all]}
spec:
  profile: {email: makers@example.com}
---
apiVersion: harness.io/v1
kind: Group
identifier: checkout
orgIdentifier: shop
spec:
  parent: group:account/Makers
  members: [user:account/cleo@example.com]
---
apiVersion: harness.io/v1
kind: User
identifier: umar@example.com
name: Umar
spec:
  memberOf: [group:account/Makers]
---
apiVersion: harness.io/v1
kind: Component
identifier: basket
orgIdentifier: shop
projectIdentifier: web
spec: {type: service, lifecycle: experimental, owner: "group:account.shop/checkout"}
---
apiVersion: harness.io/v1
kind: API
identifier: prices
type: openapi
owner: user:account/umar@example.com
orgIdentifier: shop
projectIdentifier: web
---
apiVersion: harness.io/v1
kind: Workflow
identifier: release
owner: group:account/Makers
orgIdentifier: shop
