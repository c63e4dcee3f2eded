preset: harness-idp
roles:
  - {id: Editor, permissions: ["catalog:*", "workflow:execute"]}
bindings:
  - {role: IDP Admin, principals: ["group:platform"], scope: /}
  - {role: Editor, principals: ["user:*"], scope: /, resources: [{owned: true}]}
  - {role: Editor, principals: ["group:ops/sre"], scope: /shop, resources: [{attributes: {kind: api}}]}
  - {role: Editor, principals: ["group:Makers"], scope: /shop, resources: [{attributes: {lifecycle: experimental}}]}
