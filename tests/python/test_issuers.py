"""The file of issuers, on the sidecar and on the control plane."""

import json

from identified import INVALID_TOKEN, Identified, bearer, token
from stack import BINARY, ROOT, Issuer, exchange, send, wait_for

QUESTION = {
    "subject": {"type": "user", "id": "ann"},
    "action": {"name": "open"},
    "resource": {"type": "page", "id": "1"},
}
CONSOLE = [("x-scopegate-console", "1")]


class File(Identified):
    def test_issuers_cannot_name_each_others_users_or_groups(self):
        keys = {name: Issuer(name) for name in ["partner", "agency", "spiffe"]}
        for name, issuer in keys.items():
            self.stack.write(f"{name}.json", {"keys": [issuer.jwk()]})
        entries = [
            self.entry(groups="groups"),
            self.entry(issuer="partner", jwks="partner.json", groups="groups", prefix="partner/"),
            self.entry(issuer="agency", jwks="agency.json", ids="*@agency.example"),
            {"trust_domain": "prod", "audience": "app", "jwks": "spiffe.json"},
        ]
        self.start_with({"version": 1, "issuers": entries})

        def by(name, **claims):
            return bearer(token(keys[name], {"iss": name, "aud": "app", **claims}))

        self.assertEqual(self.caller(self.signed(sub="ann")), "user:ann")
        self.assertEqual(self.caller(by("partner", sub="ann")), "user:partner/ann")
        self.assertEqual(self.caller(by("agency", sub="bo@agency.example")), "user:bo@agency.example")
        self.assertEqual(self.caller(by("spiffe", sub="spiffe://prod/web")), "serviceaccount:spiffe://prod/web")
        for headers in [
            self.signed(sub="partner/ann"),
            self.signed(sub="Partner/ann"),
            self.signed(sub="Bo@Agency.example"),
            self.signed(sub="spiffe://prod/web"),
            by("agency", sub="ann"),
            by("agency", sub="partner/ann@agency.example"),
            by("partner", sub="bo@agency.example"),
        ]:
            self.assert_bad_token("not one of this issuer's ids", headers)
        self.assert_bad_token("no trusted key", by("partner", sub="ann", iss=Issuer.URL))
        self.assert_bad_token("no trusted key", by("partner", sub="ann", iss=["partner", Issuer.URL]))
        self.assert_bad_token("another issuer", by("spiffe", sub="spiffe://prod.evil/web"))
        self.assert_bad_token("empty", by("partner", sub=""))

        self.assertTrue(self.is_staff(by("partner", sub="ann", groups=["crew"])))
        self.assertFalse(self.is_staff(by("partner", sub="ann", groups=["staff"])))
        self.assertFalse(self.is_staff(self.signed(sub="ann", groups=["partner/crew"])))

    def test_rules_for_claims(self):
        entry = self.entry(
            require={"tid": ["t1", 2], "org.verified": True, "amr": "mf*"},
            user={"claim": "email", "strip_prefix": "mailto:"},
            trust_unverified_email=True,
            service_accounts={"when": [{"robot": "*"}, {"a": 1, "b": 2}], "claim": "name", "known_marks": False},
            groups=["groups", {"claim": "teams", "separator": ","}],
        )
        self.start_with({"issuers": [entry]})
        good = {"tid": 2, "org": {"verified": True}, "amr": ["pwd", "mfa"], "email": "mailto:a@b", "name": "ci"}
        for claims in [{}, {"tid": "t1"}, {"email_verified": False}, {"a": 1}, {"idtyp": "app"}]:
            self.assertEqual(self.caller(self.signed(**good | claims)), "user:a@b")
        for claims in [{"robot": "r2"}, {"a": 1, "b": "2"}]:
            self.assertEqual(self.caller(self.signed(**good | claims)), "serviceaccount:ci")
        for name, value in [
            ("tid", "t"),
            ("tid", None),
            ("org", {"verified": False}),
            ("amr", ["pwd"]),
            ("email", "a@b"),
        ]:
            self.assert_bad_token(f"`{name}", self.signed(**good | {name: value}))
        self.assertTrue(self.is_staff(self.signed(**good, groups=["staff"])))
        self.assertTrue(self.is_staff(self.signed(**good, groups=[], teams="ops, staff")))

    def test_booleans_in_any_spelling_and_a_service_that_is_disabled_as_a_user(self):
        rules = "require: {verified: True}, service_accounts: {when: {robot: yes}, claim: name}"
        self.start_with(f"issuers: [{{issuer: '{Issuer.URL}', audience: app, jwks: jwks.json, {rules}}}]")
        self.assertEqual(self.caller(self.signed(sub="a", verified="true", robot=False)), "user:a")
        self.assert_bad_token("`verified`", self.signed(sub="a", verified=False))
        for sub, name, answer in [("a", "ci", "serviceaccount:ci"), ("old-robot", "ci", 403), ("a", "old-robot", 403)]:
            self.assertEqual(self.caller(self.signed(sub=sub, name=name, verified=True, robot=True)), answer)

    def test_tokens_in_cookies_and_headers_and_groups_from_a_proxy(self):
        settings = {
            "issuers": [self.entry()],
            "token_in": ["header:X-Token", "cookie:session"],
            "header_groups": "x-groups",
        }
        self.start_with(settings, "--identity=jwt,header:x-user")
        ann, bob = (token(self.issuer, {"iss": Issuer.URL, "aud": "app", "sub": name}) for name in ["ann", "bob"])
        for headers in [
            [("x-token", ann)],
            [("x-token", f"Bearer {ann}")],
            [("cookie", f'a=1; session="{ann}"; session2=x')],
        ]:
            self.assertEqual(self.caller(headers), "user:ann")
        for headers in [
            bearer(ann),
            [("cookie", f"xsession={ann}")],
            [("cookie", f"session={ann}; session={bob}")],
            [("cookie", f"session={ann}"), ("cookie", f"session={bob}")],
            [("x-token", "junk"), ("cookie", f"session={ann}"), ("x-user", "ann")],
        ]:
            self.assertEqual(self.caller(headers), 401)
        self.assertTrue(self.is_staff([("x-user", "ann"), ("x-groups", "ops, staff")]))
        self.assertFalse(self.is_staff([("x-user", "ann"), ("x-groups", "former staff")]))
        self.assertFalse(self.is_staff([("x-token", ann), ("x-groups", "staff")]))

    def test_a_change_takes_effect_and_a_bad_one_does_not(self):
        self.start_with({"issuers": [self.entry()]})
        ann = self.signed(sub="ann")
        self.stack.write("issuers.yaml", {"issuers": [self.entry(prefix="p/")]})
        wait_for("the change", lambda: {"user:ann": False, "user:p/ann": True}[self.caller(ann)])

        def error():
            return self.status()["identity"]["last_error"] or ""

        self.stack.write("issuers.yaml", "issuers:\n  - {issuer: a, audience: b, jwks: c, requires: {}}")
        wait_for("the error", lambda: "issuers.yaml:2:39: error: unknown key `requires`" in error())
        self.assertIn("scopegate_issuers_load_failing 1", self.operations("/metrics")[1])
        for settings, cause in [
            ({"issuers": [self.entry(jwks="jwsk.json")]}, "jwsk.json"),
            ({"issuers": [self.entry(jwks="https://127.0.0.1:1", ca_cert="none.crt")]}, "none.crt"),
            ("version: 1", "no key `issuers`"),
            ("issuers:", "`issuers` has no value"),
        ]:
            self.stack.write("issuers.yaml", settings)
            wait_for(cause, lambda cause=cause: cause in error())
            self.assertEqual((self.status()["ready"], self.caller(ann)), (True, "user:p/ann"))
        with (self.stack.folder / "issuers.yaml").open("w") as unfinished:
            unfinished.write(f"issuers:\n  - issuer: {Issuer.URL}\n    audience: app\n    jwks: jwks.json\n")
            unfinished.flush()
            wait_for("the wait", lambda: "open for writing" in error())
            self.assertEqual(self.caller(ann), "user:p/ann")
            unfinished.write("    require: {tid: t}\n")
        wait_for("the finished file", lambda: {"user:p/ann": False, 401: True}[self.caller(ann)])

        self.stack.write("issuers.yaml", "issuers: []")
        wait_for("the removal", lambda: self.caller(self.signed(sub="ann", tid="t")) == 401)
        self.assertEqual((self.status()["ready"], error()), (True, ""))

    def test_errors_name_the_cause_and_the_place(self):
        one = "{issuer: a, audience: x, jwks: jwks.json"
        other = "{issuer: b, audience: x, jwks: jwks.json"
        for text, error in [
            ("", "1:1: error: the file is empty"),
            ("version: 2", "1:10: error: unknown version `2`"),
            ("issuers: []\n---\nissuers: []", "3:1: error: the file of issuers has one document"),
            ("issuers: [{issuer: a, jwks: jwks.json}]", "1:11: error: the key `audience` is missing"),
            ("issuers: [{issuer: a, audience: [], jwks: k}]", "1:33: error: this has no value"),
            ("issuers: [{issuer: a, audience: x}]", "cannot be discovered"),
            ("issuers: [{issuer: a, audience: x, jwks: 'http://keys.example'}]", "must use https"),
            ("issuers: [{issuer: a, audience: x, jwks: missing.json}]", "cannot load the key set"),
            ("issuers: [{trust_domain: Prod, audience: x, jwks: k}]", "is not a trust domain"),
            (f"issuers: [{one}, require: {{}}}}]", "names no claim"),
            (f"issuers: [{one}, require: }}]", "`require` has no value"),
            (f"issuers: [{one}, require: {{tid: }}}}]", "this has no value"),
            (f"issuers: [{one}, service_accounts: {{when: {{}}}}}}]", "names no claim"),
            (f"issuers: [{one}, ids: 'a*b'}}]", "one `*`"),
            (f"issuers: [{one}, jwks_token_file: t}}]", "needs a URL"),
            (f"issuers: [{one}}}, {one}, prefix: p}}]", "listed twice"),
            (f"issuers:\n- {one}}}\n- {other}}}", "3:3: error: this issuer and `a` could name each other's users"),
            (f"issuers: [{one}, prefix: p}}, {other}, prefix: P2}}]", "each other's users"),
            (f"issuers: [{one}, groups: g}}, {other}, groups: g, ids: 'b*'}}]", "each other's groups"),
            ("token_in: query:token", "not `header:NAME` or `cookie:NAME`"),
            ("header_groups: Cookie", "not a header that can hold groups"),
            ("authzen: {}", "needs `callers` or `token_file`"),
            ("authzen: {callers: gateway}", "not `user:ID` or `serviceaccount:ID`"),
        ]:
            self.assertIn(error, self.refusal(text, "--identity=jwt"), text)
        self.assertIn("add --identity jwt", self.refusal(f"issuers: [{one}}}]"))
        self.assertIn("cannot be used with", self.refusal("issuers: []", "--jwt-user-claim=email"))

    def refusal(self, text, *flags):
        path = self.stack.write("issuers.yaml", text)
        serve = [BINARY, "serve", "--policy", self.policy, "--listen=127.0.0.1:0", "--issuers", path]
        return self.run_program("timeout", 100, *serve, *flags, code=2)

    def test_authzen_callers(self):
        # This is how PowerShell writes files.
        (self.stack.folder / "tokens").write_text("first-secret\r\n\nsecond-secret\n", "utf-16")
        self.jwks.write_text(self.jwks.read_text(), "utf-16")
        settings = {"issuers": [self.entry()], "authzen": {"callers": ["serviceaccount:*"], "token_file": "tokens"}}
        self.serve("--issuers", self.stack.write("issuers.yaml", settings), "--http-listen=127.0.0.1:0")
        port = self.sidecar.port("HTTP")

        def ask(headers):
            body = json.dumps(QUESTION).encode()
            return exchange(port, "POST /access/v1/evaluation", [("content-type", "application/json"), *headers], body)

        for headers in [bearer("first-secret"), bearer("second-secret"), self.signed(sub="gw", client_id="gw")]:
            self.assertTrue(json.loads(ask(headers).body)["decision"])
        for headers, challenge in [
            ([], "Bearer"),
            (bearer("first"), INVALID_TOKEN),
            (self.signed(sub="gw", exp=1), INVALID_TOKEN),
        ]:
            self.assertEqual((ask(headers).status, ask(headers).headers["www-authenticate"]), (401, challenge))
        for headers in [self.signed(sub="ann"), self.signed(sub="retired", client_id="retired")]:
            self.assertEqual(ask(headers).status, 403)
        paths = ["/console/api/session", "/.well-known/authzen-configuration", "/console/", "/console/api/sign-in"]
        self.assertEqual([send(port, f"GET {path}", CONSOLE)[0] for path in paths], [401, 200, 200, 200])
        self.assertEqual(send(port, "GET /console/api/session", CONSOLE + bearer("first-secret"))[0], 200)

        self.stack.write("tokens", "second-secret")
        wait_for("the removal", lambda: ask(bearer("first-secret")).status == 401)
        self.stack.write("issuers.yaml", {"issuers": [self.entry()]})
        wait_for("the refusal", lambda: self.sidecar.lines("takes a restart"))
        self.assertEqual([ask([]).status, ask(bearer("second-secret")).status], [401, 200])
        self.assertEqual(self.sidecar.lines("-secret"), [])

    def test_the_control_plane(self):
        entries = [
            self.entry(user="email", groups="groups"),
            self.entry(issuer="down", jwks="http://127.0.0.1:1/", prefix="d/"),
        ]
        path = self.stack.write("issuers.yaml", {"issuers": entries, "token_in": ["header:authorization", "cookie:id"]})
        secrets = {"SCOPEGATE_PUBLISH_TOKEN": "publish", "SCOPEGATE_FEED_TOKEN": "feed"}
        store = self.stack.folder / "store.db"
        control = self.stack.scopegate("control", "--store", store, "--identity=jwt", "--issuers", path, env=secrets)
        port = control.port("the control plane")
        to = f"--to=http://127.0.0.1:{port}"
        self.run_program("env", "SCOPEGATE_TOKEN=publish", BINARY, "publish", ROOT / "examples/wso2-icp", to)

        def session(headers):
            return exchange(port, "GET /console/api/session", CONSOLE + headers)

        def show(headers, code):
            secret = "SCOPEGATE_TOKEN=" + headers[0][1].removeprefix("Bearer ")
            return self.run_program("env", secret, BINARY, "admin", to, "show", "session", code=code)

        large = self.signed(email="root", groups=[f"{number:036}" for number in range(500)])
        self.assertIn("user:root", show(large, 0))
        self.assertEqual(session(large).status, 200)
        self.assertEqual(session([("cookie", "id=" + large[0][1].removeprefix("Bearer "))]).status, 200)

        unverified = self.signed(email="root", email_verified=False)
        self.assertEqual(
            (session(unverified).status, session(unverified).headers["www-authenticate"]), (401, INVALID_TOKEN)
        )
        self.assertIn("not verified", show(unverified, 2))
        self.assertEqual(session(self.signed(email="root", idtyp="app")).status, 403)
        self.assertIn("overage", session(self.signed(email="x", hasgroups=True)).body)

        self.assertEqual(session(self.signed(iss="down", sub="x")).status, 503)
        self.assertEqual(send(port, "GET /readyz")[0], 200)
        self.assertIn("scopegate_issuers_without_keys 1", send(port, "GET /metrics")[1])
        self.stack.write("issuers.yaml", "issuers: []")
        wait_for("the removal", lambda: session(large).status == 401)
