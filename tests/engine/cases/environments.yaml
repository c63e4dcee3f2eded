environments: [dev, qa, {id: prod, critical: true}]
resource_types:
  - id: env
    actions: [read, logs, {id: manage, implies: [logs]}, {id: nonprod, non_critical_form_of: manage, implies: [read]}]
roles:
  - {id: reader, permissions: ["env:read"]}
  - {id: full, permissions: ["env:manage"]}
  - {id: soft, permissions: ["env:nonprod"]}
bindings:
  - {role: reader, principals: ["user:any"], scope: /}
  - {role: reader, principals: ["user:two"], scope: /, environments: [prod]}
  - {role: full, principals: ["user:two"], scope: /, environments: [dev]}
  - {role: full, principals: ["user:full"], scope: /}
  - {role: soft, principals: ["user:soft"], scope: /}
---
- granted user:any env:read /
- granted user:any env:read / env=undeclared
- granted user:two env:read / env=prod
- environment_not_covered user:two env:read / env=qa
- environment_not_covered user:two env:read /
- environment_not_covered user:two env:read / env=Prod
# One binding must meet every condition by itself.
- granted user:two env:manage / env=dev
- environment_not_covered user:two env:manage / env=prod
# The full action gives its non-critical form everywhere.
- granted user:full env:manage / env=prod
- granted user:full env:nonprod / env=prod
# The form alone.
- granted user:soft env:nonprod / env=dev
- granted user:soft env:nonprod /
- non_critical_only user:soft env:nonprod / env=prod
- non_critical_only user:soft env:nonprod / env=undeclared
- granted user:soft env:manage / env=dev
- non_critical_only user:soft env:manage /
- non_critical_only user:soft env:manage / env=prod
- non_critical_only user:soft env:manage / env=undeclared
# The form has what it implies, and not what the full action implies.
- granted user:soft env:read / env=prod
- no_binding user:soft env:logs / env=dev
