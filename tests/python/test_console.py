"""The console in headless Chromium, against a real control plane and sidecar.

SCREENSHOTS=DIR saves a picture of each page.
"""

import os
import re
import subprocess

from harness import Case
from playwright.sync_api import expect, sync_playwright
from stack import BINARY, ROOT, TOOLS, free_port, wait_for

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
HOSTILE = "<img src=x onerror=alert(1)>\"'&#?"
expect.set_options(timeout=60_000)


class Browser(Case):
    def open(self, url):
        browser = self.enterContext(sync_playwright()).chromium.launch(
            executable_path=TOOLS.parent / "chromium", args=QUIET
        )
        self.addCleanup(browser.close)
        self.page, faults = browser.new_page(viewport={"width": 1280, "height": 720}), []
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", faults.append)
        self.page.on("dialog", faults.append)
        self.page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        self.page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        self.addCleanup(self.assertEqual, faults, [])
        self.main, self.dialog = self.page.locator("main"), self.page.get_by_role("dialog")
        self.page.goto(url)

    def click(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).last.click()

    def tab(self, name, title):
        self.page.get_by_role("navigation", name="Pages").get_by_role("link", name=name).click()
        expect(self.page.get_by_role("heading", level=1)).to_contain_text(title)

    def fill(self, **values):
        for name, value in values.items():
            control = self.page.locator(f"[name={name}]")
            control.select_option(value) if name == "role" else control.fill(value)

    def see(self, text, picture=None, where=None):
        expect(where or self.main).to_contain_text(text)
        if picture and "SCREENSHOTS" in os.environ:
            self.page.screenshot(path=f"{os.environ['SCREENSHOTS']}/{picture}.png")

    def save(self, effect, picture=None):
        self.see(effect, picture, self.dialog)
        self.click("Save")
        expect(self.dialog).to_have_count(0)


class ControlPlane(Browser):
    def setUp(self):
        super().setUp()
        self.sidecar = free_port()
        demo = self.stack.start(BINARY, "demo", "--console-port=0", f"--sidecar-port={self.sidecar}")
        # It stops its sidecar only if it is asked to end.
        self.addCleanup(demo.process.wait)
        self.addCleanup(demo.process.terminate)
        self.open(
            re.search(r"http://[\d.:]+", demo.wait_for("the console", lambda: demo.lines("The console is at"))[0])[0]
        )
        self.see("Super admin", "sign-in")

    def sign_in(self, user):
        self.page.get_by_role("button", name=re.compile(f"^{user}")).click()

    def sidecar_says(self, environment):
        query = ["user:quinn", "integration_mgt:edit", "/orders/intake", "--env", environment]
        return subprocess.run(
            [BINARY, "check", f"--server=127.0.0.1:{self.sidecar}", *query], capture_output=True, check=False
        ).returncode

    def test_grant_see_it_enforced_and_revoke(self):
        self.sign_in("root")
        self.tab("Groups", "Groups")
        self.click("New group")
        self.fill(id="QA", members="user:quinn", parent="Engineering")
        self.click("Review")
        self.save("Access does not change.")
        self.see("QA", "groups")

        self.tab("Scopes", "/")
        self.click("orders", "link")
        self.click("Add binding at /orders")
        self.fill(role="Developer", principals="group:QA", environments="staging")
        self.see("Add binding", "form", self.dialog)
        self.click("Review")
        self.save("user:quinn", "review")
        self.see("group:QA", "scopes")
        wait_for("the allow", lambda: self.sidecar_says("staging") == 0)
        self.assertEqual(self.sidecar_says("prod"), 1)

        self.click("Remove Developer for group:QA")
        self.save("Lost by 1 principal")
        wait_for("the deny", lambda: self.sidecar_says("staging") == 1)
        self.tab("History", "History")
        self.see("remove the binding of role Developer at /orders", "history")

        self.tab("Users", "Users")
        self.click("Disable user:sue")
        self.save("Lost by")
        self.see("user:sue disabled", "users")
        self.tab("Resources", "Resources")
        self.click("Make staging critical")
        self.save("environment_mgt:manage")
        self.see("staging critical", "resources")
        self.tab("Roles", "Roles")
        self.see("Log Reader", "roles")
        self.click("Log Reader", "link")
        self.click("Edit role")
        self.fill(permissions="observability_mgt:*\nenvironment_mgt:manage_nonprod")
        self.click("Review")
        self.save("user:vic")
        self.see("manage, non-critical only", "role")

    def test_a_project_admin_is_refused_elsewhere(self):
        self.sign_in("olga")
        self.see("orders")
        expect(self.main).not_to_contain_text("billing")
        self.click("Add binding at /")
        self.fill(role="Admin", principals="user:olga")
        self.click("Review")
        self.see("needs user_mgt:update_group_roles at /", "refused", self.dialog)
        self.page.keyboard.press("Escape")

        self.click("orders", "link")
        self.click("Add binding at /orders")
        self.fill(role="Viewer", principals="user:quinn")
        self.click("Review")
        self.save("user:quinn")
        self.page.goto(self.page.url.replace("orders", "billing"))
        self.see("that you may view")
        self.click("Sign out")
        self.sign_in("dev")
        self.see("may not view any scope")

    def test_the_keyboard_is_enough_and_text_stays_text(self):
        def press_on(name):
            label = "() => document.activeElement.getAttribute('aria-label') ?? document.activeElement.textContent"
            expect(self.main).not_to_have_attribute("aria-busy", "true")
            for _ in range(80):
                self.page.keyboard.press("Tab")
                if self.page.evaluate(label).startswith(name) and self.page.locator("a:focus, button:focus").count():
                    return self.page.keyboard.press("Enter")
            self.fail(f"the Tab key never reached {name}")

        press_on("root")
        self.see("Bindings that apply")
        press_on("Groups")
        self.see("Billing Team")
        press_on("New group")
        self.page.keyboard.type(HOSTILE)
        self.page.keyboard.press("Enter")
        self.see(HOSTILE, where=self.dialog.locator("ul"))
        self.page.keyboard.press("Enter")
        self.see(HOSTILE)
        press_on(HOSTILE)
        self.see(HOSTILE, where=self.page.get_by_role("heading", level=1))
        self.assertEqual(self.main.locator("img").count(), 0)


