// Signs in, and shows the page that the address names.

import { hasToken, read, session, signIn } from "./api.js";
import { address, currentPage, field, form, h, notice, refresh, soft, tag } from "./dom.js";
import { groupPage, groupsPage } from "./groups.js";
import { historyPage, principalsPage, resourcesPage } from "./lists.js";
import { checkPage, whoPage } from "./questions.js";
import { rolePage, rolesPage } from "./roles.js";
import { scopePage } from "./scopes.js";

/** Each page's tab, and what draws it. */
const PAGES = new Map([
  ["scope", ["Scopes", scopePage]],
  ["roles", ["Roles", rolesPage]],
  ["role", ["Roles", rolePage]],
  ["groups", ["Groups", groupsPage]],
  ["group", ["Groups", groupPage]],
  ["principals", ["Users", principalsPage]],
  ["resources", ["Resources", resourcesPage]],
  ["check", ["Check", checkPage]],
  ["who", ["Who", whoPage]],
  ["history", ["History", historyPage]],
]);

function switchUser(token) {
  signIn(token);
  refresh();
}

async function signInPage(error) {
  const users = (await read("sign-in")).map(({ user, about, token }) =>
    h("button", { class: "user", onclick: () => switchUser(token) }, h("strong", {}, user), soft(about))
  );
  const token = field("A token from your identity provider", "token", { type: "password", required: true });
  return h(
    "section",
    { class: "card narrow" },
    h("h1", {}, "Sign in"),
    hasToken() || error.message.includes("--identity") ? notice("bad", error.message) : h("p", {}),
    users.length > 0
      ? users
      : form((values) => switchUser(values.token), token, h("button", { class: "primary" }, "Sign in")),
  );
}

function drawHeader(current, signedIn) {
  const offered = { History: Boolean(session.principal), Users: session.sees_all };
  const tabs = [...PAGES].filter(([page, [tab]]) =>
    signedIn && offered[tab] !== false && !["role", "group"].includes(page)
  );
  const links = tabs.map(([page, [tab]]) =>
    h("a", { href: address(page), "aria-current": tab === current && "page" }, tab)
  );
  document.querySelector("nav").replaceChildren(...links);
  const parts = [
    signedIn && soft(`revision ${session.revision}`),
    signedIn && tag(session.principal ?? "read-only"),
    hasToken() && h("button", { onclick: () => switchUser(null) }, "Sign out"),
  ];
  document.querySelector("#session").replaceChildren(...parts.filter(Boolean));
}

let latestDraw = 0;

async function show() {
  const thisDraw = ++latestDraw;
  const { page, parameters } = currentPage();
  const [tab, draw] = PAGES.get(page) ?? PAGES.get("scope");
  const main = document.querySelector("main");
  main.setAttribute("aria-busy", "true");
  let content, signedIn = false;
  try {
    Object.assign(session, await read("session"));
    signedIn = true;
    content = await draw(parameters);
  } catch (error) {
    content = error.status === 401 ? await signInPage(error) : notice("bad", error.message);
  }
  // A slow answer must not replace a page that was asked for later.
  if (thisDraw !== latestDraw) return;
  drawHeader(tab, signedIn);
  document.title = `${tab} · Scopegate`;
  main.replaceChildren(h("div", {}, content));
  main.removeAttribute("aria-busy");
  main.focus({ preventScroll: true });
}

addEventListener("hashchange", show);
show();
