apiVersion: harness.io/v1
kind: Group
identifier: engineering
name: Engineering
type: department
scope: ACCOUNT
metadata: {description: Everyone who builds the product, region: global}
spec:
  profile: {email: engineering@example.com}
---
apiVersion: harness.io/v1
kind: Group
identifier: portal_admins
name: Portal Admins
type: team
scope: ACCOUNT
metadata: {teamLead: Priya, region: amer, tags: [platform]}
spec:
  parent: group:account/engineering
  members: [user:account/priya@example.com]
---
apiVersion: harness.io/v1
kind: Group
identifier: Release_QA
name: Release Testing
type: team
scope: ACCOUNT
metadata: {description: Signs off each release, teamLead: Noor, region: emea, tags: [quality, release]}
spec:
  parent: group:account/engineering
  members: [user:account/noor@example.com]
  profile: {email: release-qa@example.com}
---
apiVersion: harness.io/v1
kind: Group
identifier: billing_team
name: Billing
type: team
orgIdentifier: payments
metadata: {teamLead: Tomas, region: emea, tags: [payments]}
spec:
  parent: group:account/engineering
  members: [user:account/tomas@example.com, user:account/wen@example.com]
