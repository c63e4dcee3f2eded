tests:
  - name: rick may do anything
    principal: user:CiRmZDA2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    permission: [todo:can_read_todos, todo:can_create_todo, todo:can_update_todo, todo:can_delete_todo]
    scope: /
    expect: allow
  - name: morty updates his own
    principal: user:CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    permission: todo:can_update_todo
    scope: /
    attributes: {ownerID: morty@the-citadel.com}
    expect: allow
  - name: summer deletes her own
    principal: user:CiRmZDI2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    permission: todo:can_delete_todo
    scope: /
    attributes: {ownerID: summer@the-smiths.com}
    expect: allow
  - name: she deletes nobody else's
    principal: user:CiRmZDI2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    permission: todo:can_delete_todo
    scope: /
    attributes: {ownerID: morty@the-citadel.com}
    expect: deny
