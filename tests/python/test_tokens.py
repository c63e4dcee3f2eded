"""Tokens as providers write them, under the flags of the short form."""

import base64
import json
import time

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from harness import Authority
from identified import Identified, bearer, encode, token
from stack import Issuer, exchange, send, wait_for

TYPE = "type.googleapis.com/envoy.extensions."
CLAIMS = {"iss": Issuer.URL, "aud": "app", "sub": "ann"}


class Tokens(Identified):
    def short(self, *flags, **more):
        self.start(*Issuer.flags(self.jwks), *flags, **more)

    def test_an_unverified_address_names_nobody(self):
        self.short("--jwt-user-claim=email")
        for flags in [{}, {"email_verified": True}, {"email_verified": "true"}, {"xms_edov": True}]:
            self.assertEqual(self.caller(self.signed(email="ann@a.example", **flags)), "user:ann@a.example")
        for value in [False, "false", "False", 0, None, "", []]:
            self.assert_bad_token("not verified", self.signed(email="ann@a.example", email_verified=value))
        self.assert_bad_token("not verified", self.signed(email="ann@a.example", xms_edov=False))

    def test_other_claims_that_hold_an_unverified_address_or_number(self):
        unverified = {"email": "ann@a.example", "email_verified": False}
        for claim, claims in [
            ("preferred_username", {"preferred_username": "Ann@a.example", **unverified}),
            ("https://a.example/email", {"https://a.example/email": "a@b", "https://a.example/email_verified": False}),
            ("profile.email", {"profile": unverified}),
            ("phone_number", {"phone_number": "+15550100", "phone_number_verified": False}),
        ]:
            self.short(f"--jwt-user-claim={claim}")
            self.assert_bad_token("not verified", self.signed(**claims))
        self.short()
        self.assertEqual(self.caller(self.signed(sub="ann@a.example", **unverified)), "user:ann@a.example")

    def test_a_services_token_is_no_users(self):
        self.short()
        for claims in [
            {"sub": "ci", "client_id": "ci"},
            {"sub": "ci", "cid": "ci"},
            {"sub": "ci", "azp": "ci"},
            {"sub": "ci@clients", "azp": "ci"},
            {"sub": "ci", "gty": "client-credentials"},
            {"sub": "ci", "idtyp": "app"},
            {"sub": "ci", "oid": "ci", "appid": "x"},
            {"sub": "ci", "preferred_username": "service-account-x", "clientHost": "10.0.0.1"},
            {"sub": "ci", "client_id": "x", "clientAddress": "10.0.0.1"},
            {"sub": "ci", "aut": "APPLICATION"},
            {"sub": "system:serviceaccount:shop:web"},
            {"sub": "spiffe://prod/web"},
            {"sub": "repo:a/b:ref:refs/heads/main", "job_workflow_ref": "a/b/ci.yml"},
        ]:
            self.assertEqual(self.caller(self.signed(**claims)), f"serviceaccount:{claims['sub']}")
            self.assertEqual(self.caller(self.signed(**claims), "/people"), 403)
        for claims in [
            {"client_id": "web", "azp": "web"},
            {"oid": "ann", "azp": "web", "scp": "read"},
            {"oid": "ann", "azp": "web", "tfp": "B2C_1_signin", "name": "Ann"},
            {"preferred_username": "service-account-fan", "client_id": "web"},
            {"aut": "APPLICATION_USER"},
            {"email": "x@p.iam.gserviceaccount.com", "email_verified": False},
            {"preferred_username": "service-account-fan", "azp": "web"},
        ]:
            self.assertEqual(self.caller(self.signed(sub="ann", **claims), "/people"), "user:ann")
        for claims in [
            {"azp": "Web", "preferred_username": "service-account-web"},
            {"client_id": "web", "preferred_username": "service-account-web"},
            {"cid": "x", "uid": "00u1"},
            {"client_id": "x", "token_use": "access", "username": "x"},
        ]:
            self.assert_bad_token("may be a user's", self.signed(sub="x", **claims))
        for disabled in ["retired", "old-robot"]:
            status, body = send(self.port, "GET /", self.signed(sub=disabled, client_id=disabled))
            self.assertEqual((status, "disabled" in body), (403, True))

    def test_a_backstage_reference_does_not_escape_a_disabled(self):
        self.short()
        self.assertEqual(self.caller(self.signed(sub="user:default/ann")), "user:user:default/ann")
        self.assertEqual(self.caller(self.signed(sub="user:default/Mallory")), 403)

    def test_numbers_and_groups_are_read_as_meant(self):
        self.short("--jwt-groups-claim=resource_access.app.example.com.roles")

        def with_roles(roles):
            return self.signed(sub="ann", resource_access={"app.example.com": {"roles": roles}})

        self.assertEqual(self.caller(self.signed(sub=18446744073709551615)), "user:18446744073709551615")
        self.assertEqual(self.caller(self.signed(sub=["ann"])), "user:ann")
        for inexact in [110169484474386276334, 1.5, ["ann", "bob"], True]:
            self.assert_bad_token("`sub` is not one text", self.signed(sub=inexact))
        for roles in [["x", "staff"], "staff", [4711], 4711, [{"value": "staff"}], {"staff": {"1": "a.example"}}]:
            self.assertTrue(self.is_staff(with_roles(roles)), roles)
        for roles in [
            ["former staff"],
            "former staff",
            {"staff": False},
            {"staff": {"roles": ["x"]}},
            [["staff"]],
            None,
        ]:
            self.assertFalse(self.is_staff(with_roles(roles)), roles)
        self.assertIn("unless a separator is set", send(self.port, "GET /staff", with_roles("ops staff"))[1])

    def test_groups_in_one_text(self):
        self.short("--jwt-groups-claim=scope")
        self.assertTrue(self.is_staff(self.signed(sub="ann", scope="openid staff")))
        self.short("--jwt-groups-claim=teams", "--jwt-groups-separator= ")
        self.assertTrue(self.is_staff(self.signed(sub="ann", teams="ops  staff")))
        self.assertFalse(self.is_staff(self.signed(sub="ann", teams=["former staff"])))

    def test_group_overage_is_named(self):
        self.short("--jwt-groups-claim=groups")
        for marks in [{"_claim_names": {"groups": "src1"}, "_claim_sources": {"src1": {}}}, {"hasgroups": True}]:
            self.assertEqual(self.caller(self.signed(sub="ann", **marks)), "user:ann")
            status, body = send(self.port, "GET /staff", self.signed(sub="ann", **marks))
            self.assertEqual((status, "overage" in body), (403, True))
        self.assertNotIn("overage", send(self.port, "GET /staff", self.signed(sub="ann"))[1])
        wait_for("two decisions and one warning", lambda: len(self.sidecar.lines("overage")) == 3)

    def test_only_bearer_tokens_get_in(self):
        self.short()
        logout = {"http://schemas.openid.net/event/backchannel-logout": {}}
        self.assert_bad_token("logout", self.signed(sub="ann", events=logout))
        self.assert_bad_token("logout+jwt", self.signed({"typ": "application/Logout+JWT"}, sub="ann"))
        self.assert_bad_token("refresh", self.signed(sub="ann", typ="Refresh"))
        self.assert_bad_token("refresh", self.signed(sub="ann", token_type="refresh"))
        self.assert_bad_token("cnf", self.signed(sub="ann", cnf={"jkt": "x"}))
        self.assert_bad_token("malformed", self.signed({"crit": ["b64"], "b64": False}, sub="ann"))
        self.assert_bad_token("expired", self.signed(sub="ann", exp=1))
        self.assert_bad_token("expired", self.signed(sub="ann", exp="1"))
        self.assert_bad_token("not in seconds", self.signed(sub="ann", exp="inf"))
        self.assert_bad_token("not in seconds", self.signed(sub="ann", nbf="tomorrow"))
        self.assertEqual(self.caller(self.signed({"typ": "at+jwt"}, sub="ann", typ="Bearer")), "user:ann")
        self.assertEqual(exchange(self.port, "GET /").headers["www-authenticate"], "Bearer")

    def test_other_spellings_of_a_token(self):
        self.short("--jwt-groups-claim=groups")
        later = time.time() + 600
        for expiry in [str(int(later)), later]:
            self.assertEqual(self.caller(self.signed(sub="ann", exp=expiry)), "user:ann")
        self.assertEqual(self.caller(bearer(token(self.issuer, CLAIMS, padded=True))), "user:ann")
        many = self.signed(sub="ann", groups=[f"{number:036}" for number in range(900)] + ["staff"])
        self.assertGreater(len(many[0][1]), 40_000)
        self.assertTrue(self.is_staff(many))

    def test_other_spellings_of_a_key(self):
        rsa, p256, p521, edwards = (Issuer("k", name) for name in ["RS256", "ES256", "ES512", "EdDSA"])
        modulus = rsa.key.public_key().public_numbers().n.to_bytes(257, "big")
        authority = Authority(self.stack, "ca")

        def certificate(issuer):
            return authority.sign("key", issuer.key, x509.BasicConstraints(False, None)).read_text()

        def chain(issuer):
            der = x509.load_pem_x509_certificate(certificate(issuer).encode()).public_bytes(serialization.Encoding.DER)
            return [base64.b64encode(der).decode()]

        self.short("--jwks-refresh=50ms")
        documents = [
            (rsa, {"keys": [{**rsa.jwk(), "n": base64.b64encode(modulus).decode(), "use": "", "alg": "RSA"}]}),
            (p521, {"keys": [{**p521.jwk(), "use": "jwt-svid"}]}),
            (rsa, {"keys": [{"kty": "RSA", "kid": "k", "x5c": chain(rsa)}]}),
            (p256, {"keys": [{"kty": "EC", "x5c": chain(p256)}]}),
            (rsa, {"k": certificate(rsa)}),
            (edwards, "\ufeff" + json.dumps({**edwards.jwk(), "alg": "Ed25519", "key_ops": ["verify"]})),
        ]
        # Each differs in its key from the one before, so its token shows that it has been loaded.
        for issuer, document in documents:
            self.stack.write("jwks.json", document)
            wait_for(f"{document}", lambda issuer=issuer: self.caller(bearer(token(issuer, CLAIMS))) == "user:ann")
            self.assert_bad_token("no trusted key", bearer(token(Issuer("k", issuer.algorithm), CLAIMS)))

        others = [
            {**p256.jwk(), "use": "x509-svid"},
            {**p521.jwk(), "key_ops": ["deriveKey"]},
            {**rsa.jwk(), "alg": "PS256"},
        ]
        self.stack.write("jwks.json", {"keys": [self.issuer.jwk(), *others]})
        wait_for("the keys", lambda: self.caller(self.signed(sub="ann")) == "user:ann")
        for issuer in [p256, p521, rsa]:
            self.assert_bad_token("no trusted key", bearer(token(issuer, CLAIMS, {"jwk": issuer.jwk()})))
        header, _, signature = token(self.issuer, CLAIMS).split(".")
        forged = encode(json.dumps({**CLAIMS, "sub": "root", "exp": 9e9}).encode())
        self.assert_bad_token("no trusted key", bearer(f"{header}.{forged}.{signature}"))

    def test_claims_that_envoy_verified_meet_the_same_rules(self):
        def verify_in_envoy(manager, authz):
            keys = {"inline_string": self.jwks.read_text()}
            provider = {"issuer": Issuer.URL, "local_jwks": keys, "payload_in_metadata": "jwt_payload"}
            config = {
                "@type": TYPE + "filters.http.jwt_authn.v3.JwtAuthentication",
                "providers": {"main": provider},
                "rules": [{"match": {"prefix": "/"}, "requires": {"provider_name": "main"}}],
            }
            manager["http_filters"].insert(0, {"name": "envoy.filters.http.jwt_authn", "typed_config": config})
            authz["metadata_context_namespaces"] = ["envoy.filters.http.jwt_authn"]

        self.start("--identity=jwt-metadata", "--jwt-user-claim=email", "--jwt-groups-claim=g", change=verify_in_envoy)
        self.assertEqual(self.caller(self.signed(email="a@b", email_verified=True)), "user:a@b")
        self.assertTrue(self.is_staff(self.signed(email=7, g=[4711])))
        self.assert_bad_token("not verified", self.signed(email="a@b", email_verified=False))
        self.assert_bad_token("cnf", self.signed(email="a@b", cnf={"jkt": "x"}))
        self.assert_bad_token("read exactly", self.signed(email=2**53 + 1))

        # No key is loaded for claims that Envoy verified.
        entry = self.entry(jwks="missing.json", require={"tid": "t"}, prefix="p/")
        self.start_with({"issuers": [entry]}, "--identity=jwt-metadata", change=verify_in_envoy)
        self.assertEqual(self.caller(self.signed(sub="ann", tid="t")), "user:p/ann")
        self.assert_bad_token("`tid`", self.signed(sub="ann"))
        self.assert_bad_token("audience", self.signed(sub="ann", tid="t", aud="other"))

    def test_envoys_access_log_has_the_principal_and_the_reason(self):
        log = self.stack.folder / "access.log"

        def log_access(manager, _):
            fields = {
                name: f"%DYNAMIC_METADATA(envoy.filters.http.ext_authz:{name})%" for name in ["principal", "reason"]
            }
            config = {
                "@type": TYPE + "access_loggers.file.v3.FileAccessLog",
                "path": str(log),
                "log_format": {"json_format": fields},
            }
            manager["access_log"] = [{"name": "envoy.access_loggers.file", "typed_config": config}]

        self.short(change=log_access)
        for path, headers in [
            ("/", self.signed(sub="zoë")),
            ("/staff", self.signed(sub="ann")),
            ("/", []),
            ("/public", []),
        ]:
            send(self.port, f"GET {path}", headers)
        wait_for("the access log", lambda: log.read_text().count("\n") == 4)
        lines = [json.loads(line) for line in log.read_text().splitlines()]
        self.assertEqual(
            [(line["principal"], line["reason"]) for line in lines],
            [("user:zoë", "granted"), ("user:ann", "no_binding"), (None, "no_identity"), (None, "public")],
        )
