# Who there is, and what the policy stores about them.
groups:
  # A token can assert this one, because it comes from the identity provider.
  - {id: staff, source: platform, members: ["user:alice"]}

  - {id: finance, parent: staff, members: ["user:bob", "user:chen"]}
  - {id: controllers, parent: finance, members: ["user:dana"]}
  - {id: auditors, members: ["user:erin"]}
  - {id: contractors, members: ["user:chen", "user:erin"]}
  - {id: admins, members: ["user:grace"]}

principals:
  - {id: "user:chen", attributes: {regions: [emea, apac]}}
