# yaml-language-server: $schema=../../schemas/policy.json
version: 1
preset: harness-idp
# The entities in catalog/ bring their own scopes. These have none yet.
scopes: [/payments/fraud, /retail/shop]

roles:
  - {id: Catalog Viewer, permissions: ["catalog:view", "workflow:view"]}
  - {id: Catalog Editor, includes: [Catalog Viewer], permissions: ["catalog:edit", "catalog:delete"]}
  - {id: Scorecard Owner, permissions: ["scorecard:*"]}
  # A custom role that only the payments organization sees.
  - {id: Workflow Runner, scope: /payments, permissions: ["workflow:view", "workflow:execute"]}

groups:
  - {id: all_staff, source: platform}

resource_groups:
  # Two of the organization's three projects, and not the organization itself.
  - {id: Customer Facing, scope: /payments, scopes: [/payments/api, /payments/web]}
  - id: Release Workflows
    scope: /payments/api
    resources: [{type: workflow, ids: [cut_release]}]
  - id: Owned Entities
    resources: [{type: catalog, owned: true}]

bindings:
  - {role: IDP Admin, principals: ["group:portal_admins"], scope: /}
  - {role: Scorecard Owner, principals: ["group:Release_QA"], scope: /}
  - {role: Catalog Viewer, principals: ["group:all_staff"], scope: /payments, resource_group: Customer Facing}
  - {role: Catalog Editor, principals: ["group:engineering"], scope: /, resource_group: Owned Entities}
  - {role: Catalog Editor, principals: ["serviceaccount:shop-importer"], scope: /retail/shop}
  - {role: Workflow Runner, principals: ["group:Release_QA"], scope: /payments/api, resource_group: Release Workflows}

layout:
  group_fields: [teamLead, region]
