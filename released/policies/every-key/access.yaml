# Comments, anchors, merges and a second document are part of the format.
principals:
  - {id: "user:leaver", disabled: true}
groups:
  - {id: owners, members: ["user:root"]}
  - {id: staff, members: ["group:editors", "user:leaver"], metadata: {lead: Zoë, tags: [all]}}
  - {id: editors, source: custom, members: ["user:Edith", "serviceaccount:spiffe://prod/web"]}
  - {id: interns, scope: /north, parent: staff, members: ["user:ivan"]}
  - {id: sso, source: platform, members: ["user:zoë"], parent: null}
  - {id: north leads, members: ["user:nora"]}
  - {id: north/ships crew, members: ["user:gus"]}
---
resources:
  - {type: doc, id: charter, scope: /north/ships, owner: "group:interns", attributes: {tier: gold, open: no}}
  - {type: doc, id: memo, owner: "user:olive"}
resource_groups:
  - {id: harbour, scope: /north, scopes: [/north, /north/docks/**]}
  - id: chosen
    resources:
      - {type: doc, ids: [memo, draft]}
      - {type: "*", attributes: {tier: [silver, bronze], zone: eu}}
bindings:
  - {id: root, role: root, principals: ["group:owners"], scope: /}
  - {role: reader, principals: ["group:staff"], scope: /, resource_group: all}
  - &editors {role: writer, principals: ["group:editors"], scope: /north, resource_group: harbour}
  - {<<: *editors, scope: /south, resource_group: this_scope, environments: [dev, "007"]}
  - {role: reader, principals: ["group:sso"], scope: /south}
  - {role: writer, principals: ["user:*"], scope: /, resources: [{type: doc, owned: true}]}
  - {role: writer, principals: ["user:olive"], scope: /, resource_group: chosen}
  - {role: writer, principals: ["user:tess"], scope: /north/ships, expires: 2999-01-01T00:00:00+02:00}
  - {id: lapsed, role: root, principals: ["user:tess"], scope: /south, expires: "2001-02-03T04:05:06Z"}
  - {id: paused, role: root, principals: ["user:gus"], scope: /south, disabled: true}
  - {role: opener, principals: ["user:gus"], scope: /north}
