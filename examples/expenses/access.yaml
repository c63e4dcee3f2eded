# Who may do what, and what nobody may do.
bindings:
  - {id: admins, role: admin, principals: ["group:admins"], scope: /}
  - {id: payments-admin, role: admin, principals: ["user:hugo"], scope: /payments}
  - {id: audit, role: auditor, principals: ["group:auditors"], scope: /}

  - id: own-expenses
    role: employee
    principals: ["group:staff"]
    scope: /
    when: resource.author == principal.id

  - id: small-approvals
    role: approver
    principals: ["group:finance"]
    scope: /payments
    when: resource.amount < 50000

  - id: large-approvals
    role: approver
    principals: ["group:controllers"]
    scope: /
    when: context.mfa

# A deny beats every binding. Those at `/` bind the admin of `/payments`, who cannot remove them.
denies:
  - id: never-your-own
    permissions: ["expense:approve"]
    when: resource.author == principal.id
    message: Someone else must approve your expense

  - id: keep-records
    permissions: ["expense:delete"]
    environments: [prod]
    message: Expenses are not deleted in production

  - id: own-regions-only
    permissions: ["expense:*"]
    scope: /payments
    principals: ["group:contractors"]
    except: ["group:auditors"]
    when: "!(resource.region in principal.regions)"
    message: Contractors work in their own regions only
