"""A control plane whose policy has times at the ends of the calendar."""

import json

from harness import Case
from stack import BINARY, Issuer

FAR = "9999-12-31T23:59:59-08:00"
EARLY = "0000-01-01T00:00:00+01:00"
POLICY = f"""
resource_types: [{{id: doc, actions: [view]}}]
roles: [{{id: reader, permissions: ["doc:view"]}}]
administration: {{view: "doc:view", bindings: "doc:view", groups: "doc:view", members: "doc:view"}}
bindings:
  - {{role: reader, principals: ["user:ada"], scope: /, expires: {FAR}}}
  - {{role: reader, principals: ["user:old"], scope: /, expires: {EARLY}}}
"""


class ControlPlane(Case):
    def setUp(self):
        super().setUp()
        issuer = Issuer()
        jwks = self.stack.write("jwks.json", {"keys": [issuer.jwk()]})
        tokens = {"SCOPEGATE_PUBLISH_TOKEN": "p", "SCOPEGATE_FEED_TOKEN": "f"}
        control = self.stack.scopegate("control", "--store", self.stack.folder / "db", *issuer.flags(jwks), env=tokens)
        self.url = f"http://127.0.0.1:{control.port('the control plane')}"
        self.token = self.stack.write("ada", issuer.bearer("ada")[1].removeprefix("Bearer "))
        policy, token = self.stack.write("policy.yaml", POLICY), self.stack.write("publish", "p")
        self.run_program(BINARY, "publish", policy, "--to", self.url, "--token-file", token)

    def admin(self, *args, code=0):
        return self.run_program(BINARY, "admin", "--to", self.url, "--token-file", self.token, *args, code=code)

    def bind(self, user, expires, code=0):
        binding = {"role": "reader", "principals": [f"user:{user}"], "scope": "/", "expires": expires}
        return self.admin("create", "binding", json.dumps(binding), code=code)

    def test_edits_and_views_work(self):
        self.assertIn(FAR, self.bind("bob", FAR))
        self.assertIn("2040-03-02T00:00:00Z", self.bind("cy", "2040-03-02"))
        self.assertIn("refused", self.bind("dee", "9999-12-31T23:59:59-09:00", code=1))
        self.assertIn("has no time zone", self.bind("dee", "2040-03-02 09:00", code=2))
        page = self.admin("show", "scope")
        self.assertIn(FAR, page)
        self.assertIn(EARLY, page)
