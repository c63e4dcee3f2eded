# The query that each HTTP request stands for, when Envoy asks.
routes:
  - {match: GET /healthz, public: true}
  - match: GET /orgs/{org}/projects/{project}/catalog/{id}
    permission: catalog:view
    scope: /{org}/{project}
    resource_id: "{id}"
  - match: DELETE /orgs/{org}/projects/{project}/catalog/{id}
    permission: catalog:delete
    scope: /{org}/{project}
    resource_id: "{id}"
  - match: POST /orgs/{org}/projects/{project}/deployments
    permission: deployment:run
    scope: /{org}/{project}
