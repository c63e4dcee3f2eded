"""Denies through a real Envoy: what the caller is told, and that nothing left out or misspelled gets round one."""

import json

from identified import Identified
from stack import exchange, send, wait_for

BASE = """
scopes: [/payments/api, /kiosk, /shop-prod]
resource_types: [{id: page, actions: [open, edit]}]
roles: [{id: anyone, permissions: ["page:*"]}]
groups:
  - {id: contractors, source: platform}
  - {id: staff, source: platform}
  - {id: Domain Users, source: platform}
  - {id: outsiders, members: ["group:contractors"]}
  - {id: interns, members: ["user:ida"]}
resources: [{type: page, id: ledger, scope: /kiosk, owner: "group:outsiders"}]
bindings: [{role: anyone, principals: ["user:*"], scope: /}]
routes:
  - {match: GET /, permission: "page:open", scope: /}
  - {match: "GET /o/{org}", permission: "page:open", scope: "/{org}"}
  - {match: "GET /o/{org}/{project}", permission: "page:open", scope: "/{org}/{project}"}
  - {match: "GET /prod/{org}", permission: "page:open", scope: "/{org}-prod"}
  - {match: "GET /pages/{id}", permission: "page:open", scope: /kiosk, resource_id: "{id}"}
"""
ANN = [("x-user", "ann")]
OVERAGE = {"_claim_names": {"groups": "src1"}}
UNREADABLE = [
    ("group overage", OVERAGE),
    ("group overage", {**OVERAGE, "groups": ["staff"]}),
    ("group overage", {"hasgroups": True}),
    ("group overage", {"groups:src1": "elsewhere"}),
    ("one text", {"groups": "staff contractors"}),
    ("one text", {"groups": "staff;contractors"}),
    ("shape", {"groups": "[contractors]"}),
    ("shape", {"groups": True}),
    ("shape", {"groups": ["staff", ["contractors"]]}),
    ("shape", {"groups": [{"name": "contractors"}]}),
    ("shape", {"groups": [1.5]}),
    ("shape", {"groups": {"contractors": "yes"}}),
    ("shape", {"realm": ["contractors"]}),
    ("does not count", {"realm": {"roles": ["contractors"]}}),
]


class WithDenies(Identified):
    def write_policy(self, *denies, more=""):
        listed = [{"permissions": ["page:open"], **deny} for deny in denies]
        self.policy = self.stack.write("policy.yaml", f"{BASE}denies: {json.dumps(listed)}\n{more}")

    def reload(self, *denies, more=""):
        revision = self.status()["revision"]
        self.write_policy(*denies, more=more)
        wait_for("the policy", lambda: self.status()["revision"] != revision)


class Answers(WithDenies):
    def test_the_answer_and_the_logs_name_the_deny(self):
        message = "<b>No</b> %REQ(x-user)%\r\nset-cookie: a=é\n"
        self.write_policy(
            {"id": "gel, 100% é", "scope": "/payments", "message": message},
            {"scope": "/kiosk"},
        )
        access_log = self.stack.folder / "access.log"

        def log_denies(manager, _):
            config = {
                "@type": "type.googleapis.com/envoy.extensions.access_loggers.file.v3.FileAccessLog",
                "path": str(access_log),
                "log_format": {"json_format": {"deny": "%DYNAMIC_METADATA(envoy.filters.http.ext_authz:deny)%"}},
            }
            manager["access_log"] = [{"name": "envoy.access_loggers.file", "typed_config": config}]

        self.start("--identity=header:x-user", change=log_denies)
        reply = exchange(self.port, "GET /o/payments", ANN)
        body = r"the deny `gel, 100% é` applies: <b>No</b> %REQ(x-user)%\r\nset-cookie: a=é"
        self.assertEqual((reply.status, reply.body), (403, body))
        self.assertEqual(
            [
                reply.headers[name]
                for name in ["x-scopegate-deny", "content-type", "x-content-type-options", "set-cookie"]
            ],
            ["gel%2C 100%25 %C3%A9", "text/plain; charset=utf-8", "nosniff", None],
        )
        logged = json.loads(wait_for("the decision log", lambda: self.sidecar.lines('"denied"'))[0])
        self.assertEqual(logged["detail"], body)
        self.assertEqual(json.loads(wait_for("the access log", access_log.read_text)), {"deny": "gel, 100% é"})

        reply = exchange(self.port, "GET /o/kiosk", ANN)
        self.assertEqual((reply.status, reply.body, reply.headers["x-scopegate-deny"]), (403, "a deny applies", None))


