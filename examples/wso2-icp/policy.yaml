# yaml-language-server: $schema=../../schemas/policy.json
version: 1
preset: wso2-icp
scopes: [/orders/intake, /orders/fulfilment, /billing/invoicing]
environments: [dev, staging, {id: prod, critical: true}]

roles:
  - {id: Log Reader, permissions: ["observability_mgt:view_logs"]}

groups:
  # The preset makes these four. Declaring them gives them members.
  - {id: Super Admins, members: ["user:root"]}
  - {id: Administrators, members: ["user:ada"]}
  - {id: Developers, members: ["user:dev", "user:left"]}
  - {id: orders Admins, members: ["user:olga"]}

  - id: Engineering
    metadata: {description: Everyone who builds integrations, teamLead: Ada, region: global}
  - id: Billing Team
    parent: Engineering
    members: ["user:ben"]
    metadata: {description: Invoices and payments, teamLead: Ben, region: emea, tags: [finance]}
  - {id: Support, members: ["user:sue"]}
  - {id: Warehouse Vendor, members: ["user:vic"]}

principals:
  - {id: "user:left", disabled: true}

bindings:
  - {id: everything, role: Admin, principals: ["group:Administrators"], scope: /}
  - {id: all-projects, role: Developer, principals: ["group:Developers"], scope: /}
  - {id: one-project, role: Developer, principals: ["group:Billing Team"], scope: /billing}
  - {id: production-only, role: Viewer, principals: ["group:Support"], scope: /, environments: [prod]}
  - {id: one-integration, role: Log Reader, principals: ["group:Warehouse Vendor"], scope: /orders/fulfilment}

layout:
  group_fields: [teamLead, region]
