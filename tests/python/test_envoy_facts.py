"""Facts from routes, claims and the caller's address, through a real Envoy."""

import json

from identified import Identified
from stack import BINARY, Issuer, send, wait_for

POLICY = """
resource_types: [{id: page, actions: [open, pay, region, level, office, remote]}]
facts:
  principal: {level: number, teams: list, clearance: {type: string, stored: true}}
  resource: {amount: number, region: string}
  action: {force: bool}
  context: {ip: ip, mfa: bool}
roles:
  - {id: anyone, permissions: ["page:open", "page:region", "page:remote"]}
  - {id: payer, permissions: ["page:pay"]}
  - {id: senior, permissions: ["page:level"]}
  - {id: local, permissions: ["page:office"]}
bindings:
  - {role: anyone, principals: ["user:*"], scope: /}
  - {role: payer, principals: ["user:*"], scope: /, when: resource.amount < 100}
  - {role: senior, principals: ["user:*"], scope: /, when: 'principal.level > 2 && context.mfa && "a" in principal.teams'}
  - {role: local, principals: ["user:*"], scope: /, when: 'cidr("127.0.0.0/8").containsIP(context.ip)'}
denies:
  - {id: gentle, permissions: ["page:open"], when: has(action.force) && action.force}
  - {id: not-east, permissions: ["page:region"], when: resource.region == "far east"}
  - {id: not-here, permissions: ["page:remote"], when: 'cidr("127.0.0.0/8").containsIP(context.ip)'}
routes:
  - {match: GET /, permission: "page:open", scope: /, facts: {action.force: {query: force}}}
  - {match: GET /plain, permission: "page:pay", scope: /}
  - {match: GET /header, permission: "page:pay", scope: /, facts: {resource.amount: {header: X-Amount}}}
  - {match: GET /query, permission: "page:pay", scope: /, facts: {resource.amount: {query: amount}}}
  - {match: "GET /pay/{n}", permission: "page:pay", scope: /, facts: {resource.amount: "{n}"}}
  - {match: GET /small, permission: "page:pay", scope: /, facts: {resource.amount: 5}}
  - {match: "GET /in/{name}", permission: "page:region", scope: /, facts: {resource.region: "{name}"}}
  - {match: GET /in, permission: "page:region", scope: /, facts: {resource.region: {query: r}}}
  - {match: GET /level, permission: "page:level", scope: /}
  - {match: GET /override, permission: "page:level", scope: /, facts: {principal.level: {header: x-level}}}
  - {match: GET /office, permission: "page:office", scope: /}
  - {match: GET /remote, permission: "page:remote", scope: /}
"""
ANN = [("x-user", "ann")]
CLAIMS = {"principal.level": "ext.level", "principal.teams": "teams", "context.mfa": "mfa"}
FLAGS = [f"--jwt-fact={fact}={claim}" for fact, claim in CLAIMS.items()]
SENIOR = {"sub": "ann", "ext": {"level": 3}, "teams": ["a", "b"], "mfa": True}


class WithFacts(Identified):
    def setUp(self):
        super().setUp()
        self.policy = self.stack.write("policy.yaml", POLICY)

    def allowed(self, target, headers):
        self.assertEqual(send(self.port, f"GET {target}", headers), (200, '["user:ann"]'), target)

    def refused(self, why, target, headers):
        status, body = send(self.port, f"GET {target}", headers)
        self.assertTrue(status == 403 and why in body, f"{target} {headers}: {status} {body}")


class FromRoutes(WithFacts):
    def test_captures_and_parameters(self):
        self.start("--identity=header:x-user")
        for target in [
            "/pay/99",
            "/small?amount=500",
            "/query?x=%zz&%61mount=9%39.5",
            "/in/west",
            "/",
            "/?force=false",
        ]:
            self.allowed(target, ANN)
        for why, target in [
            ("condition that is false", "/pay/100"),
            ("condition that is false", "/query?amount=1e3"),
            ("(missing: `resource.amount`)", "/query"),
            ("(missing: `resource.amount`)", "/plain?amount=1&resource.amount=1"),
            ("the part of the path for the fact `resource.amount` is not of the type `number`", "/pay/NaN"),
            ("`not-east` applies", "/in/far%20east"),
            ("`not-east` applies", "/in?r=far+east"),
            ("`not-east` applies (missing: `resource.region`)", "/in"),
            ("holds `;`", "/in/far%20east;x"),
            ("`gentle` applies", "/?force=true"),
            ("the parameter `force` for the fact `action.force` is not of the type `bool`", "/?force"),
            ("is not of the type `bool`", "/?force=1"),
            ("is repeated", "/?force=false&force=true"),
            ("spelled in another way", "/?FORCE=true"),
            ("beside a `;`", "/?a=1;force=true"),
            ("bad percent escape", "/?force=%7"),
            ("not UTF-8", "/in?r=%ff"),
        ]:
            self.refused(why, target, ANN)

    def test_headers_in_both_encodings(self):
        for raw in (False, True):

            def configure(manager, authz, raw=raw):
                authz["encode_raw_headers"] = raw
                del manager["common_http_protocol_options"]

            self.start("--identity=header:x-user", change=configure)
            self.allowed("/header", [*ANN, ("X-AMOUNT", "7")])
            self.refused("missing", "/plain", [*ANN, ("x-amount", "7")])
            for why, headers in [
                ("missing", []),
                ("condition that is false", [("x-amount", "700")]),
                ("the header `x-amount` for the fact `resource.amount` is not of the type", [("x-amount", "")]),
                ("is repeated", [("x-amount", "7"), ("x-amount", "700")]),
                ("is repeated", [("x-amount", "7"), ("x_amount", "700")]),
                ("spelled in another way", [("x_amount", "7")]),
                ("the header `x-amount`", [("x-amount", b"7\xff")]),
            ]:
                self.refused(why, "/header", ANN + headers)

    def test_values_stay_out_of_the_logs(self):
        self.start("--identity=header:x-user", "--dry-run")
        for target in ["/query?amount=private", "/query?amount=7654321987"]:
            self.assertEqual(send(self.port, f"GET {target}", ANN), (200, "[]"))
        wait_for("both logs", lambda: len(self.sidecar.lines("GET /query")) == 4)
        self.assertEqual(self.sidecar.lines("private") + self.sidecar.lines("7654321987"), [])