class LookAlikes(WithDenies):
    SCOPES = ("/o/Payments", "/o/payments;x", "/o/payments%3Bx", "/o/PAYMENTS/new", "/o/payments/Api;x", "/prod/shop;x")
    FOLDED_BEYOND_ASCII = ("/o/payment%C5%BF", "/o/%E2%84%AAiosk", "/o/k%C4%B0osk", "/o/k%C4%B1osk")
    IDS = ("/pages/Ledger", "/pages/ledger;x")

    def test_they_are_refused_only_beside_a_deny_or_a_condition(self):
        self.write_policy({"scope": "/payments/api", "disabled": True})
        self.start("--identity=header:x-user")
        for path in self.SCOPES + self.FOLDED_BEYOND_ASCII + self.IDS:
            self.assertEqual(self.caller(ANN, path), "user:ann", path)

        self.reload({"scope": "/payments/api"})
        for path in self.SCOPES + self.FOLDED_BEYOND_ASCII:
            why = "the scope differs from a declared one only in case or by `;`"
            self.assertEqual(send(self.port, f"GET {path}", ANN), (403, why), path)
        for path in self.IDS:
            why = "the resource id differs from a registered one only in case or by `;`"
            self.assertEqual(send(self.port, f"GET {path}", ANN), (403, why), path)
        for path in ["/o/payments", "/o/payments/New", "/o/Other;x", "/prod/shop", "/pages/ledger", "/pages/Other;x"]:
            self.assertEqual(self.caller(ANN, path), "user:ann", path)

    def test_an_id_that_a_condition_names_cannot_hide_behind_a_parameter(self):
        self.write_policy({"when": 'resource.id == "secret"'})
        self.start("--identity=header:x-user")
        found = [self.caller(ANN, f"/pages/{name}") for name in ["other", "secret", "secret;x"]]
        self.assertEqual(found, ["user:ann", 403, 403])


class Aliases(WithDenies):
    def test_a_deny_for_another_name_of_the_caller_applies(self):
        services = 'bindings: [{role: anyone, principals: ["serviceaccount:*"], scope: /}]'
        self.write_policy(
            {"id": "named", "scope": "/kiosk", "principals": ["user:ci", "group:interns"]},
            {"scope": "/payments", "principals": ["user:*"]},
            {"scope": "/shop-prod", "principals": ["user:ci", "user:ida"], "except": ["serviceaccount:ci"]},
            more=f"---\n{services}",
        )
        self.start_with({"issuers": [self.entry()]})
        service = self.signed(sub="ci", client_id="ci")
        from_backstage = self.signed(sub="user:default/ida")
        for token in [service, from_backstage]:
            self.assertEqual(send(self.port, "GET /o/kiosk", token), (403, "the deny `named` applies"))
        for path in ["/", "/o/payments", "/prod/shop"]:
            self.assertEqual(self.caller(service, path), "serviceaccount:ci", path)
        self.assertEqual(self.caller(from_backstage, "/"), "user:user:default/ida")
        self.assertEqual(self.caller(from_backstage, "/prod/shop"), 403)
        self.assertEqual(self.caller(self.signed(sub="cd", client_id="cd"), "/o/kiosk"), "serviceaccount:cd")


class Groups(WithDenies):
    def start_with_groups(self):
        groups = ["groups", {"claim": "realm.roles", "strip_prefix": "app-"}]
        self.start_with({"issuers": [self.entry(groups=groups)]})

    def test_a_token_whose_groups_cannot_be_read_is_refused(self):
        self.write_policy({"principals": ["group:contractors"]})
        self.start_with_groups()
        over_limits = [("too long", {"groups": ["x" * 3000]}), ("too many", {"groups": list(range(1001))})]
        for why, claims in UNREADABLE + over_limits:
            self.assert_bad_token(why, self.signed(sub="ann", **claims))
        for claims in [
            {},
            {"groups": None},
            {"groups": ["staff", 7, {"value": "x"}]},
            {"groups": "Domain Users"},
            {"groups": {"staff": True, "contractors": False}},
            {"realm": {"roles": ["app-staff", "staff", "other"]}},
        ]:
            self.assertEqual(self.caller(self.signed(sub="ann", **claims)), "user:ann", claims)
        self.assertEqual(self.caller(self.signed(sub="ann", groups=["contractors"])), 403)

    def test_only_while_a_group_can_take_access_away(self):
        self.write_policy()
        self.start_with_groups()
        for _, claims in UNREADABLE:
            self.assertEqual(self.caller(self.signed(sub="ann", **claims)), "user:ann", claims)

        for expected, deny in [
            (401, {"principals": ["group:outsiders"]}),
            ("user:ann", {"principals": ["group:contractors"], "disabled": True}),
            ("user:ann", {"principals": ["group:interns"], "except": ["group:staff"]}),
            (401, {"scope": "/kiosk", "when": "resource.owned"}),
            ("user:ann", {"scope": "/kiosk", "when": "!resource.owned"}),
        ]:
            self.reload(deny)
            self.assertEqual(self.caller(self.signed(sub="ann", **OVERAGE)), expected, deny)

        for expected, condition in [(401, "resource.owned == false"), ("user:ann", "resource.owned")]:
            binding = {"role": "anyone", "principals": ["user:bo"], "scope": "/", "when": condition}
            self.reload(more=f"---\nbindings: [{json.dumps(binding)}]")
            self.assertEqual(self.caller(self.signed(sub="ann", **OVERAGE)), expected, condition)

    def test_a_repeated_header_of_groups_hides_none(self):
        self.write_policy({"principals": ["group:contractors"]})
        self.start_with({"header_groups": {"header": "x-groups", "separator": "|"}}, "--identity=header:x-user")
        self.assertEqual(self.caller([*ANN, ("x-groups", "staff|cn=a,dc=b")]), "user:ann")
        self.assertEqual(self.caller([*ANN, ("x-groups", "staff"), ("x-groups", "contractors")]), 401)

    def test_a_sidecar_that_reads_no_groups_warns(self):
        self.write_policy({"principals": ["group:outsiders"]})
        self.serve("--identity=header:x-user")
        self.assertIn("contractors", wait_for("the warning", lambda: self.sidecar.lines("no caller's groups"))[0])
