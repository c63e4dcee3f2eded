// The search for groups, and each group's page.

import { read, session } from "./api.js";
import { denyTable } from "./denies.js";
import {
  address,
  card,
  facts,
  field,
  h,
  heading,
  link,
  notice,
  pager,
  scopeLink,
  searchBox,
  soft,
  table,
  tag,
} from "./dom.js";
import { create, editButton, Operation, remove, splitLines } from "./editing.js";
import { bindingTable } from "./scopes.js";

/** How many nodes the graph shows for one relation. The lists have the rest. */
const MOST_NODES = 4;

export const groupLink = ({ id, scope }) => link("group", { id, scope }, id);
const membersField = (required) =>
  field("Members, one on each line", "members", { rows: 4, required, placeholder: "user:alice\ngroup:backend" });

export async function groupsPage(parameters) {
  const groups = await read("groups", parameters);
  const fields = [
    field("Id", "id", { required: true }),
    field("Scope", "scope", { value: "/" }),
    field("Parent group, if any", "parent"),
    membersField(false),
  ];
  const define = ({ id, scope, parent, members }) =>
    create("groups", { id, scope, parent: parent || undefined, members: splitLines(members) });
  const rows = groups.items.map((
    group,
  ) => [groupLink(group), group.name, scopeLink(group.scope), group.source, group.tags.map((each) => tag(each))]);
  return [
    heading(
      "Groups",
      searchBox("Search by id, name or tag"),
      editButton("New group", { fields, primary: true }, define),
    ),
    card(
      null,
      null,
      table(["Group", "Name", "Defined at", "Source", "Tags"], rows, "No group matches."),
      pager(groups),
    ),
  ];
}

/** The group between its parents and its children, with its members and what it owns below. */
function graph(group) {
  const toGroup = ({ id, scope }) => ({ label: id, href: address("group", { id, scope }) });
  const toMember = ({ principal }) => ({ label: principal, href: address("check", { principal }) });
  const toOwned = ({ id, scope }) => ({ label: id, href: address("who", { id, scope }) });
  const sides = [
    ["Child of", group.child_of.map(toGroup), group.child_of.length],
    ["Parent of", group.parent_of.items.map(toGroup), group.parent_of.total],
    ["Has member", group.has_member.items.map(toMember), group.has_member.total],
    ["Owner of", group.owner_of.items.map(toOwned), group.owner_of.total],
  ];
  const shown = sides.map(([, nodes, total]) =>
    total > MOST_NODES ? [...nodes.slice(0, MOST_NODES - 1), { label: `${total - MOST_NODES + 1} more` }] : nodes
  );
  const heightOf = (index) => shown[index].length > 0 ? 22 + shown[index].length * 34 : 0;
  const height = Math.max(heightOf(0), heightOf(1) + heightOf(2) + heightOf(3), 60);

  const box = (x, y, { label, href }, kind) => {
    const text = h("text", { x: x + 80, y: y + 14 }, label.length > 23 ? `${label.slice(0, 22)}…` : label);
    const parts = [h("title", {}, label), h("rect", { x, y, width: 160, height: 27, rx: 6 }), text];
    return href ? h("a", { svg: true, href, "aria-label": label }, parts) : h("g", { class: kind }, parts);
  };
  const drawn = sides.map(([relation], index) => {
    const [x, top] = index === 0
      ? [1, (height - heightOf(0)) / 2]
      : [399, [1, 2].filter((i) => i < index).reduce((sum, i) => sum + heightOf(i), 0)];
    const [from, to] = index === 0 ? [200, 161] : [360, 399];
    return shown[index].map((node, row) => {
      const y = top + 22 + row * 34;
      const caption = row === 0 && h("text", { class: "soft", x, y: top + 11 }, relation);
      return [caption, h("line", { x1: from, y1: height / 2, x2: to, y2: y + 14 }), box(x, y, node)];
    });
  });
  const properties = { class: "graph", viewBox: `0 0 560 ${height}`, role: "group", "aria-label": "Relations graph" };
  return h("svg", properties, drawn, box(200, height / 2 - 14, { label: group.id }, "self"));
}

function profile(group) {
  const chosen = session.group_fields.length > 0
    ? ["description", ...session.group_fields]
    : Object.keys(group.metadata);
  const metadata = [...new Set(chosen)].filter((name) => name !== "tags" && Object.hasOwn(group.metadata, name));
  const text = (value) => typeof value === "string" ? value : JSON.stringify(value);
  return facts([
    ["name", group.name],
    ["type", group.type],
    ["defined at", scopeLink(group.scope)],
    ["source", group.source],
    ...Object.entries(group.profile).map(([name, value]) => [name, text(value)]),
    ...metadata.map((name) => [name, text(group.metadata[name])]),
    ["tags", group.tags.length > 0 ? group.tags.map((each) => tag(each)) : null],
  ].filter(([, value]) => value != null));
}

/** Whether a deny applies to the group or spares it, and through which group above it. */
function denyNote({ excepted, through }) {
  return [excepted && tag("this group is spared", "good"), through && soft(`through ${through}`)];
}

export async function groupPage(parameters) {
  const group = await read("group", parameters);
  const { id, scope } = group;
  const change = (operation, members) => ({ operation, id, scope, members });
  const members = group.has_member.items.map((member) => [
    [member.principal, " ", member.disabled && tag("disabled", "bad"), soft(member.name ?? "")],
    editButton(
      "Remove",
      { title: `Remove ${member.principal}` },
      () => change(Operation.removeMembers, [member.principal]),
    ),
  ]);
  const add = editButton(
    "Add members",
    { fields: [membersField(true)] },
    (values) => change(Operation.addMembers, splitLines(values.members)),
  );
  const relations = [
    ...group.child_of.map((parent) => ["Child of", groupLink(parent)]),
    ...group.parent_of.items.map((child) => ["Parent of", groupLink(child)]),
    ...group.owner_of.items.map((owned) => ["Owner of", [`${owned.type} ${owned.id} at `, scopeLink(owned.scope)]]),
  ];
  return [
    heading(
      [id, tag("group")],
      editButton("Delete group", { then: address("groups") }, () => remove("groups", id, scope)),
    ),
    group.undefined && notice("warn", "Catalog entities refer to this group, and nothing defines it."),
    group.displaces_platform_group && notice("warn", "A platform group has the same id, and is dropped."),
    h(
      "div",
      { class: "columns even" },
      h(
        "div",
        {},
        card("Profile", null, profile(group)),
        card("Members", add, table(["Member", ""], members, "No direct members."), pager(group.has_member, "members_")),
      ),
      card(
        "Relations",
        null,
        graph(group),
        table(["Relation", "To"], relations, "It has no parent or child, and owns nothing."),
        pager(group.parent_of, "children_"),
        pager(group.owner_of, "owned_"),
      ),
    ),
    group.denies.total > 0 && card("Denies", null, denyTable(group.denies, denyNote)),
    card("Bindings", null, bindingTable(group.bindings, ({ through }) => through && soft(`through ${through}`))),
  ];
}
