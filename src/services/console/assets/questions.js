// The pages that answer a query: Check, and Who.

import { read, session } from "./api.js";
import {
  address,
  card,
  facts,
  field,
  form,
  go,
  h,
  heading,
  link,
  notice,
  pager,
  principalLink,
  scopeLink,
  soft,
  table,
  withCodeSpans,
} from "./dom.js";

function queryForm(page, parameters, action) {
  const input = (label, name, more) => field(label, name, { value: parameters[name], ...more });
  const forOne = page === "check";
  const fields = [
    forOne && input("Principal", "principal", { required: true, placeholder: "user:alice" }),
    input("Permission", "permission", { required: true, hints: session.permissions, placeholder: "type:action" }),
    input("Scope", "scope", { required: true, value: parameters.scope ?? "/" }),
    input("Environment", "environment", { hints: session.environments.map(({ id }) => id) }),
    input("Resource id", "id"),
    input("Owner", "owner", { placeholder: "group:backend" }),
    input("Attributes", "attributes", { placeholder: "name=value, name=value" }),
    forOne && input("Asserted groups", "groups", { placeholder: "one, another" }),
  ];
  const submit = (values) => go(address(page, values));
  return card(
    null,
    null,
    form(submit, h("div", { class: "fields" }, fields), h("button", { class: "primary" }, action)),
  );
}

/** The form, and below it the answer or what is wrong with the query. */
async function ask(page, parameters, action, show) {
  const withNotes = (found) => [(found.notes ?? []).map((note) => notice("warn", note)), show(found)];
  const answer = parameters.permission &&
    await read(page, parameters).then(withNotes, (error) => notice("bad", error.message));
  return [queryForm(page, parameters, action), answer];
}

function binding({ role, scope, file, line }) {
  return [link("role", { id: role, scope }, role), " at ", scopeLink(scope), soft(` (${file}:${line})`)];
}

function explanation({ allowed, message, grant, misses, more_misses: more }) {
  if (allowed) {
    const steps = [
      ["Binding", binding(grant.binding)],
      ["Who", grant.through.join(" → ") + (grant.asserted ? " (the first group is asserted)" : "")],
      ["Role", grant.roles.join(" → ")],
      ["Permission", grant.permissions.join(" → ")],
    ];
    return [notice("good", `Allowed: ${message}.`), card("Why", null, facts(steps))];
  }
  const rows = misses.map((miss) => [binding(miss.binding), withCodeSpans(miss.message)]);
  const closest = table(["Binding", "Why not"], rows, "No binding of this principal comes close.");
  return [notice("bad", `Denied: ${message}.`), card("Why", null, closest, more > 0 && soft(`And ${more} more.`))];
}

export async function checkPage(parameters) {
  return [heading("Try a check"), await ask("check", parameters, "Check", explanation)];
}

export async function whoPage(parameters) {
  const kinds = { any: "any that is not disabled", asserted_group: "anyone for whom it is asserted", principal: "" };
  const row = ({ kind, principal: name }) => [
    [principalLink(name, "/"), " ", soft(kinds[kind])],
    kind === "principal" && link("check", { ...parameters, offset: null, principal: name }, "Why?"),
  ];
  const list = (found) =>
    card(`${found.total} with access`, null, table(["Who", ""], found.items.map(row), "Nobody."), pager(found));
  return [heading("Who has access"), await ask("who", parameters, "List", list)];
}