class FromTheAddress(WithFacts):
    def test_it_is_the_peer_whatever_the_caller_forwards(self):
        for settings in [{}, {"use_remote_address": True}, {"use_remote_address": True, "xff_num_trusted_hops": 1}]:
            self.start("--identity=header:x-user", change=lambda manager, _, more=settings: manager.update(more))
            for headers in [ANN, [*ANN, ("x-forwarded-for", "203.0.113.9")]]:
                self.allowed("/office", headers)
                self.assertEqual(send(self.port, "GET /remote", headers), (403, "the deny `not-here` applies"))


class FromClaims(WithFacts):
    def check_claims(self):
        self.allowed("/level", self.signed(**SENIOR))
        for why, change in [
            ("condition that is false", {"ext": {"level": 2}}),
            ("condition that is false", {"mfa": False}),
            ("condition that is false", {"teams": []}),
            ("(missing: `context.mfa`)", {"mfa": None}),
            ("claim for the fact `principal.level` is not of the type `number`", {"ext": {"level": "3"}}),
            ("claim for the fact `context.mfa` is not of the type `bool`", {"mfa": "true"}),
            ("is not of the type `list`", {"teams": "a"}),
            ("an item that is not a string", {"teams": ["a", 1]}),
            ("too large to compare exactly", {"ext": {"level": 2**53 + 1}}),
            ("inside a claim that is not a map", {"ext": [{"level": 3}]}),
            ("left out of the token", {"teams": None, "_claim_names": {"teams": "src1"}}),
        ]:
            self.refused(why, "/level", self.signed(**{**SENIOR, **change}))

        # A header stands neither in place of the claim nor in for a missing one.
        for claims in [{**SENIOR, "ext": {"level": 1}}, {**SENIOR, "ext": None}]:
            self.refused("which only a claim may give", "/override", [*self.signed(**claims), ("x-level", "9")])
        wait_for("the warning", lambda: self.sidecar.lines("a route is closed"))

    def test_flags(self):
        self.start(*Issuer.flags(self.jwks), *FLAGS)
        self.check_claims()

    def test_the_file_of_issuers(self):
        self.start_with({"issuers": [self.entry(facts={**CLAIMS, "principal.clearance": "teams"})]})
        self.check_claims()
        self.assertIn("principal.clearance", wait_for("a warning", lambda: self.sidecar.lines("claim is ignored"))[0])

    def test_claims_from_jwt_authn_keep_their_types(self):
        def verify_in_envoy(manager, authz):
            provider = {
                "issuer": Issuer.URL,
                "local_jwks": {"inline_string": self.jwks.read_text()},
                "payload_in_metadata": "jwt_payload",
            }
            config = {
                "@type": "type.googleapis.com/envoy.extensions.filters.http.jwt_authn.v3.JwtAuthentication",
                "providers": {"main": provider},
                "rules": [{"match": {"prefix": "/"}, "requires": {"provider_name": "main"}}],
            }
            manager["http_filters"].insert(0, {"name": "envoy.filters.http.jwt_authn", "typed_config": config})
            authz["metadata_context_namespaces"] = ["envoy.filters.http.jwt_authn"]

        self.start("--identity=jwt-metadata", *FLAGS, change=verify_in_envoy)
        self.check_claims()

        deep = json.loads("[" * 60 + "]" * 60)
        self.assert_bad_token("claims cannot be read", self.signed(**SENIOR, deep=deep))

    def test_a_claim_that_is_not_chosen_is_no_fact(self):
        self.start(*Issuer.flags(self.jwks))
        self.refused("missing", "/level", self.signed(**SENIOR, level=3))

    def test_bad_settings(self):
        serve = [BINARY, "serve", "--policy", self.policy, "--listen=127.0.0.1:0"]
        for why, flags in [
            ("write FACT=CLAIM", ["--jwt-fact=principal.level"]),
            ("`principal.NAME` or `context.NAME`", ["--jwt-fact=resource.amount=n"]),
            ("built in", ["--jwt-fact=principal.id=sub"]),
            ("the caller's address", ["--jwt-fact=context.ip=ipaddr"]),
            ("twice", ["--identity=jwt-metadata", "--jwt-fact=context.mfa=a,context.mfa=b"]),
            ("needs --identity jwt", ["--identity=mtls", "--jwt-fact=context.mfa=a"]),
        ]:
            self.assertIn(why, self.run_program(*serve, *flags, code=2))
        issuers = self.stack.write("issuers.yaml", json.dumps({"issuers": [self.entry(facts={"context.ip": "ip"})]}))
        output = self.run_program(*serve, "--identity=jwt", "--issuers", issuers, code=2)
        self.assertRegex(output, r"issuers.yaml:1:\d+: error: `context.ip` is the caller's address")
