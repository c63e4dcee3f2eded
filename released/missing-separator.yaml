# No `---` ends the entity, so the release took the policy keys after it for unknown fields, and dropped them.
apiVersion: harness.io/v1
kind: Group
identifier: night_shift
spec:
  members: [user:account/nadia]
groups:
  - {id: sso, scope: /south, members: ["user:nadia"]}
