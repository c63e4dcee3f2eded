// The scope tree, with the bindings and denies that apply at a scope.

import { read, session } from "./api.js";
import { denyTable, limits } from "./denies.js";
import {
  address,
  card,
  field,
  h,
  heading,
  link,
  pager,
  plainList,
  principalLink,
  scopeLink,
  searchBox,
  soft,
  table,
  tag,
} from "./dom.js";
import { create, editButton, omitIfEmpty, remove, splitLines } from "./editing.js";

const parentOf = (scope) => scope.slice(0, scope.lastIndexOf("/")) || "/";

const resources = ({ resource_group: group }) => group === "all" ? soft("all ") : `${group ?? "selected"} `;

/** A table of bindings. `last` gives each row's last cell. */
export function bindingTable(bindings, last = () => null) {
  const rows = bindings.items.map((binding) => [
    link("role", { id: binding.role, scope: binding.scope }, binding.role),
    plainList(binding.principals.map((name) => principalLink(name, binding.scope))),
    [scopeLink(binding.scope), " ", tag(binding.level)],
    binding.environments.length > 0 ? binding.environments.map((name) => tag(name, "good")) : soft("all"),
    [resources(binding), limits(binding)],
    last(binding),
  ]);
  return [table(["Role", "Who", "Bound at", "Environments", "Resources", ""], rows, "No bindings."), pager(bindings)];
}

function tree({ scope, children }) {
  const node = (path) => {
    const properties = { href: address("scope", { scope: path }), "aria-current": path === scope && "page" };
    return h("a", properties, path.split("/").pop() || "/");
  };
  let branch = [node(scope), plainList(children.items.map(node))];
  for (let path = scope; path !== "/";) branch = [node(path = parentOf(path)), plainList([branch])];
  return h(
    "nav",
    { class: "tree", "aria-label": "Scopes" },
    branch,
    pager(children, "children_"),
    searchBox("Find below"),
  );
}

function addBinding({ scope, roles }) {
  const fields = [
    field("Role", "role", { choices: roles }),
    field("Who, one on each line", "principals", { rows: 3, required: true, placeholder: "group:backend\nuser:alice" }),
    field("Environments, one on each line; none means all", "environments", { rows: 2 }),
    field("Resource group", "resource_group", { value: "all", hints: ["all", "this_scope"], required: true }),
    field("Expires, if ever", "expires", { placeholder: "2030-01-01T00:00:00Z" }),
  ];
  return editButton(
    "Add binding",
    { title: `Add binding at ${scope}`, fields, primary: true },
    (values) =>
      create("bindings", {
        role: values.role,
        principals: splitLines(values.principals),
        scope,
        environments: omitIfEmpty(splitLines(values.environments)),
        resource_group: values.resource_group === "all" ? undefined : values.resource_group,
        expires: values.expires || undefined,
      }),
  );
}

export async function scopePage(parameters) {
  const view = await read("scope", parameters);
  const { scope, level } = view;
  const below = session.levels[session.levels.indexOf(level) + 1];
  const addChild = ({ name }) => create("scopes", `${scope === "/" ? "" : scope}/${name}`);
  const revoke = (binding) => {
    if (binding.scope !== scope) return soft("inherited");
    if (binding.built_in) return soft("built in");
    const title = `Remove ${binding.role} for ${binding.principals.join(", ")}`;
    return editButton("Remove", { title }, () => remove("bindings", binding.key, scope));
  };
  const then = address("scope", { scope: parentOf(scope) });
  return [
    heading(
      [scope, tag(level)],
      below && editButton(`New ${below}`, { fields: [field("Name", "name", { required: true })] }, addChild),
      scope !== "/" && editButton(`Delete ${level}`, { then }, () => remove("scopes", scope)),
    ),
    h(
      "div",
      { class: "columns" },
      card("Scopes", null, tree(view)),
      h(
        "div",
        {},
        // Denies come first, since they override the bindings.
        view.denies.total > 0 && card("Denies that apply here", null, denyTable(view.denies)),
        card("Bindings that apply here", addBinding(view), bindingTable(view.bindings, revoke)),
      ),
    ),
  ];
}