class Sidecar(Browser):
    def test_it_browses_and_explains_and_cannot_edit(self):
        sidecar = self.stack.scopegate("serve", "--policy", ROOT / "examples/harness-idp", "--http-listen=127.0.0.1:0")
        self.open(f"http://127.0.0.1:{sidecar.port('HTTP')}")
        self.click("payments", "link")
        self.see("Customer Facing")
        expect(self.page.get_by_role("button")).to_have_count(0)

        self.tab("Groups", "Groups")
        self.fill(search="quality")
        self.page.keyboard.press("Enter")
        expect(self.main).not_to_contain_text("engineering")
        self.click("Release_QA", "link")
        self.see("teamLeadNoorregionemea")
        self.see("workflow cut_release at /payments/api", "group")
        self.page.get_by_role("group", name="Relations graph").get_by_role("link", name="engineering").click()
        self.see("Everyone who builds the product")

        self.tab("Who", "Who has access")
        self.fill(permission="catalog:edit", scope="/payments/api", id="invoices")
        self.click("List")
        self.see("3 with access", "who")
        self.click("Why?", "link")
        self.see("user:wen@example.com → group:billing_team → group:engineering", "check")
        self.fill(id="other")
        self.click("Check")
        self.see("resource group Owned Entities does not cover other", "denied")

    def test_it_asks_for_the_token_of_authzen_callers_and_names_a_catalogs_spelling(self):
        self.stack.write("tokens", "secret")
        issuers = self.stack.write("issuers.yaml", "authzen: {token_file: tokens}")
        flags = ["--policy", ROOT / "examples/harness-idp", "--issuers", issuers, "--http-listen=127.0.0.1:0"]
        self.open(f"http://127.0.0.1:{self.stack.scopegate('serve', *flags).port('HTTP')}")
        self.fill(token="secret")
        self.click("Sign in")
        self.tab("Check", "Try a check")
        self.fill(principal="user:account/wen@example.com", permission="catalog:edit")
        self.click("Check")
        self.see("user:wen@example.com")
