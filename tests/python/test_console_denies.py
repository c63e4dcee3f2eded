"""Denies, conditions and facts in the console, in headless Chromium."""

import json

import test_console
import yaml
from playwright.sync_api import expect
from stack import BINARY, ROOT, Issuer, exchange

MARKUP = "<img src=x onerror=alert(1)>"
CONDITION = f'resource.author != "{MARKUP}"'
MESSAGE = f"Ask `finance` {MARKUP}"
# Added to examples/expenses, in which hugo may view only `/payments`.
MORE = {
    "groups": [
        {"id": "shop-temps", "scope": "/retail", "parent": "contractors", "members": ["user:tom"]},
        {"id": "shop-auditors", "scope": "/retail", "parent": "auditors", "members": ["user:uma"]},
    ],
    "principals": [{"id": "user:ivy", "attributes": {"regions": [MARKUP]}}],
    "bindings": [
        {"role": "approver", "principals": ["user:ivy"], "scope": "/payments", "starts": "2999-01-01"},
        {"role": "employee", "principals": ["user:ivy"], "scope": "/payments", "when": CONDITION},
    ],
    "denies": [
        {
            "id": "marked",
            "permissions": ["expense:view"],
            "scope": "/payments",
            "principals": ["user:alice"],
            "when": CONDITION,
            "message": MESSAGE,
        },
        {"id": "shop-freeze", "permissions": ["expense:*"], "scope": "/retail", "principals": ["group:contractors"]},
    ],
    "administration": {"roles": "access:manage", "grant_unheld": True},
}


class Denies(test_console.Browser):
    def setUp(self):
        super().setUp()
        for path in (ROOT / "examples/expenses").iterdir():
            self.stack.write(f"policy/{path.name}", path.read_text())
        policy = self.stack.write("policy/more.json", MORE).parent

        self.issuer = Issuer()
        identity = Issuer.flags(self.stack.write("jwks.json", {"keys": [self.issuer.jwk()]}))
        secrets = {"SCOPEGATE_PUBLISH_TOKEN": "publish", "SCOPEGATE_FEED_TOKEN": "feed"}
        control = self.stack.scopegate("control", "--store", self.stack.folder / "store.db", *identity, env=secrets)
        self.port = control.port("the control plane")
        self.as_publisher("publish", policy)
        self.open(f"http://127.0.0.1:{self.port}")

    def as_publisher(self, *command):
        self.run_program("env", "SCOPEGATE_TOKEN=publish", BINARY, *command, f"--to=http://127.0.0.1:{self.port}")

    def sign_in(self, user):
        self.fill(token=self.issuer.bearer(user)[1].removeprefix("Bearer "))
        self.click("Sign in")
        self.see("Denies that apply here")

    def see_as_text(self, text, picture=None):
        self.see(text, picture)
        self.assertEqual(self.main.locator("img").count(), 0)

    def view(self, user, target):
        headers = [("x-scopegate-console", "1"), self.issuer.bearer(user)]
        reply = exchange(self.port, f"GET /console/api/{target}", headers)
        self.assertEqual(reply.status, 200, reply.body)
        return json.loads(reply.body)

    def test_the_pages_show_them_as_text(self):
        self.sign_in("grace")
        self.see("in prodor no declared environment")
        expect(self.main).not_to_contain_text("own-regions-only")
        self.click("payments", "link")
        self.see(f"marked{MESSAGE}expense:viewand so expense:approve")
        self.see("group:contractorsexcept group:auditors")
        self.see("never-your-own")
        self.see("starts 2999-01-01T00:00:00Z")
        self.see_as_text(f"all when {CONDITION}", "denies")

        self.click("group:auditors", "link")
        self.see("this group is spared", "group-denies")
        self.tab("Groups", "Groups")
        self.click("shop-temps", "link")
        self.see("through contractors")
        self.tab("Users", "Users")
        self.see('regions: ["emea","apac"]')
        self.see_as_text(MARKUP, "attributes")
        self.tab("Resources", "Resources")
        self.see("principal.regionsliststored attributes only", "facts")

    def test_check_and_who_take_facts(self):
        def check(facts, expected, picture=None):
            self.fill(facts=facts)
            self.click("Check")
            self.see_as_text(expected, picture)

        self.sign_in("grace")
        self.tab("Check", "Try a check")
        self.fill(principal="user:bob", permission="expense:approve", scope="/payments")
        check("resource.amount=12\n\nresource.author = alice", "Allowed")
        check("resource.amount=50000\nresource.author=alice", "a condition that is false", "condition")
        check("resource.amuont=12\nresource.author=alice", "Missing facts: resource.amount")
        self.see("the fact resource.amuont is ignored: the policy does not declare it; did you mean resource.amount?")
        check("resource.amount=ten", "must be a number")
        check("resource.amount", "has no value")
        check("resource.amount=1\nresource.amount=2", "is given twice")
        self.fill(principal="user:alice")
        check("resource.author=bob", f"Denied: {MESSAGE}", "denied-by")

        self.tab("Who", "Who has access")
        self.fill(permission="expense:approve", scope="/payments", facts="resource.amount=12\nresource.author=bob")
        self.click("List")
        self.see("user:dana")
        self.see_as_text(MESSAGE, "who-denies")
        expect(self.main).not_to_contain_text("user:bob")
        expect(self.main).not_to_contain_text("keep-records")
        self.click("Why?", "link")
        self.see("Allowed")

    def test_a_deny_in_a_hidden_scope_is_not_shown(self):
        def denies(user):
            return [deny["id"] for deny in self.view(user, "group?id=contractors")["denies"]["items"]]

        self.assertEqual(denies("grace"), ["own-regions-only", "shop-freeze"])
        self.assertEqual(denies("hugo"), ["own-regions-only"])
        query = "permission=expense:view&scope=/payments"
        denied = self.view("hugo", f"check?principal=user:tom&{query}")
        self.assertEqual(denied["denied_by"]["id"], "own-regions-only")
        allowed = self.view("hugo", "check?principal=user:uma&permission=access:view&scope=/payments")
        self.assertIn("user:uma -> a group that you may not view -> group:auditors", allowed["text"])
        for view in [denied, allowed, self.view("hugo", f"who?{query}"), self.view("hugo", "scope")]:
            self.assertNotRegex(json.dumps(view), "shop-|retail")

    def test_edits_keep_conditions_starts_and_attributes(self):
        self.sign_in("grace")
        self.tab("Roles", "Roles")
        self.click("employee", "link")
        self.click("Edit role")
        self.fill(permissions="expense:submit")
        self.click("Review")
        self.save("employee")
        self.tab("Users", "Users")
        for action in ["Disable", "Enable"]:
            self.click(f"{action} user:ivy")
            self.save("user:ivy")
        self.page.get_by_role("button", name="Disable user:ivy").wait_for()

        self.as_publisher("export", self.stack.folder / "edited")
        edited = yaml.safe_load((self.stack.folder / "edited/more.json").read_text())
        self.assertEqual([edited["bindings"], edited["denies"]], [MORE["bindings"], MORE["denies"]])
        self.assertEqual(edited["principals"][0].get("attributes"), {"regions": [MARKUP]})
