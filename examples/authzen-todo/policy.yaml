# The Todo scenario of the OpenID AuthZEN interop events.
resource_types:
  - {id: user, actions: [can_read_user]}
  - {id: todo, actions: [can_read_todos, can_create_todo, can_update_todo, can_delete_todo]}

roles:
  - {id: reader, permissions: ["user:can_read_user", "todo:can_read_todos"]}
  - {id: author, permissions: ["todo:can_create_todo"]}
  - {id: updater, permissions: ["todo:can_update_todo"]}
  - {id: deleter, permissions: ["todo:can_delete_todo"]}
  - {id: owner, includes: [updater, deleter]}

groups:
  - id: viewer
    members:
      - user:CiRmZDM2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # beth
      - user:CiRmZDQ2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # jerry
  - id: editor
    parent: viewer
    members:
      - user:CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # morty
      - user:CiRmZDI2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # summer
  - id: admin
    parent: editor
    members:
      - user:CiRmZDA2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # rick
  - id: evil_genius
    members:
      - user:CiRmZDA2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # rick

bindings:
  - {role: reader, principals: ["group:viewer"], scope: /}
  - {role: author, principals: ["group:editor"], scope: /}
  - {role: deleter, principals: ["group:admin"], scope: /}
  - {role: updater, principals: ["group:evil_genius"], scope: /}

  # The scenario names a todo's owner by email and its callers by an opaque id, so `owned` cannot
  # join the two. Each editor gets a binding on the attribute instead.
  - role: owner
    principals: ["user:CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs"]
    scope: /
    resources: [{type: todo, attributes: {ownerID: morty@the-citadel.com}}]
  - role: owner
    principals: ["user:CiRmZDI2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs"]
    scope: /
    resources: [{type: todo, attributes: {ownerID: summer@the-smiths.com}}]
