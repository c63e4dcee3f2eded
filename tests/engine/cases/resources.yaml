scopes: [/a/x, /a/y, /b]
resource_types: [{id: doc, actions: [read]}, {id: job, actions: [read]}]
roles: [{id: reader, permissions: ["*:read"]}]
groups:
  - {id: all-staff}
  - {id: team, parent: all-staff, members: ["user:own", "user:idle"]}
  - {id: team, scope: /b}
  - {id: sso, source: platform}
resources:
  - {type: doc, id: ours, scope: /a, owner: "group:team", attributes: {tier: gold, zone: eu}}
  - {type: doc, id: theirs, scope: /a, owner: "user:else", attributes: {tier: iron, zone: eu}}
  - {type: doc, id: bare, scope: /a}
resource_groups:
  - {id: chosen, scopes: [/a, /b/**]}
  - {id: named, scopes: [/a/**], resources: [{type: doc, ids: [one]}, {type: job}]}
bindings:
  - {role: reader, principals: ["user:chosen"], scope: /, resource_group: chosen}
  - {role: reader, principals: ["user:narrow"], scope: /a, resource_group: chosen}
  - {role: reader, principals: ["user:named"], scope: /, resource_group: named}
  - {role: reader, principals: ["user:inline"], scope: /a, resources: [{type: doc, ids: [one]}]}
  - {role: reader, principals: ["user:own"], scope: /, resources: [{type: doc, owned: true}]}
  - {role: reader, principals: ["user:attr"], scope: /, resources: [{type: doc, attributes: {tier: [gold, silver], zone: eu}}]}
  - {role: reader, principals: ["user:both"], scope: /a, resources: [{type: doc, ids: [one], owned: true}]}
---
# A resource group's scopes narrow a binding and never widen it.
- granted user:chosen doc:read /a
- resource_not_covered user:chosen doc:read /a/x
- granted user:chosen doc:read /b/new
- resource_not_covered user:chosen doc:read /
- granted user:narrow doc:read /a
- no_binding user:narrow doc:read /b
# Ids match at a listed scope itself.
- granted user:named doc:read /a id=one
- resource_not_covered user:named doc:read /a/x id=one
- resource_not_covered user:named doc:read /a/new id=one
- resource_not_covered user:named doc:read /a id=two
- resource_not_covered user:named doc:read /a id=*
- resource_not_covered user:named doc:read /a id=doc:one
- resource_not_covered user:named doc:read /a
- granted user:named job:read /a/x
- granted user:inline doc:read /a id=one
- resource_not_covered user:inline doc:read /a/x id=one
- resource_not_covered user:inline job:read /a id=one
# Ownership.
- granted user:own doc:read /a owner=user:own
- resource_not_covered user:own doc:read /a owner=serviceaccount:own
- granted user:own doc:read /a owner=group:all-staff
- resource_not_covered user:own doc:read /b owner=group:team
- granted user:own doc:read /a owner=group:sso group=sso
- resource_not_covered user:own doc:read /a owner=group:sso
- resource_not_covered user:own doc:read /a
- no_binding user:idle doc:read /a id=ours
# Attributes.
- granted user:attr doc:read /a tier=silver zone=eu
- resource_not_covered user:attr doc:read /a tier=silver zone=us
- resource_not_covered user:attr doc:read /a tier=silver
# The registry replaces what the query says, even with nothing.
- granted user:own doc:read /a id=ours owner=user:else
- resource_not_covered user:own doc:read /a id=theirs owner=user:own
- resource_not_covered user:own doc:read /a id=bare owner=user:own
- resource_not_covered user:own doc:read /a/new id=ours
- granted user:attr doc:read /a id=ours tier=iron
- resource_not_covered user:attr doc:read /a id=theirs tier=gold
- resource_not_covered user:attr doc:read /a id=bare tier=gold zone=eu
# All parts of a selector must hold.
- granted user:both doc:read /a id=one owner=user:both
- resource_not_covered user:both doc:read /a id=one
- resource_not_covered user:both doc:read /a id=two owner=user:both
