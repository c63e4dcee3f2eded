scopes: [/a, /b]
resource_types: [{id: doc, actions: [top, mid, low, sso, shadow, local]}]
roles:
  - {id: top, permissions: ["doc:top"]}
  - {id: mid, permissions: ["doc:mid"]}
  - {id: low, permissions: ["doc:low"]}
  - {id: sso, permissions: ["doc:sso"]}
  - {id: shadow, permissions: ["doc:shadow"]}
  - {id: local, permissions: ["doc:local"]}
groups:
  - {id: top, members: ["user:tia", "group:mid"]}
  - {id: mid, members: ["user:max"]}
  - {id: low, parent: mid, members: ["user:lou"]}
  - {id: sso, source: platform, parent: top}
  - {id: both, source: platform, parent: top, members: ["user:synced"]}
  - {id: both, members: ["user:custom"]}
  - {id: team, members: ["user:root"]}
  - {id: team, scope: /a, source: platform, members: ["user:ada"]}
bindings:
  - {role: top, principals: ["group:top"], scope: /}
  - {role: mid, principals: ["group:mid"], scope: /}
  - {role: low, principals: ["group:low"], scope: /}
  - {role: sso, principals: ["group:sso"], scope: /}
  - {role: shadow, principals: ["group:both"], scope: /}
  - {role: local, principals: ["group:team"], scope: /a}
  - {role: local, principals: ["group:team"], scope: /b}
---
# Members of a child are in its ancestors, never the reverse.
- granted user:lou doc:top /
- granted user:max doc:top /
- no_binding user:max doc:low /
- no_binding user:tia doc:mid /
- no_binding user:top doc:top /
# Only platform groups at the root can be asserted, and asserting leaves no trace.
- granted user:max doc:sso / group=sso
- no_binding user:max doc:sso /
- granted user:new doc:top / group=other group=sso
- no_binding user:new doc:top / group=top
- no_binding user:new doc:sso / group=group:sso
- no_binding user:new doc:local /a group=team
# A custom group displaces a platform group whole.
- granted user:custom doc:shadow /
- no_binding user:synced doc:shadow /
- no_binding user:custom doc:top /
- no_binding user:new doc:shadow / group=both
# A name means the nearest group.
- granted user:ada doc:local /a
- no_binding user:root doc:local /a
- granted user:root doc:local /b
- no_binding user:ada doc:local /b
