# The API gateway scenario of the OpenID AuthZEN interop events. A gateway sees only the route, so
# whose todo it is stays the app's question.
resource_types:
  - {id: route, actions: [GET, POST, PUT, DELETE]}

roles:
  - {id: read, permissions: ["route:GET"]}
  - {id: create, permissions: ["route:POST"]}
  - {id: change, permissions: ["route:PUT", "route:DELETE"]}

groups:
  - id: viewer
    members:
      - user:CiRmZDM2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # beth
      - user:CiRmZDQ2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # jerry
  - id: editor
    parent: viewer
    members:
      - user:CiRmZDA2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # rick
      - user:CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # morty
      - user:CiRmZDI2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs # summer

bindings:
  - {role: read, principals: ["group:viewer"], scope: /, resources: [{ids: [/todos, "/users/{userId}"]}]}
  - {role: create, principals: ["group:editor"], scope: /, resources: [{ids: [/todos]}]}
  - {role: change, principals: ["group:editor"], scope: /, resources: [{ids: ["/todos/{todoId}"]}]}
