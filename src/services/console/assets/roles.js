// Roles, and each role's permissions by area.

import { read } from "./api.js";
import { address, card, field, heading, link, pager, scopeLink, searchBox, soft, table, tag } from "./dom.js";
import { create, editButton, Operation, remove, splitLines } from "./editing.js";
import { bindingTable } from "./scopes.js";

function contentFields({ permissions = [], includes = [] }) {
  return [
    field("Permissions, one on each line", "permissions", {
      rows: 6,
      value: permissions.join("\n"),
      placeholder: "type:action",
    }),
    field("Included roles, one on each line", "includes", { rows: 2, value: includes.join("\n") }),
  ];
}

function definition({ id, scope, permissions, includes }) {
  return create("roles", { id, scope, includes: splitLines(includes), permissions: splitLines(permissions) });
}

export async function rolesPage(parameters) {
  const roles = await read("roles", parameters);
  const fields = [field("Id", "id", { required: true }), field("Scope", "scope", { value: "/" }), contentFields({})];
  const rows = roles.items.map((
    { id, scope, permissions },
  ) => [link("role", { id, scope }, id), scopeLink(scope), permissions]);
  return [
    heading("Roles", searchBox("Search roles"), editButton("New role", { fields, primary: true }, definition)),
    card(null, null, table(["Role", "Defined at", "Permissions"], rows, "No role matches."), pager(roles)),
  ];
}

export async function rolePage(parameters) {
  const role = await read("role", parameters);
  const { id, scope } = role;
  const areas = Object.entries(role.areas).map(([area, actions]) => {
    const having = (state) => Object.keys(actions).filter((action) => actions[action] === state);
    const held = having("held").map((action) => tag(action, "good"));
    const partly = having("non-critical").map((action) => tag(`${action}, non-critical only`, "warn"));
    return [
      area,
      held.length + partly.length > 0 ? [held, partly] : soft("nothing"),
      soft(having("not held").join(", ")),
    ];
  });
  const replace = (values) => ({ ...definition({ ...values, id, scope }), operation: Operation.replace, id, scope });
  const actions = !role.built_in && [
    editButton("Edit role", { fields: contentFields(role) }, replace),
    editButton("Delete role", { then: address("roles") }, () => remove("roles", id, scope)),
  ];
  const includes = role.includes.map((name) => ["includes ", link("role", { id: name, scope }, name)]);
  return [
    heading(
      [id, tag(`role at ${scope}`), role.built_in && tag("built in"), includes.map((each) => tag(each))],
      actions,
    ),
    card(
      "Permissions by area",
      null,
      table(["Area", "Holds", "Does not hold"], areas, "The policy has no permissions."),
    ),
    card("Where it is bound", null, bindingTable(role.bindings)),
  ];
}
