// Denies, and the limits that they share with bindings.

import { h, pager, plainList, principalLink, scopeLink, soft, table, tag } from "./dom.js";

const isPast = (time) => new Date(time) <= new Date();

/** The condition and the times of a binding or a deny, and whether it is disabled. */
export function limits({ when, starts, expires, disabled }) {
  return [
    starts && (isPast(starts) ? tag(`since ${starts}`) : tag(`starts ${starts}`, "bad")),
    expires && (isPast(expires) ? tag(`expired ${expires}`, "bad") : tag(`until ${expires}`, "warn")),
    disabled && tag("disabled", "bad"),
    when && h("div", {}, soft("when "), h("code", {}, when)),
  ];
}

function audience({ principals, except, scope }) {
  const isEveryone = principals.includes("user:*") && principals.includes("serviceaccount:*");
  const named = isEveryone ? ["everyone"] : principals.map((name) => principalLink(name, scope));
  return plainList([...named, ...except.map((name) => [soft("except "), principalLink(name, scope)])]);
}

function environments({ environments: names }) {
  if (names.length === 0) return null;
  return h("div", {}, soft("in "), names.map((name) => tag(name, "bad")), soft("or no declared environment"));
}

/** A table of denies. `note` gives more words for each row's principals. */
export function denyTable(denies, note = () => null) {
  const rows = denies.items.map((deny) => [
    [deny.id ?? `${deny.file}:${deny.line}`, deny.message && h("div", {}, soft(deny.message))],
    [plainList(deny.permissions), deny.also_covers.length > 0 && soft(`and so ${deny.also_covers.join(", ")}`)],
    [audience(deny), note(deny)],
    scopeLink(deny.scope),
    [environments(deny), limits(deny)],
  ]);
  return [table(["Deny", "Forbids", "To", "Set at", "Limits"], rows, "No denies."), pager(denies, "denies_")];
}
