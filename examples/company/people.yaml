# Who there is. Users need no entry of their own.
groups:
  # A token can assert these two, because they come from the identity provider.
  - {id: engineering, source: platform}
  - {id: on-call, source: platform}

  - id: backend
    parent: engineering
    members: ["user:alice", "user:mallory"]
    metadata: {teamLead: alice, region: emea}
  - id: storefront
    parent: engineering
    members: ["user:bob"]
  - id: platform-admins
    members: ["user:carol"]

principals:
  - {id: "user:mallory", disabled: true}
