resource_types: [{id: t, actions: [x]}]
roles: [{id: r, permissions: ["t:x"]}]
facts:
  principal: {regions: list}
  resource: {amount: number, limit: number, region: string, regions: list, due: time}
  context: {ip: ip, mfa: bool}
bindings:
  - {role: r, scope: /, principals: ["user:less"], when: resource.amount < 10}
  - {role: r, scope: /, principals: ["user:equal"], when: 10 == resource.amount}
  - {role: r, scope: /, principals: ["user:facts"], when: resource.amount <= resource.limit}
  - {role: r, scope: /, principals: ["user:and"], when: context.mfa && resource.amount < 10}
  - {role: r, scope: /, principals: ["user:or"], when: context.mfa || resource.amount < 10}
  - {role: r, scope: /, principals: ["user:not"], when: "!context.mfa"}
  - {role: r, scope: /, principals: ["user:has"], when: "!has(resource.amount) || resource.amount < 10"}
  - {role: r, scope: /, principals: ["user:choice"], when: "resource.region in ['emea', 'apac']"}
  - {role: r, scope: /, principals: ["user:member"], when: resource.region in principal.regions}
  - {role: r, scope: /, principals: ["user:overlap"], when: "sets.intersects(resource.regions, principal.regions)"}
  - {role: r, scope: /, principals: ["user:affix"], when: "resource.id.startsWith('a-') && resource.id.endsWith('.md')"}
  - {role: r, scope: /, principals: ["user:office"], when: "cidr('10.0.0.0/8').containsIP(context.ip)"}
  - {role: r, scope: /, principals: ["user:host"], when: "context.ip == ip('2001:db8::1')"}
  - {role: r, scope: /, principals: ["user:due"], when: now < resource.due}
  - {role: r, scope: /, principals: ["user:hours"], when: "now.getHours('Europe/Berlin') >= 9"}
  - {role: r, scope: /, principals: ["user:sunday"], when: "now.getDayOfWeek('Asia/Tokyo') == 0"}
  - {role: r, scope: /, principals: ["user:later"], starts: 2032-01-01T00:00:00Z, expires: 2099-01-01T00:00:00Z}
  - {role: r, scope: /, principals: ["user:two"], when: context.mfa}
  - {role: r, scope: /, principals: ["user:two"], when: resource.amount < 10}
---
- granted user:less t:x / resource.amount=9.99
- condition_not_met user:less t:x / resource.amount=10
- missing_facts user:less t:x / missing=resource.amount
- granted user:equal t:x / resource.amount=10.0
- condition_not_met user:equal t:x / resource.amount=10.5
- granted user:facts t:x / resource.amount=5 resource.limit=5
- condition_not_met user:facts t:x / resource.amount=6 resource.limit=5
- missing_facts user:facts t:x / resource.amount=6 missing=resource.limit
# Logic has three values.
- granted user:and t:x / context.mfa=true resource.amount=1
- condition_not_met user:and t:x / resource.amount=10
- missing_facts user:and t:x / resource.amount=1 missing=context.mfa
- granted user:or t:x / resource.amount=1
- missing_facts user:or t:x / resource.amount=10 missing=context.mfa
- missing_facts user:or t:x / missing=context.mfa missing=resource.amount
- granted user:not t:x / context.mfa=false
- missing_facts user:not t:x / missing=context.mfa
- granted user:has t:x /
- condition_not_met user:has t:x / resource.amount=10
# Strings and lists.
- granted user:choice t:x / resource.region=apac
- condition_not_met user:choice t:x / resource.region=APAC
- granted user:member t:x / resource.region=emea principal.regions=["us","emea"]
- condition_not_met user:member t:x / resource.region=emea principal.regions=[]
- granted user:overlap t:x / resource.regions=["a","b"] principal.regions=b
- condition_not_met user:overlap t:x / resource.regions=["a","b"] principal.regions=ab
- granted user:affix t:x / id=a-.md
- condition_not_met user:affix t:x / id=a-.mdx
- missing_facts user:affix t:x / missing=resource.id
# Addresses are compared as addresses.
- granted user:office t:x / context.ip=10.255.255.255
- granted user:office t:x / context.ip=::ffff:10.0.0.1
- condition_not_met user:office t:x / context.ip=11.0.0.0
- granted user:host t:x / context.ip=2001:DB8:0::1
- condition_not_met user:host t:x / context.ip=2001:db8::2
# Times, and hours with daylight saving.
- granted user:due t:x / resource.due=2031-01-01T00:00:01Z
- condition_not_met user:due t:x / resource.due=2031-01-01T01:00:00+01:00
- granted user:hours t:x / at=2031-07-01T07:00:00Z
- condition_not_met user:hours t:x / at=2031-01-01T07:59:59Z
- granted user:sunday t:x / at=2031-01-04T15:00:00Z
- condition_not_met user:sunday t:x / at=2031-01-04T14:59:59Z
- granted user:later t:x / at=2032-01-01T00:00:00Z
- binding_not_started user:later t:x / at=2031-12-31T23:59:59Z
# One binding is enough, and a fact that could still grant is reported.
- granted user:two t:x / context.mfa=true
- missing_facts user:two t:x / context.mfa=false missing=resource.amount
