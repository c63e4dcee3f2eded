preset: wso2-icp
scopes: [/orders/intake, /billing]
environments: [dev, {id: prod, critical: true}]
groups:
  - {id: Super Admins, members: ["user:root"]}
  - {id: Administrators, members: ["user:adela"]}
  - {id: Developers, members: ["user:dmitri"]}
  - {id: orders Admins, members: ["user:olga"]}
bindings:
  - {role: Admin, principals: ["group:Administrators"], scope: /}
  - {role: Developer, principals: ["group:Developers"], scope: /}
  - {role: Viewer, principals: ["user:victor"], scope: /orders/intake, environments: [prod]}
