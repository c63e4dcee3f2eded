apiVersion: harness.io/v1
kind: Component
identifier: invoices
name: Invoices
orgIdentifier: payments
projectIdentifier: api
spec: {type: service, lifecycle: production, owner: "group:account.payments/billing_team"}
---
apiVersion: harness.io/v1
kind: Component
identifier: pay_button
name: Pay Button
type: website
owner: user:account/wen@example.com
orgIdentifier: payments
projectIdentifier: web
---
apiVersion: harness.io/v1
kind: Workflow
identifier: cut_release
name: Cut a release
owner: group:account/Release_QA
orgIdentifier: payments
projectIdentifier: api
---
# A Backstage file loads as it is, too.
apiVersion: backstage.io/v1alpha1
kind: Resource
metadata: {name: Shared-Database, tags: [postgres]}
spec: {type: database, owner: portal_admins}
