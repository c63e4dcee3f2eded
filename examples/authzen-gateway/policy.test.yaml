tests:
  - name: an editor lists and creates
    principal: user:CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    permission: [route:GET, route:POST]
    scope: /
    resource_id: /todos
    expect: allow
  - name: an editor changes a todo
    principal: user:CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    permission: route:PUT
    scope: /
    resource_id: /todos/{todoId}
    expect: allow
  - name: a viewer creates none
    principal: user:CiRmZDM2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    permission: route:POST
    scope: /
    resource_id: /todos
    expect: deny
