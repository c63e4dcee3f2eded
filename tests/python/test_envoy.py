"""A real Envoy with the shipped configuration, always with `failure_mode_allow` on."""

import json
import shutil
import sys
import time

import grpc
import jwt
from harness import Authority, Case
from stack import ROOT, App, Issuer, send, wait_for

LEDGER = "/orgs/payments/projects/api/catalog/ledger"
DEPLOY = "POST /orgs/payments/projects/api/deployments"
FORGED = [("x-scopegate-principal", "user:carol"), ("x-scopegate-principal", "user:root")]
TYPE = "type.googleapis.com/envoy.extensions."
EXTRA = """
bindings:
  - {role: viewer, principals: ["user:zoë", "serviceaccount:spiffe://test/web"], scope: /}
routes:
  - {match: "* /open/**", public: true}
  - {match: "GET /open/admin", permission: "scorecard:edit", scope: /}
  - {match: "GET|POST /open/files/{path...}", permission: "catalog:view", scope: /payments, resource_id: "{path}"}
  - {match: "GET /where", public: true}
  - {match: "GET /where", host: Admin.example, permission: "scorecard:edit", scope: /}
  - {match: "GET /mine", service: billing, public: true}
  - {match: "GET /theirs", service: shop, public: true}
  - {match: "POST /sandbox", permission: "deployment:run", scope: /payments, environment: dev}
"""


def user(name):
    return [("x-user", name)]


def told(*principals):
    return 200, json.dumps(list(principals))


class Proxied(Case):
    def start(self, *flags, change=lambda chain, manager, authz: None):
        def configure(chain):
            manager = chain["filters"][0]["typed_config"]
            authz = manager["http_filters"][0]["typed_config"]
            # A busy test machine must not time out into an allow.
            authz["failure_mode_allow"], authz["grpc_service"]["timeout"] = True, "100s"
            change(chain, manager, authz)

        policy = shutil.copytree(ROOT / "examples/company", self.stack.folder / "policy", dirs_exist_ok=True)
        self.stack.write("policy/extra.yaml", EXTRA)
        self.sidecar = self.stack.scopegate("serve", "--policy", policy, *flags)
        self.port = self.stack.envoy(self.sidecar, configure)

    def send(self, line, headers=(), **more):
        return send(self.port, line, headers, **more)

    def refused(self, status, why, line, headers=(), **more):
        got = self.send(line, headers, **more)
        self.assertTrue(got[0] == status and why in got[1], f"{line} {headers}: {got}")


