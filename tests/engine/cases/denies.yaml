scopes: [/all/below, /allied, /who, /kind, /env, /when, /time, /off, /view, /edit, /run, /soft]
environments: [dev, {id: prod, critical: true}]
resource_types:
  - id: t
    actions:
      - view
      - {id: edit, implies: [view]}
      - {id: own, implies: [edit]}
      - run
      - {id: run_nonprod, non_critical_form_of: run}
      - {id: operate, implies: [run]}
  - {id: other, actions: [view]}
roles: [{id: all, permissions: ["*:*"]}]
groups:
  - {id: contractors, source: platform, members: ["user:cy", "user:dee"]}
  - {id: agency, source: platform, parent: contractors, members: ["user:eve"]}
  - {id: auditors, source: platform, members: ["user:dee"]}
  - {id: custom}
principals: [{id: "user:gone", disabled: true}]
facts: {resource: {amount: number}, context: {mfa: bool}}
bindings:
  - {role: all, principals: ["user:*", "serviceaccount:ci"], scope: /}
  - {role: all, principals: ["user:ann"], scope: /all/below}
denies:
  - {id: all, permissions: ["t:*"], scope: /all}
  - {id: who, permissions: ["t:view"], scope: /who, principals: ["group:contractors", "user:new"], except: ["group:auditors", "group:custom"]}
  - {id: kind, permissions: ["*:view"], scope: /kind, principals: ["serviceaccount:*"]}
  - {id: env, permissions: ["t:view"], scope: /env, environments: [prod]}
  - {id: when, permissions: ["t:view"], scope: /when, when: "resource.amount > 10 && !context.mfa"}
  - {id: time, permissions: ["t:view"], scope: /time, starts: 2098-01-01T00:00:00Z, expires: 2099-01-01T00:00:00Z}
  - {id: off, permissions: ["t:view"], scope: /off, disabled: true}
  - {id: view, permissions: ["t:view"], scope: /view}
  - {id: edit, permissions: ["t:edit"], scope: /edit}
  - {id: run, permissions: ["t:run"], scope: /run}
  - {id: soft, permissions: ["t:run_nonprod"], scope: /soft}
---
# A deny applies at its scope and below, whatever is granted and at whatever level.
- granted user:ann t:view /
- granted user:ann t:view /allied
- granted user:ann other:view /all
- denied user:ann t:view /all deny=all
- denied user:ann t:view /all/below deny=all
- denied user:ann t:view /all/undeclared deny=all
- denied serviceaccount:unbound t:view /all deny=all
- principal_disabled user:gone t:view /all
# Whom it names, directly, through nesting or by assertion.
- granted user:ann t:view /who
- denied user:new t:view /who deny=who
- denied user:cy t:view /who deny=who
- denied user:eve t:view /who deny=who
- denied user:ann t:view /who group=agency deny=who
- granted user:ann other:view /kind
- denied serviceaccount:ci other:view /kind deny=kind
# `except` wins. Only a platform group can be asserted.
- granted user:dee t:view /who
- granted user:cy t:view /who group=auditors
- denied user:cy t:view /who group=custom deny=who
# Leaving the environment out, or misspelling it, does not get round it.
- granted user:ann t:view /env env=dev
- denied user:ann t:view /env env=prod deny=env
- denied user:ann t:view /env env=Prod deny=env
- denied user:ann t:view /env deny=env
# Nor does leaving out a fact.
- granted user:ann t:view /when resource.amount=10
- granted user:ann t:view /when context.mfa=true
- denied user:ann t:view /when resource.amount=11 context.mfa=false deny=when
- denied user:ann t:view /when resource.amount=11 deny=when missing=context.mfa
- denied user:ann t:view /when deny=when missing=context.mfa missing=resource.amount
# When it is in force.
- granted user:ann t:view /time at=2097-12-31T23:59:59Z
- denied user:ann t:view /time at=2098-01-01T00:00:00Z deny=time
- denied user:ann t:view /time at=2098-12-31T23:59:59Z deny=time
- granted user:ann t:view /time at=2099-01-01T00:00:00Z
- granted user:ann t:view /off
# Who may not view may not edit, but who may not edit may view.
- denied user:ann t:edit /view deny=view
- denied user:ann t:own /view deny=view
- granted user:ann t:run /view
- granted user:ann t:view /edit
- denied user:ann t:own /edit deny=edit
# It covers both halves of a non-critical pair, and what implies either.
- denied user:ann t:run_nonprod /run env=dev deny=run
- denied user:ann t:run /soft env=prod deny=soft
- denied user:ann t:operate /soft deny=soft
- granted user:ann t:edit /soft
