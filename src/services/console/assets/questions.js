// The pages that answer a query: Check, and Who.

import { read, session } from "./api.js";
import { denyTable } from "./denies.js";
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
  preformatted,
  principalLink,
  scopeLink,
  soft,
  table,
  tag,
  withCodeSpans,
} from "./dom.js";

/** The reasons that a condition, a start or a deny gives. The server's text explains these. */
const EXPLAINED_IN_TEXT = ["binding_not_started", "condition_not_met", "missing_facts", "denied"];

/** The input for facts, with the names that a query can give. A policy without any gets none. */
function factsField(value) {
  if (session.facts.length === 0 && !value) return null;
  const claimable = session.facts.filter(({ stored }) => !stored);
  const names = claimable.map(({ name, type }) => tag(`${name}: ${type}`));
  const placeholder = 'resource.amount=120\nprincipal.regions=["emea", "apac"]';
  return [field("Facts, one on each line", "facts", { value, rows: 3, placeholder }), h("p", { class: "soft" }, names)];
}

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
  const button = h("button", { class: "primary" }, action);
  return card(null, null, form(submit, h("div", { class: "fields" }, fields), factsField(parameters.facts), button));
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

function explanationInText({ message, text, denied_by: deny, missing_facts: missing }) {
  // A deny's message is its author's text, so backticks in it are not read as code.
  const verdict = deny?.message
    ? h("p", { class: "notice bad", role: "alert" }, `Denied: ${deny.message}`)
    : notice("bad", `Denied: ${message}.`);
  return [
    verdict,
    missing.length > 0 && notice("warn", `Missing facts: ${missing.map((name) => `\`${name}\``).join(", ")}`),
    card("Why", null, preformatted(text)),
  ];
}

function explanation(answer) {
  const { allowed, reason, message, grant, misses, more_misses: more } = answer;
  if (EXPLAINED_IN_TEXT.includes(reason)) return explanationInText(answer);
  if (allowed) {
    const steps = [
      ["Binding", binding(grant.binding)],
      ["Who", grant.through.join(" → ") + (grant.asserted ? " (the first group is asserted)" : "")],
      ["Role", grant.roles.join(" → ")],
      ["Permission", grant.permissions.join(" → ")],
      ...grant.when ? [["Condition", h("code", {}, grant.when)]] : [],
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
    kind === "principal" &&
    link("check", { ...parameters, offset: null, denies_offset: null, principal: name }, "Why?"),
  ];
  const list = (found) => [
    card(`${found.total} with access`, null, table(["Who", ""], found.items.map(row), "Nobody."), pager(found)),
    found.incomplete && notice("bad", "Others may have access too."),
    found.others.total > 0 &&
    card(
      "Also allowed",
      null,
      table(["Who"], found.others.items.map((text) => [text]), ""),
      pager(found.others, "others_"),
    ),
    found.denies.total > 0 && card("Denies that may apply", null, denyTable(found.denies)),
  ];
  return [heading("Who has access"), await ask("who", parameters, "List", list)];
}
