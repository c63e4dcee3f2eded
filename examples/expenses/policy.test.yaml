tests:
  - &submit
    name: staff submit their own expenses
    principal: user:alice
    permission: expense:submit
    scope: /retail
    facts: {resource: {author: alice}}
    expect: allow
  - {<<: *submit, name: and nobody else's, facts: {resource: {author: bob}}, expect: deny, reason: condition_not_met}

  - &approve
    name: finance approves under 50,000
    principal: user:bob
    permission: expense:approve
    scope: /payments
    facts: {resource: {amount: 49999.99, author: alice}}
    expect: allow
  - <<: *approve
    name: but not 50,000
    facts: {resource: {amount: 50000, author: alice}}
    expect: deny
    reason: condition_not_met
  - <<: *approve
    name: nor an unknown amount
    facts: {resource: {author: alice}}
    expect: deny
    reason: missing_facts
  - <<: *approve
    name: a controller approves more with a second factor
    principal: user:dana
    facts: {resource: {amount: 50000, author: alice}, context: {mfa: true}}
  - <<: *approve
    name: and not without
    principal: user:dana
    facts: {resource: {amount: 50000, author: alice}, context: {mfa: false}}
    expect: deny

  - <<: *approve
    name: not even an admin approves her own expense
    principal: user:grace
    facts: {resource: {amount: 10, author: grace}}
    expect: deny
    denied_by: never-your-own
  - <<: *approve
    name: leaving the author out does not get round that
    facts: {resource: {amount: 10}}
    expect: deny
    denied_by: never-your-own

  - &delete
    name: admins delete test data
    principal: ["user:grace", "user:hugo"]
    permission: expense:delete
    scope: /payments
    environment: staging
    expect: allow
  - {<<: *delete, name: but not in production, environment: [prod, ""], expect: deny, denied_by: keep-records}

  - <<: *approve
    name: a contractor approves in his own regions
    principal: user:chen
    facts: {resource: {amount: 10, author: alice, region: emea}}
  - <<: *approve
    name: and in no other, whatever his token says
    principal: user:chen
    facts: {principal: {regions: [amer]}, resource: {amount: 10, author: alice, region: amer}}
    undeclared: [principal.regions]
    expect: deny
    denied_by: own-regions-only
  - name: an auditor sees every region, though she is a contractor
    principal: user:erin
    permission: expense:view
    scope: /payments
    facts: {resource: {region: amer}}
    expect: allow