class Requests(Proxied):
    def test_header_identity_in_both_encodings(self):
        for raw in (False, True):
            self.start(
                "--identity=header:X-User", change=lambda _, __, authz, raw=raw: authz.update(encode_raw_headers=raw)
            )
            self.assertEqual(self.send(f"GET {LEDGER}", user("bob") + FORGED), told("user:bob"))
            self.assertEqual(
                self.send(f"GET {LEDGER}", user("zoë".encode()) + [("x-other", b"\xff")]), told("user:zo%C3%AB")
            )
            self.assertEqual(self.send("GET /healthz", FORGED + user("bob")), told())
            self.assertEqual(self.send(f"DELETE {LEDGER}", user("alice")), told("user:alice"))
            self.refused(403, "does not cover this resource", f"DELETE {LEDGER}", user("bob"))
            self.refused(403, "disabled", f"GET {LEDGER}", user("mallory"))
            self.refused(403, "no binding", f"GET {LEDGER}", user("user:bob"))
            self.refused(403, "no route", "GET /elsewhere", user("carol"))
            self.refused(401, "no identity", f"GET {LEDGER}", FORGED)
            self.refused(401, "more than one", f"GET {LEDGER}", user("bob") + user("carol"))
            self.refused(401, "empty", f"GET {LEDGER}", user(""))
            self.refused(401, "too long", f"GET {LEDGER}", user("x" * 3000))
            self.assertIn(self.send(f"GET {LEDGER}", user(b"bob\xff"))[0], (401, 403))

    def test_no_source_is_trusted_unless_configured(self):
        self.start()
        self.refused(401, "no identity", f"GET {LEDGER}", user("carol") + [Issuer().bearer("carol")])

    def test_paths(self):
        self.start("--identity=header:x-user", "--service=billing")
        bad = [
            "../x",
            "./x",
            "%2e%2E/x",
            ".%2e",
            "..;/x",
            "/x",
            "a//b",
            "a%2Fb",
            "a%2fb",
            "a%5Cb",
            "a\\b",
            "%zz",
            "a%2",
            "%00",
            "%0A",
            "%ff",
        ]
        for rest in bad:
            self.refused(403, "the path ", f"GET /open/{rest}", user("carol"))
        self.refused(403, "the path ", "GET /orgs/payments%2Fapi/projects/x/catalog/y", user("carol"))
        for line in ["GET /open", "DELETE /open/a/b/", "GET /open/x?q=%0A&r=/../%zz", "GET /healthz?x", "GET /mine"]:
            self.assertEqual(self.send(line, [("host", "app.example:8080")]), told(), line)

        # A look-alike of a guarded route never falls through to the public one.
        for line in ["GET /open/ADMIN", "GET /open/admin/", "GET /open/admin;x", "GET /theirs", "POST /healthz"]:
            self.refused(403, "no route", line, user("carol"))
        for line in ["GET /open/admin", "GET /open/%61dmin", "POST /open/files/a/b"]:
            self.refused(401, "no identity", line)
        # 501 is the app's own answer to HEAD.
        self.assertEqual([self.send(f"HEAD /open/{rest}")[0] for rest in ["admin", "other"]], [403, 501])
        self.assertEqual(self.send("GET /where", [("host", "www.example")]), told())
        for host in ["admin.example:+80", "admin.example:80:80"]:
            self.assertIn(self.send("GET /where", [("host", host)])[0], (400, 403))
        for host in ["admin.example", "ADMIN.example.:8080"]:
            self.refused(401, "no identity", "GET /where", [("host", host)])

        # A capture is decoded once.
        self.assertEqual(self.send(f"DELETE {LEDGER[:-1]}%72", user("alice")), told("user:alice"))
        self.refused(403, "does not cover", f"DELETE {LEDGER[:-1]}%2572", user("alice"))

    def test_the_environment_comes_from_the_route_or_the_sidecar(self):
        def add_routes(_, manager, __):
            routes = manager["route_config"]["virtual_hosts"][0]["routes"]
            for prefix, extensions in [
                ("/dev", {"permission": "deployment:run", "scope": "/payments", "environment": "dev"}),
                ("/own", {"permission": "catalog:delete", "scope": "/payments/api", "resource_id": "ledger"}),
                ("/theirs", {"service": "shop"}),
                ("/healthz", {"permission": "catalog:view"}),
                ("/typo", {"permission": "catalog:view", "scope": "payments"}),
            ]:
                settings = {
                    "@type": TYPE + "filters.http.ext_authz.v3.ExtAuthzPerRoute",
                    "check_settings": {"context_extensions": extensions},
                }
                routes.insert(
                    0,
                    {
                        **routes[-1],
                        "match": {"prefix": prefix},
                        "typed_per_filter_config": {"envoy.filters.http.ext_authz": settings},
                    },
                )

        self.start("--identity=header:x-user", "--environment=prod", change=add_routes)
        self.refused(403, "non-critical", f"{DEPLOY}?environment=dev", user("alice") + [("environment", "dev")])
        for line in ["POST /sandbox", "POST /dev", "GET /own"]:
            self.assertEqual(self.send(line, user("alice")), told("user:alice"), line)
        self.assertEqual(self.send("GET /theirs"), told())
        self.refused(403, "does not cover", "GET /own", user("bob"))
        self.refused(403, "dot segment", "GET /own/../admin", user("alice"))
        self.refused(403, "need both", "GET /healthz", user("carol"))
        self.refused(403, "scope is malformed", "GET /typo", user("carol"))

    def test_routes_and_grants_change_live(self):
        self.start("--identity=header:x-user")
        self.refused(403, "no route", "GET /new", user("bob"))
        self.stack.write(
            "policy/extra.yaml",
            '{routes: [{match: GET /new, public: true}], principals: [{id: "user:bob", disabled: true}]}',
        )
        wait_for("the new route", lambda: self.send("GET /new") == told())
        self.refused(403, "disabled", f"GET {LEDGER}", user("bob"))
        self.refused(403, "no route", "GET /open")

    def test_no_policy_yet_is_a_refusal(self):
        with self.stack.write("policy/unfinished.yaml", "").open("w"):
            self.start("--identity=header:x-user")
            self.refused(503, "no policy", "GET /healthz")
        wait_for("the policy", lambda: self.send("GET /healthz") == told())

    def test_a_message_that_cannot_be_read_is_a_successful_deny(self):
        self.start()
        with grpc.insecure_channel(f"127.0.0.1:{self.sidecar.port()}") as channel:
            check = channel.unary_unary("/envoy.service.auth.v3.Authorization/Check")
            # The first is what the TCP filter sends: attributes with no HTTP request.
            for message in [b"\x0a\x00", b"", b"\xff\xff\xff"]:
                self.assertEqual(check(message, timeout=100)[:4], b"\x0a\x02\x08\x07")

    def test_an_oversized_check_is_a_refusal(self):
        def forward_bodies(_, __, authz):
            authz["with_request_body"] = {"max_request_bytes": 20 << 20, "pack_as_bytes": True}

        self.start(change=forward_bodies)
        self.refused(403, "no readable HTTP request", "POST /elsewhere", body=b"x" * (17 << 20))

    def test_a_dry_run_lets_everything_through_and_logs_refusals(self):
        self.start("--identity=header:x-user", "--dry-run")
        self.assertEqual(self.send(f"GET {LEDGER}", user("bob")), told("user:bob"))
        self.assertEqual(self.send(f"DELETE {LEDGER}", user("bob") + FORGED), told())
        self.assertEqual(self.send("GET /elsewhere?token=secret"), told())
        lines = wait_for("two lines", lambda: found if len(found := self.sidecar.lines("would refuse")) == 2 else None)
        first, second = map(json.loads, lines)
        self.assertEqual(
            (first["reason"], first["query"]),
            ("resource_not_covered", "user:bob catalog:delete /payments/api --id ledger"),
        )
        self.assertEqual((second["reason"], second["path"]), ("no_route", "/elsewhere"))

    def test_the_demo(self):
        lines = self.run_program(sys.executable, ROOT / "examples/envoy/demo.py").splitlines()
        self.assertEqual([line[59:62] for line in lines], ["200", "401", "200", "403", "200", "403", "", "403"])


