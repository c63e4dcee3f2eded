"""What the identity tests share: a sidecar behind a real Envoy, and a policy that shows who a caller is taken for."""

import base64
import json
import time

from harness import Case
from stack import App, Issuer, exchange, send, wait_for

POLICY = """
resource_types: [{id: page, actions: [open, staff, people]}]
roles:
  - {id: anyone, permissions: ["page:open"]}
  - {id: staff, permissions: ["page:staff"]}
  - {id: person, permissions: ["page:people"]}
principals:
  - {id: "user:mallory", disabled: true}
  - {id: "serviceaccount:retired", disabled: true}
  - {id: "user:old-robot", disabled: true}
groups: [{id: staff, source: platform}, {id: "4711", source: platform}, {id: partner/crew, source: platform}]
bindings:
  - {role: anyone, principals: ["user:*", "serviceaccount:*"], scope: /}
  - {role: staff, principals: ["group:staff", "group:4711", "group:partner/crew"], scope: /}
  - {role: person, principals: ["user:*"], scope: /}
routes:
  - {match: GET /, permission: "page:open", scope: /}
  - {match: GET /staff, permission: "page:staff", scope: /}
  - {match: GET /people, permission: "page:people", scope: /}
  - {match: GET /public, public: true}
"""
INVALID_TOKEN = 'Bearer error="invalid_token"'


def encode(data, padded=False):
    text = base64.urlsafe_b64encode(data).decode()
    return text if padded else text.rstrip("=")


def token(issuer, claims, header=None, padded=False):
    """Signs just these claims and an expiry. PyJWT would refuse some of what providers send."""
    parts = [
        {"alg": issuer.algorithm, "kid": issuer.key_id, **(header or {})},
        {"exp": int(time.time()) + 3600, **claims},
    ]
    signed = ".".join(encode(json.dumps(part).encode(), padded) for part in parts)
    return f"{signed}.{encode(issuer.sign(signed.encode()), padded)}"


def bearer(text):
    return [("authorization", f"Bearer {text}")]


def handler(answer):
    """A server that gives `answer(request)`: a body, or a status with headers."""

    class Handler(App):
        def do_GET(self):
            reply = answer(self)
            if not isinstance(reply, tuple):
                return self.reply(reply if isinstance(reply, str) else json.dumps(reply))
            self.send_response(reply[0])
            for name, value in {"content-length": "0", **reply[1]}.items():
                self.send_header(name, value)
            return self.end_headers()

    return Handler


class Identified(Case):
    def setUp(self):
        super().setUp()
        self.issuer = Issuer()
        self.jwks = self.stack.write("jwks.json", {"keys": [self.issuer.jwk()]})
        self.policy = self.stack.write("policy.yaml", POLICY)

    def serve(self, *flags, env=None):
        """Starts the sidecar alone."""
        self.sidecar = self.stack.scopegate(
            "serve", "--policy", self.policy, "--ops-listen=127.0.0.1:0", "--decision-log=-", *flags, env=env
        )

    def start(self, *flags, env=None, change=lambda manager, authz: None):
        def configure(chain):
            manager = chain["filters"][0]["typed_config"]
            authz = manager["http_filters"][0]["typed_config"]
            # No refusal may depend on this being off, and a busy machine must not time out into an allow.
            authz["failure_mode_allow"] = True
            authz["grpc_service"]["timeout"] = "100s"
            change(manager, authz)

        self.serve(*flags, env=env)
        self.port = self.stack.envoy(self.sidecar, configure)

    def start_with(self, settings, *flags, **more):
        self.start("--issuers", self.stack.write("issuers.yaml", settings), *(flags or ["--identity=jwt"]), **more)

    def entry(self, **keys):
        return {"issuer": Issuer.URL, "audience": "app", "jwks": "jwks.json", **keys}

    def signed(self, header=None, **claims):
        return bearer(token(self.issuer, {"iss": Issuer.URL, "aud": "app", **claims}, header))

    def caller(self, headers, path="/"):
        """The principal that the app is told, or else the status."""
        status, body = send(self.port, f"GET {path}", headers)
        return json.loads(body)[0] if status == 200 else status

    def is_staff(self, headers):
        return {200: True, 403: False}[send(self.port, "GET /staff", headers)[0]]

    def assert_bad_token(self, why, headers):
        reply = exchange(self.port, "GET /", headers)
        self.assertEqual((reply.status, reply.headers["www-authenticate"]), (401, INVALID_TOKEN), reply.body)
        self.assertIn(why, reply.body)

    def operations(self, path):
        return send(self.sidecar.port("operations"), f"GET {path}")

    def status(self):
        return json.loads(self.operations("/status")[1])

    def wait_until_ready(self):
        wait_for("readiness", lambda: self.operations("/readyz")[0] == 200)
