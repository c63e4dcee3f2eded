// The plain lists: users, resource groups, environments and facts, and the history.

import { read, session } from "./api.js";
import {
  card,
  field,
  h,
  heading,
  link,
  pager,
  plainList,
  scopeLink,
  searchBox,
  soft,
  table,
  tag,
  withCodeSpans,
} from "./dom.js";
import { create, editButton, omitIfEmpty, Operation, remove, splitLines } from "./editing.js";
import { groupLink } from "./groups.js";

function attributeList(attributes) {
  const text = (value) => typeof value === "string" ? value : JSON.stringify(value);
  return plainList(Object.entries(attributes).map(([name, value]) => [soft(`${name}: `), text(value)]));
}

export async function principalsPage(parameters) {
  const principals = await read("principals", parameters);
  const rows = principals.items.map(({ principal: id, disabled, groups, attributes }) => {
    const [label, operation] = disabled ? ["Enable", Operation.enable] : ["Disable", Operation.disable];
    const actions = [
      editButton(label, { title: `${label} ${id}` }, () => ({ operation, id })),
      editButton("Delete", { title: `Delete ${id}` }, () => remove("principals", id)),
    ];
    const name = [id, " ", disabled && tag("disabled", "bad")];
    return [name, groups.map((group) => tag(groupLink(group))), attributeList(attributes), actions];
  });
  return [
    heading("Users and service accounts", searchBox("Search")),
    card(
      null,
      null,
      table(["Principal", "Directly in", "Stored attributes", ""], rows, "Nobody matches."),
      pager(principals),
    ),
  ];
}

function environments() {
  const fields = [field("Id", "id", { required: true }), field("Critical", "critical", { choices: ["no", "yes"] })];
  const add = editButton(
    "New environment",
    { fields },
    ({ id, critical }) => create("environments", { id, critical: critical === "yes" }),
  );
  const rows = session.environments.map(({ id, critical }) => {
    const flipped = { ...create("environments", { id, critical: !critical }), operation: Operation.replace, id };
    const flip = critical ? "non-critical" : "critical";
    return [[id, " ", critical && tag("critical", "warn")], [
      editButton(`Make ${flip}`, { title: `Make ${id} ${flip}` }, () => flipped),
      editButton("Delete", { title: `Delete ${id}` }, () => remove("environments", id)),
    ]];
  });
  return card("Environments", add, table(["Environment", ""], rows, "None is declared."));
}

function declaredFacts() {
  const rows = session.facts.map(({ name, type, stored }) => [
    h("code", {}, name),
    type,
    stored ? "stored attributes only" : soft("the query, unless the policy stores it"),
  ]);
  return rows.length > 0 && card("Facts that conditions read", null, table(["Fact", "Type", "Comes from"], rows));
}

export async function resourcesPage(parameters) {
  const groups = await read("resource-groups", parameters);
  const fields = [
    field("Id", "id", { required: true }),
    field("Scope", "scope", { value: "/" }),
    field("Scopes that it covers, one on each line; none means its own and all below", "scopes", { rows: 2 }),
    field("Resource type; none means every resource", "type"),
    field("Resource ids, one on each line; none means all of that type", "ids", { rows: 2 }),
  ];
  const define = ({ id, scope, scopes, type, ids }) => {
    const resources = type || ids ? [{ type: type || "*", ids: omitIfEmpty(splitLines(ids)) }] : undefined;
    return create("resource_groups", { id, scope, scopes: omitIfEmpty(splitLines(scopes)), resources });
  };
  const rows = groups.items.map(({ id, scope, scopes, resources }) => [
    id,
    scopeLink(scope),
    plainList(scopes),
    plainList(resources),
    editButton("Delete", { title: `Delete ${id}` }, () => remove("resource_groups", id, scope)),
  ]);
  const list = table(["Resource group", "Defined at", "Covers", "Selects", ""], rows, "None is defined.");
  return [
    heading("Resources"),
    card("Resource groups", editButton("New resource group", { fields }, define), list, pager(groups)),
    environments(),
    declaredFacts(),
  ];
}

export async function historyPage(parameters) {
  const history = await read("history", parameters);
  const rows = history.items.map(({ revision, time, author, message, audit }) => {
    const { changes = [], notes = [] } = JSON.parse(audit || "{}");
    const details = [...changes, ...notes].filter((text) => text !== message).map((text) => soft(withCodeSpans(text)));
    return [revision, h("time", { datetime: time }, new Date(time).toLocaleString()), [
      author,
      " ",
      !audit && tag("published"),
    ], plainList([withCodeSpans(message), ...details])];
  });
  const older = history.next_before > 0 && h("p", {}, link("history", { before: history.next_before }, "Older"));
  return [
    heading(session.sees_all ? "History" : "Your edits"),
    card(null, null, table(["Revision", "When", "Who", "What"], rows, "Nothing yet."), older),
  ];
}
