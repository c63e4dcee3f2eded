# yaml-language-server: $schema=../../schemas/test.json
tests:
  - name: portal admins can do everything, everywhere
    principal: user:priya@example.com
    permission: [catalog:delete, workflow:execute]
    scope: [/, /payments, /retail/shop]
    expect: allow

  - name: release testing manages scorecards at the account
    principal: user:noor@example.com
    permission: scorecard:edit
    scope: /
    expect: allow
  - name: scorecards exist nowhere else, even for admins
    principal: [user:noor@example.com, user:priya@example.com]
    permission: scorecard:view
    scope: [/payments, /payments/api]
    expect: deny
    reason: type_not_at_level

  - name: all staff see the chosen payments projects
    principal: user:anyone@example.com
    groups: [all_staff]
    permission: catalog:view
    scope: [/payments/api, /payments/web]
    expect: allow
  - name: they see neither the other project nor the organization
    principal: user:anyone@example.com
    groups: [all_staff]
    permission: catalog:view
    scope: [/payments/fraud, /payments]
    expect: deny

  - name: a team edits what it owns
    principal: [user:tomas@example.com, user:wen@example.com]
    permission: catalog:edit
    scope: /payments/api
    resource_id: invoices
    expect: allow
  - name: it does not edit what one member owns
    principal: user:tomas@example.com
    permission: catalog:edit
    scope: /payments/web
    resource_id: pay_button
    expect: deny

  - name: the importer edits one project
    principal: serviceaccount:shop-importer
    permission: catalog:edit
    scope: /retail/shop
    expect: allow
  - name: it edits nothing above or beside that
    principal: serviceaccount:shop-importer
    permission: catalog:edit
    scope: [/, /retail, /payments/api]
    expect: deny

  - name: release testing runs the named workflow
    principal: user:noor@example.com
    permission: workflow:execute
    scope: /payments/api
    resource_id: cut_release
    expect: allow
  - name: it runs no other
    principal: user:noor@example.com
    permission: workflow:execute
    scope: /payments/api
    resource_id: [drop_database, ""]
    expect: deny
