"""Each recipe in docs/providers.md, with tokens of the shape that its provider documents."""

import re

import yaml
from identified import Identified, bearer, token
from stack import ROOT, Issuer

RECIPES = dict(re.findall(r"^## (.+)\n\n```yaml\n([^`]+)```", (ROOT / "docs/providers.md").read_text(), re.MULTILINE))
TENANT = "11111111-2222-3333-4444-555555555555"


class Providers(Identified):
    def use(self, name, shared, algorithm="RS256", **key):
        """Starts with the recipe. Only the place of the keys is changed."""
        self.issuer = Issuer("k1", algorithm)
        self.shared = shared
        self.stack.write("jwks.json", {"keys": [{**self.issuer.jwk(), "use": "sig", **key}]})
        settings = yaml.safe_load(RECIPES[name])
        settings["issuers"][0]["jwks"] = "jwks.json"
        settings["issuers"][0].pop("jwks_token_file", None)
        self.start_with(settings)

    def issued(self, claims, media_type="JWT"):
        return bearer(token(self.issuer, self.shared | claims, {"typ": media_type}))

    def test_every_recipe_has_a_test(self):
        tested = {name.removeprefix("test_") for name in dir(self)}
        self.assertEqual(len(RECIPES), 9)
        self.assertLessEqual({name.lower().replace(" ", "_") for name in RECIPES}, tested)

    def test_entra_id(self):
        issuer = f"https://login.microsoftonline.com/{TENANT}/v2.0"
        self.use(
            "Entra ID", {"iss": issuer, "aud": "66666666-7777-8888-9999-000000000000", "tid": TENANT, "ver": "2.0"}
        )
        person = {"sub": "pairwise", "oid": "o-1", "azp": "web", "scp": "read", "preferred_username": "ann@example.com"}
        self.assertEqual(self.caller(self.issued(person)), "user:o-1")
        self.assertTrue(self.is_staff(self.issued(person | {"groups": ["4711"]})))
        self.assertTrue(self.is_staff(self.issued(person | {"roles": ["staff"]})))
        self.assertEqual(self.caller(self.issued({"sub": "o-2", "oid": "o-2", "azp": "ci"})), "serviceaccount:o-2")
        first = {"iss": f"https://sts.windows.net/{TENANT}/", "aud": "api://catalog", "ver": "1.0", "appid": "ci"}
        self.assertEqual(self.caller(self.issued(first | {"sub": "o-2", "oid": "o-2"})), "serviceaccount:o-2")
        self.assert_bad_token("`tid`", self.issued(person | {"tid": "other"}))

    def test_okta(self):
        self.use(
            "Okta",
            {"iss": "https://example.okta.com/oauth2/default", "aud": "api://default", "ver": 1, "scp": ["read"]},
        )
        person = self.issued({"sub": "ann@example.com", "uid": "00u1", "cid": "0oa1", "groups": ["Everyone", "staff"]})
        self.assertEqual(self.caller(person, "/staff"), "user:ann@example.com")
        self.assertEqual(self.caller(self.issued({"sub": "0oa2", "cid": "0oa2"})), "serviceaccount:0oa2")

    def test_keycloak(self):
        shared = {"iss": "https://login.example.com/realms/staff", "aud": ["catalog.example.com", "account"]}
        self.use("Keycloak", shared | {"typ": "Bearer", "sub": "f81d4fae", "email_verified": False})
        person = {"azp": "web", "preferred_username": "ann", "email": "ann@example.com"}
        self.assertEqual(self.caller(self.issued(person | {"groups": ["/staff"]}), "/staff"), "user:ann")
        self.assertTrue(
            self.is_staff(self.issued(person | {"resource_access": {"catalog.example.com": {"roles": ["staff"]}}}))
        )
        self.assertFalse(self.is_staff(self.issued(person | {"resource_access": {"account": {"roles": ["staff"]}}})))
        client = {"azp": "ci", "preferred_username": "service-account-ci", "client_id": "ci", "clientHost": "10.0.0.1"}
        self.assertEqual(self.caller(self.issued(client)), "serviceaccount:ci")

    def test_auth0(self):
        audiences = ["https://catalog.example.com", "https://example.eu.auth0.com/userinfo"]
        self.use("Auth0", {"iss": "https://example.eu.auth0.com/", "aud": audiences, "scope": "openid"})
        person = self.issued({"sub": "auth0|123", "azp": "web", "https://example.com/roles": ["staff"]})
        self.assertEqual(self.caller(person, "/staff"), "user:auth0|123")
        machine = self.issued({"sub": "ci@clients", "azp": "ci", "gty": "client-credentials"})
        self.assertEqual(self.caller(machine), "serviceaccount:ci")

    def test_google(self):
        client = "1234567890-abc.apps.googleusercontent.com"
        shared = {"aud": client, "azp": client, "sub": "110169484474386276334", "email": "ann@example.com"}
        self.use("Google", shared | {"iss": "https://accounts.google.com", "email_verified": True})
        self.assertEqual(self.caller(self.issued({"hd": "example.com"})), "user:ann@example.com")
        older = {"hd": "example.com", "iss": "accounts.google.com", "email_verified": "true"}
        self.assertEqual(self.caller(self.issued(older)), "user:ann@example.com")
        self.assert_bad_token("`hd`", self.issued({}))
        self.assert_bad_token("`email_verified`", self.issued({"hd": "example.com", "email_verified": False}))

    def test_cognito(self):
        self.use(
            "Cognito", {"iss": "https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Example", "token_use": "access"}
        )
        person = {"sub": "aaaa-bbbb", "username": "ann", "client_id": "1example23456789", "cognito:groups": ["staff"]}
        self.assertEqual(self.caller(self.issued(person), "/staff"), "user:ann")
        machine = self.issued({"sub": "2example34567890", "client_id": "2example34567890"})
        self.assertEqual(self.caller(machine), "serviceaccount:2example34567890")
        self.assert_bad_token("another audience", self.issued(person | {"client_id": "other"}))
        self.assert_bad_token("`token_use`", self.issued(person | {"token_use": "id"}))

    def test_backstage(self):
        self.use(
            "Backstage", {"iss": "https://backstage.example.com/api/auth", "aud": "backstage", "uip": "proof"}, "ES256"
        )

        def user(reference, *owned):
            return self.issued({"sub": reference, "ent": [reference, *owned]}, "vnd.backstage.user")

        self.assertEqual(self.caller(user("user:default/Ann", "group:default/Staff"), "/staff"), "user:ann")
        self.assertEqual(self.caller(user("user:ops/ann")), "user:ops/ann")
        self.assertEqual(self.caller(user("user:default/Mallory")), 403)
        self.assertFalse(self.is_staff(user("user:default/staff")))
        self.assert_bad_token("not spelled", user("group:default/ann"))

    def test_kubernetes_service_accounts(self):
        self.use(
            "Kubernetes service accounts", {"iss": "https://kubernetes.default.svc.cluster.local", "aud": ["catalog"]}
        )
        pod = {
            "sub": "system:serviceaccount:shop:web",
            "kubernetes.io": {"namespace": "shop", "serviceaccount": {"name": "web"}},
        }
        self.assertEqual(self.caller(self.issued(pod)), "serviceaccount:system:serviceaccount:shop:web")
        self.assert_bad_token("another audience", self.issued(pod | {"aud": ["https://kubernetes.default.svc"]}))
        self.assert_bad_token("this issuer's ids", self.issued({"sub": "ann"}))

    def test_spiffe(self):
        self.use("SPIFFE", {"aud": ["catalog"]}, "ES256", use="jwt-svid")
        workload = "spiffe://prod.example.com/shop/web"
        self.assertEqual(self.caller(self.issued({"sub": workload})), f"serviceaccount:{workload}")
        self.assertEqual(self.caller(self.issued({"sub": "spiffe://test.example.com/shop/web"})), 401)
