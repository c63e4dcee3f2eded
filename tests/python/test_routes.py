"""Captures with a prefix or suffix, through a real Envoy."""

from harness import Case
from stack import send

POLICY = """
resource_types: [{id: job, actions: [view, cancel]}]
roles:
  - {id: viewer, permissions: ["job:view"]}
  - {id: operator, permissions: ["job:cancel"]}
bindings:
  - {role: viewer, principals: ["user:vera"], scope: /}
  - {role: operator, principals: ["user:otto"], scope: /, resources: [{ids: ["7"]}]}
routes:
  - {match: "* /jobs/{id}", permission: "job:view", scope: /, resource_id: "{id}"}
  - {match: "POST /jobs/{id}:cancel", permission: "job:cancel", scope: /, resource_id: "{id}"}
  - {match: "GET /jobs/{id}.css", public: true}
"""


class Affixes(Case):
    def setUp(self):
        super().setUp()
        policy = self.stack.write("policy.yaml", POLICY)
        sidecar = self.stack.scopegate("serve", "--policy", policy, "--identity=header:x-user")

        def be_patient(chain):
            authz = chain["filters"][0]["typed_config"]["http_filters"][0]["typed_config"]
            authz["grpc_service"]["timeout"] = "100s"

        self.port = self.stack.envoy(sidecar, be_patient)

    def statuses(self, line):
        """What the viewer and the operator get."""
        return [send(self.port, line, [("x-user", name)])[0] for name in ["vera", "otto"]]

    def test_only_the_narrower_route_decides(self):
        self.assertEqual(self.statuses("POST /jobs/7"), [200, 403])
        self.assertEqual(self.statuses("POST /jobs/7:cancel"), [403, 200])
        self.assertEqual(self.statuses("POST /jobs/7%3Acancel"), [403, 200])
        self.assertEqual(self.statuses("POST /jobs/8:cancel"), [403, 403])
        for segment in ["7:CANCEL", "7:cancel/", "7:cancel;x", "7;x:cancel", ":cancel", "..:cancel"]:
            self.assertEqual(self.statuses(f"POST /jobs/{segment}"), [403, 403], segment)

        lines = ["GET /jobs/7.css", "GET /jobs/7", "GET /jobs/7;.css"]
        self.assertEqual([send(self.port, line)[0] for line in lines], [200, 401, 403])
