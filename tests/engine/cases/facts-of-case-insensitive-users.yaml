case_insensitive_users: true
resource_types: [{id: t, actions: [x]}]
roles: [{id: r, permissions: ["t:x"]}]
scopes: [/author, /list, /affix, /team, /named]
facts: {principal: {team: string}, resource: {author: string, blocked: list}}
principals: [{id: "user:Bob", attributes: {team: sales}}]
bindings: [{role: r, principals: ["user:*", "serviceaccount:*"], scope: /}]
denies:
  - {permissions: ["t:x"], scope: /author, when: resource.author == principal.id}
  - {permissions: ["t:x"], scope: /list, when: principal.id in resource.blocked}
  - {permissions: ["t:x"], scope: /affix, when: "principal.id.startsWith('ext-') || principal.id.endsWith('@Other.com')"}
  - {permissions: ["t:x"], scope: /team, when: principal.team == "sales"}
  - {permissions: ["t:x"], scope: /named, principals: ["user:Eve"]}
---
- granted user:Bob t:x /author resource.author=ann
- denied user:Bob t:x /author resource.author=bob
- denied user:bob t:x /author resource.author=user:BOB
- granted serviceaccount:Bob t:x /author resource.author=bob
- granted user:Bob t:x /list resource.blocked=["serviceaccount:bob"]
- denied user:Bob t:x /list resource.blocked=["ann","user:bob"]
- granted user:next-bob t:x /affix
- denied user:EXT-bob t:x /affix
- denied user:bob@other.COM t:x /affix
- granted serviceaccount:EXT-bob t:x /affix
- granted user:ann t:x /team principal.team=ops
- denied user:BOB t:x /team principal.team=ops
- granted user:eva t:x /named
- denied user:EVE t:x /named
