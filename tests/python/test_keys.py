"""Fetching keys: servers that are down, slow or particular, and a real OpenID provider."""

import contextlib
import http.cookiejar
import json
import shutil
import signal
import socket
import ssl
import threading
import urllib.error
import urllib.parse
import urllib.request

from harness import Authority
from identified import Identified, bearer, handler
from stack import ROOT, TOOLS, App, Issuer, free_port, is_listening, send, wait_for


class Servers(Identified):
    def https_server(self, answer):
        """The URL of a server with a private authority, which is in `self.ca`."""
        authority = Authority(self.stack, "ca")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*authority.issue("keys"))
        self.ca = authority.path
        return f"https://127.0.0.1:{self.stack.http_server(handler(answer), context)}"

    def wait_for_cause(self, cause):
        wait_for(cause, lambda: cause in (self.status()["not_ready_because"] or ""))
        self.assertEqual(self.operations("/readyz")[0], 503)

    def test_no_keys_is_not_ready_and_no_fault_of_the_callers(self):
        answers = [(500, {})]
        port = self.stack.http_server(handler(lambda _: answers[-1]))
        self.start(*Issuer.flags(f"http://127.0.0.1:{port}/keys?key=hidden"), "--jwks-refresh=50ms")
        short = {"kty": "RSA", "n": "_" * 172, "e": "AQAB"}
        for answer, cause in [
            ((500, {}), "the server answered 500"),
            ("<html>", "not JSON"),
            ({"keys": []}, "no public signing key"),
            ({"keys": [short]}, "shorter than 2,048 bits"),
        ]:
            answers.append(answer)
            self.wait_for_cause(cause)
            self.assertEqual([self.caller(self.signed(sub="ann")), self.caller([])], [503, 401])
            self.assertEqual(send(self.port, "GET /public")[0], 200)
            self.assertIn("scopegate_issuers_without_keys 1", self.operations("/metrics")[1])
        self.assertNotIn("hidden", self.operations("/status")[1] + "".join(self.sidecar.lines("")))

        answers.append(self.jwks.read_text())
        self.wait_until_ready()
        self.assertEqual(self.caller(self.signed(sub="ann")), "user:ann")
        answers.append((500, {}))
        wait_for("the failure", lambda: "scopegate_key_sets_failing 1" in self.operations("/metrics")[1])
        self.assertEqual((self.status()["ready"], self.caller(self.signed(sub="ann"))), (True, "user:ann"))
        answers.append({"keys": []})
        self.wait_for_cause("no public signing key")
        self.assertEqual(self.caller(self.signed(sub="ann")), 503)

    def test_a_slow_server_holds_up_readiness_and_nothing_else(self):
        released = threading.Event()
        self.addCleanup(released.set)
        port = self.stack.http_server(handler(lambda _: released.wait() and self.jwks.read_text()))
        self.serve(*Issuer.flags(f"http://127.0.0.1:{port}"))
        while not self.sidecar.lines("serving gRPC"):
            self.assertEqual(self.operations("/readyz")[0], 503)
        self.wait_for_cause("has no keys")
        released.set()
        self.wait_until_ready()

    def test_a_start_waits_for_every_issuer_and_a_reload_does_not(self):
        down = self.entry(issuer="down", jwks=f"http://127.0.0.1:{free_port()}", prefix="d/")
        self.start_with({"issuers": [self.entry(), down]})
        self.wait_for_cause("the issuer `down` has no keys")
        self.stack.write("issuers.yaml", {"issuers": [self.entry()]})
        self.wait_until_ready()
        self.stack.write("issuers.yaml", {"issuers": [self.entry(), down]})
        wait_for("the new issuer", lambda: len(self.status()["identity"]["issuers"]) == 2)
        self.assertTrue(self.status()["ready"])
        self.assertEqual(
            [self.caller(self.signed(sub="a")), self.caller(self.signed(sub="a", iss="down"))], ["user:a", 503]
        )

    def test_redirects_are_followed_but_never_to_plain_http(self):
        plain = f"http://127.0.0.1:{self.stack.http_server(handler(lambda _: self.jwks.read_text()))}"

        def answer(request):
            targets = {"/moved": "/keys", "/weaker": plain, "/loop": "/loop"}
            if not request.headers.get("user-agent", "").startswith("scopegate/"):
                return 403, {}
            return (302, {"location": targets[request.path]}) if request.path in targets else self.jwks.read_text()

        url = self.https_server(answer)
        self.serve(*Issuer.flags(f"{url}/moved"), "--jwks-ca-cert", self.ca)
        self.wait_until_ready()
        for path, cause in [("weaker", "a redirect leads to plain http"), ("loop", "more than 5 redirects")]:
            self.serve(*Issuer.flags(f"{url}/{path}"), "--jwks-ca-cert", self.ca)
            self.wait_for_cause(cause)
        self.serve(*Issuer.flags(f"{url}/keys"))
        self.wait_for_cause("certificate")

    def test_a_proxy(self):
        url = self.https_server(lambda _: self.jwks.read_text())
        server_port = int(url.rpartition(":")[2])
        asked = []

        def relay(source, target):
            # The other direction may close both sockets first.
            with contextlib.suppress(OSError):
                while data := source.recv(4096):
                    target.sendall(data)

        class Proxy(App):
            def do_CONNECT(self):
                asked.append(self.path)
                with socket.create_connection(("127.0.0.1", server_port)) as upstream:
                    self.send_response(200)
                    self.end_headers()
                    threading.Thread(target=relay, args=[self.connection, upstream], daemon=True).start()
                    relay(upstream, self.connection)

        proxy = f"http://127.0.0.1:{self.stack.http_server(Proxy)}"
        self.serve(*Issuer.flags(url), "--jwks-ca-cert", self.ca, env={"HTTPS_PROXY": proxy, "NO_PROXY": "127.0.0.1"})
        self.wait_until_ready()
        self.assertEqual(asked, [])
        # Only the proxy leads from this port to the server.
        closed = f"127.0.0.1:{free_port()}"
        self.serve(*Issuer.flags(f"https://{closed}"), "--jwks-ca-cert", self.ca, env={"HTTPS_PROXY": proxy})
        self.wait_until_ready()
        self.assertEqual(asked[0], closed)

    def test_a_server_that_wants_a_token(self):
        url = self.https_server(
            lambda request: self.jwks.read_text() if request.headers["authorization"] == "Bearer t" else (401, {})
        )
        self.stack.write("token", "t\n")
        entry = self.entry(jwks=url, ca_cert="ca.crt", jwks_token_file="token")
        self.serve("--identity=jwt", "--issuers", self.stack.write("issuers.yaml", {"issuers": [entry]}))
        self.wait_until_ready()

    def test_a_discovery_document_must_be_the_issuers_own(self):
        documents = [{"issuer": "https://other.example", "jwks_uri": "https://127.0.0.1:1"}]
        url = self.https_server(lambda request: self.jwks.read_text() if request.path == "/keys" else documents[-1])
        entry = {"issuer": Issuer.URL, "audience": "app", "discovery_url": url, "ca_cert": "ca.crt"}
        self.serve(
            "--identity=jwt", "--jwks-refresh=50ms", "--issuers", self.stack.write("issuers.yaml", {"issuers": [entry]})
        )
        self.wait_for_cause("it is for the issuer `https://other.example`")
        documents.append({"issuer": Issuer.URL, "jwks_uri": "http://127.0.0.1:1"})
        self.wait_for_cause("its `jwks_uri` is plain http")
        documents.append({"issuer": Issuer.URL, "jwks_uri": f"{url}/keys"})
        self.wait_until_ready()

    def test_sighup_loads_the_keys(self):
        self.serve(*Issuer.flags(self.jwks), "--jwks-refresh=1h")
        self.wait_until_ready()
        self.stack.write("jwks.json", {"keys": [self.issuer.jwk(), Issuer("two").jwk()]})
        self.sidecar.process.send_signal(signal.SIGHUP)
        wait_for("the new key", lambda: self.status()["identity"]["issuers"][0]["keys"] == 2)