class Identities(Proxied):
    def test_bearer_tokens(self):
        issuers = [Issuer(name, name) for name in ["ES256", "ES384", "EdDSA", "RS256", "PS512"]]
        secret = {"kty": "oct", "kid": "shared", "k": "c2VjcmV0" * 6}
        jwks = self.stack.write("jwks.json", {"keys": [{"kty": "future"}, secret] + [each.jwk() for each in issuers]})
        self.start(
            *Issuer.flags(jwks),
            "--jwt-groups-claim=realm.groups",
            "--environment=prod",
            "--decision-log=-",
            "--log-level=trace",
        )
        for issuer in issuers:
            self.assertEqual(self.send(f"GET {LEDGER}", [issuer.bearer("bob", aud=["x", "app"])]), told("user:bob"))
        good, now = issuers[0], int(time.time())
        self.assertEqual(self.send(DEPLOY, [good.bearer("bob", realm={"groups": ["on-call"]})]), told("user:bob"))
        self.refused(403, "no binding", DEPLOY, [good.bearer("bob", groups=["on-call"])])

        claims = {"sub": "carol", "iss": Issuer.URL, "aud": "app", "exp": now + 600}
        for why, header in [
            ("expired", good.bearer("carol", exp=now - 100)),
            ("not valid yet", good.bearer("carol", nbf=now + 3000)),
            ("another issuer", good.bearer("carol", iss="https://other.example")),
            ("another audience", good.bearer("carol", aud="other")),
            ("lacks", good.bearer("carol", aud=None)),
            ("lacks", good.bearer("carol", exp=None)),
            ("lacks", good.bearer("carol", iss=None)),
            ("names no user", good.bearer("carol", sub=None)),
            ("not plain text", good.bearer("carol\r\nx-admin: 1")),
            ("no trusted key", Issuer("ES256").bearer("carol")),
            (
                "no trusted key",
                ("authorization", "Bearer " + jwt.encode(claims, "secret" * 6, "HS256", {"kid": "shared"})),
            ),
            ("malformed", ("authorization", "Bearer " + jwt.encode(claims, None, "none"))),
            ("not a bearer token", ("authorization", "Basic Y2Fyb2w6eA==")),
        ]:
            self.refused(401, why, f"GET {LEDGER}", [header])
        self.refused(401, "more than one", f"GET {LEDGER}", [good.bearer("bob"), good.bearer("carol")])

        token = good.bearer("bob")[1].split()[1]
        self.refused(403, "no route", f"GET /last?access_token={token}")
        wait_for("the log", lambda: self.sidecar.lines('"path":"/last"'))
        self.assertEqual(self.sidecar.lines("eyJ"), [])

    def test_keys_rotate_from_a_file_and_a_url(self):
        old, new = Issuer("old"), Issuer("new")
        path = self.stack.folder / "jwks.json"

        class Keys(App):
            def do_GET(self):
                self.reply(path.read_text())

        for location in [path, f"http://127.0.0.1:{self.stack.http_server(Keys)}/keys"]:
            self.stack.write("jwks.json", {"keys": [old.jwk()]})
            self.start(*Issuer.flags(location), "--jwks-refresh=50ms")
            self.refused(401, "no trusted key", f"GET {LEDGER}", [new.bearer("bob")])
            self.stack.write("jwks.json", "<html>")
            wait_for("the warning", lambda: self.sidecar.lines("keeping the last one"))
            self.assertEqual(self.send(f"GET {LEDGER}", [old.bearer("bob")]), told("user:bob"))
            self.stack.write("jwks.json", {"keys": [new.jwk()]})
            wait_for("the new key", lambda: self.send(f"GET {LEDGER}", [new.bearer("bob")]) == told("user:bob"))
            self.refused(401, "no trusted key", f"GET {LEDGER}", [old.bearer("bob")])

    def test_claims_from_jwt_authn(self):
        issuer = Issuer()

        def verify_in_envoy(_, manager, authz):
            provider = {
                "issuer": Issuer.URL,
                "local_jwks": {"inline_string": json.dumps({"keys": [issuer.jwk()]})},
                "payload_in_metadata": "jwt_payload",
            }
            rule = {
                "match": {"prefix": "/"},
                "requires": {"requires_any": {"requirements": [{"provider_name": "main"}, {"allow_missing": {}}]}},
            }
            config = {
                "@type": TYPE + "filters.http.jwt_authn.v3.JwtAuthentication",
                "providers": {"main": provider},
                "rules": [rule],
            }
            manager["http_filters"].insert(0, {"name": "envoy.filters.http.jwt_authn", "typed_config": config})
            authz["metadata_context_namespaces"] = ["envoy.filters.http.jwt_authn"]

        self.start("--identity=jwt-metadata", "--jwt-groups-claim=groups", "--environment=prod", change=verify_in_envoy)
        self.assertEqual(self.send(DEPLOY, [issuer.bearer("bob", groups=["on-call"])]), told("user:bob"))
        self.refused(403, "no binding", DEPLOY, [issuer.bearer("bob")])
        self.refused(401, "no identity", DEPLOY, user("carol"))

    def test_the_mtls_peer(self):
        authority = Authority(self.stack, "ca")
        certificate, key = authority.issue("envoy")

        def terminate_tls(chain, _, __):
            context = {
                "tls_certificates": [
                    {"certificate_chain": {"filename": str(certificate)}, "private_key": {"filename": str(key)}}
                ],
                "validation_context": {"trusted_ca": {"filename": str(authority.path)}},
            }
            config = {"@type": TYPE + "transport_sockets.tls.v3.DownstreamTlsContext", "common_tls_context": context}
            chain["transport_socket"] = {"name": "envoy.transport_sockets.tls", "typed_config": config}

        self.start("--identity=mtls", change=terminate_tls)
        web, other = (authority.client(authority.issue(name)) for name in ["web", "other"])
        self.assertEqual(self.send(f"GET {LEDGER}", tls=web), told("serviceaccount:spiffe://test/web"))
        self.refused(403, "no binding", f"GET {LEDGER}", tls=other)
        # Envoy fills `source.service` from this header.
        self.refused(
            401,
            "no identity",
            f"GET {LEDGER}",
            [("x-envoy-downstream-service-cluster", "spiffe://test/web")],
            tls=authority.client(),
        )
