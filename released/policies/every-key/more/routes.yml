routes:
  - {match: GET /healthz, public: true}
  - {match: "* /static/**", public: true}
  - match: GET|HEAD /divisions/{division}/teams/{team}/docs/{id}
    permission: doc:view
    scope: /{division}/{team}
    resource_id: "{id}"
  - {match: "GET /divisions/{division}/teams/{team}/docs/signed", permission: "doc:sign", scope: "/{division}"}
  - {match: "PUT /files/{path...}", permission: "doc:edit", scope: /, resource_id: "{path}"}
  - {match: POST /jobs, permission: "job:run", scope: /north, environment: prod}
  - {match: POST /jobs, host: lab.example, permission: "job:run", scope: /north}
  - {match: GET /billing, service: billing, permission: "doc:view", scope: /}
  - {match: GET /ledger, service: ledger, permission: "doc:view", scope: /}