class StopAtTheApp(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, request, response, code, message, headers, url):
        return None if "/signed-in" in url else super().redirect_request(request, response, code, message, headers, url)


class RealProvider(Identified):
    def start_provider(self):
        script = ROOT / "tests/oidc/provider.mjs"
        provider = self.stack.start(
            shutil.which("node"), script, TOOLS.parent / "oidc/node_modules", self.provider_port
        )
        provider.wait_for("the provider", lambda: is_listening(self.provider_port))
        return provider

    def open(self, url, **form):
        return self.browser.open(url, urllib.parse.urlencode(form).encode() if form else None, timeout=100)

    def access_token(self, client, **form):
        with self.open(f"{self.url}/token", client_id=client, client_secret="secret", **form) as response:
            return bearer(json.load(response)["access_token"])

    def sign_in(self, user):
        """Goes through the authorization code flow, as a browser would."""
        query = {"client_id": "web", "response_type": "code", "scope": "openid read"}
        with self.open(f"{self.url}/auth?{urllib.parse.urlencode(query)}") as login:
            login_url = login.url
        with self.open(login_url, prompt="login", login=user, password="any") as consent:
            consent_url = consent.url
        with self.assertRaises(urllib.error.HTTPError) as stopped:
            self.open(consent_url, prompt="consent")
        code = urllib.parse.parse_qs(urllib.parse.urlparse(stopped.exception.headers["location"]).query)["code"][0]
        return self.access_token("web", grant_type="authorization_code", code=code)

    def test_discovery_and_rotation(self):
        self.provider_port = free_port()
        self.url = f"http://127.0.0.1:{self.provider_port}"
        cookies = urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
        self.browser = urllib.request.build_opener(cookies, StopAtTheApp, urllib.request.ProxyHandler({}))

        self.start_with({"issuers": [{"issuer": self.url, "audience": "app"}]}, "--identity=jwt", "--jwks-refresh=1h")
        wait_for("the failure", lambda: "cannot discover" in self.status()["not_ready_because"])
        provider = self.start_provider()
        self.wait_until_ready()
        ann = self.sign_in("ann")
        self.assertEqual(self.caller(ann), "user:ann")
        self.assertEqual(self.caller(self.access_token("ci", grant_type="client_credentials")), "serviceaccount:ci")

        provider.process.kill()
        provider.process.wait()
        self.start_provider()
        # Nothing but this token's unknown key can bring the next load forward.
        bob = self.sign_in("bob")
        wait_for("the new key", lambda: self.caller(bob) == "user:bob")
        self.assert_bad_token("no trusted key", ann)
