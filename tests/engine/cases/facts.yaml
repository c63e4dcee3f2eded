resource_types: [{id: t, actions: [x]}]
roles: [{id: r, permissions: ["t:x"]}]
scopes: [/amount, /team, /level, /sealed, /author, /owned, /selector]
groups: [{id: ops, members: ["user:ann"]}]
facts:
  principal: {team: string, level: {type: number, stored: true}}
  resource: {amount: number, author: string, tier: string, tags: list, sealed: {type: bool, stored: true}}
principals:
  - {id: "user:ann", attributes: {team: ops, level: 3}}
  - {id: "user:bob", attributes: {team: sales}}
resources:
  - {type: t, scope: /amount, id: small, attributes: {amount: 5}}
  - {type: t, scope: /amount, id: large, attributes: {amount: 50}}
  - {type: t, scope: /amount, id: bare}
  - {type: t, scope: /sealed, id: open, attributes: {sealed: false}}
  - {type: t, scope: /owned, id: nobodys}
  - {type: t, scope: /selector, id: listed, attributes: {zone: [a]}}
bindings:
  - {role: r, principals: ["user:*"], scope: /amount, when: resource.amount < 10}
  - {role: r, principals: ["user:*"], scope: /team, when: principal.team == "ops"}
  - {role: r, principals: ["user:*"], scope: /level, when: principal.level >= 3}
  - {role: r, principals: ["user:*"], scope: /sealed, when: "!resource.sealed"}
  - {role: r, principals: ["user:*", "serviceaccount:*"], scope: /author, when: resource.author != principal.id}
  - {role: r, principals: ["user:*"], scope: /owned, when: "!resource.owned"}
  - {role: r, principals: ["user:*"], scope: /selector, resources: [{attributes: {tier: [gold]}}, {attributes: {zone: [a]}}]}
---
# Attributes give `resource.*`, and facts win over them.
- granted user:ann t:x /amount amount=5
- condition_not_met user:ann t:x /amount amount=5 resource.amount=50
- granted user:ann t:x /amount amount=50 resource.amount=5
# Selectors read only attributes, and only those that are one text.
- granted user:ann t:x /selector tier=gold resource.tier=iron
- resource_not_covered user:ann t:x /selector resource.tier=gold
- resource_not_covered user:ann t:x /selector id=listed
# A registered resource's attributes replace all that the query says of it.
- granted user:ann t:x /amount id=small resource.amount=50
- condition_not_met user:ann t:x /amount id=large resource.amount=5 amount=5
- missing_facts user:ann t:x /amount id=bare resource.amount=5 amount=5 missing=resource.amount
# A principal's stored attribute replaces the fact of its name.
- granted user:ann t:x /team principal.team=sales
- condition_not_met user:bob t:x /team principal.team=ops
- granted user:new t:x /team principal.team=ops
# A `stored` fact never comes from the query.
- granted user:ann t:x /level principal.level=unreadable
- missing_facts user:bob t:x /level principal.level=9 missing=principal.level
- granted user:ann t:x /sealed id=open
- missing_facts user:ann t:x /sealed id=other resource.sealed=false sealed=false missing=resource.sealed
# An undeclared fact is ignored. A declared one has its type, whether a condition reads it or not.
- granted user:ann t:x /team context.other=1 resource.amount=1e3 tags=a
- malformed user:ann t:x /team resource.amount=lots
- malformed user:ann t:x /team amount=
- malformed user:ann t:x /team tags=a,b
# `principal.id` is compared as a principal, and no query can give it.
- granted user:ann t:x /author resource.author=bob
- condition_not_met user:ann t:x /author resource.author=ann principal.id=bob
- condition_not_met user:ann t:x /author resource.author=user:ann
- condition_not_met serviceaccount:ann t:x /author resource.author=ServiceAccount:ann
- granted serviceaccount:ann t:x /author resource.author=user:ann
- granted user:Ann t:x /author resource.author=ann
# `resource.owned` is missing when no owner is known.
- granted user:bob t:x /owned owner=group:ops
- condition_not_met user:ann t:x /owned owner=group:ops resource.owned=false
- missing_facts user:ann t:x /owned resource.owned=false owned=false missing=resource.owned
- missing_facts user:ann t:x /owned id=nobodys owner=user:bob missing=resource.owned
