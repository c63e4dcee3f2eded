// Builds pages from elements. Users' text only ever becomes a text node or an attribute's value.

const SVG_TAGS = ["svg", "g", "rect", "line", "text", "title"];

/** An element. A property that starts with `on` is a listener, and a child that is false or null is left out. */
export function h(tag, properties, ...children) {
  const inSvg = SVG_TAGS.includes(tag) || properties.svg;
  const element = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name !== "svg" && value !== false && value != null) {
      element.setAttribute(name, value === true ? "" : value);
    }
  }
  element.append(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

export function address(page, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return `#/${page}?${new URLSearchParams(given)}`;
}

/** The current page's name and parameters. */
export function currentPage() {
  const [page, query] = location.hash.slice(2).split("?");
  return { page: page || "scope", parameters: Object.fromEntries(new URLSearchParams(query)) };
}

/** Draws the current page again. */
export const refresh = () => dispatchEvent(new Event("hashchange"));

export function go(target) {
  if (location.hash === target) refresh();
  else location.hash = target;
}

export const link = (page, parameters, text) => h("a", { href: address(page, parameters) }, text);
export const scopeLink = (scope) => link("scope", { scope }, scope);
export const tag = (text, kind = "") => h("span", { class: `tag ${kind}` }, text);
export const soft = (text) => h("span", { class: "soft" }, text);
/** A message from the server, with what it quotes in backticks set as code. */
export const withCodeSpans = (text) =>
  text.split(/`([^`]*)`/).map((part, index) => index % 2 ? h("code", {}, part) : part);
export const notice = (kind, text) =>
  h("p", { class: `notice ${kind}`, role: kind === "bad" ? "alert" : "status" }, text ? withCodeSpans(text) : []);
export const heading = (title, ...actions) => h("div", { class: "bar" }, h("h1", {}, title), actions);
export const plainList = (items) => h("ul", { class: "plain" }, items.map((item) => h("li", {}, item)));
export const preformatted = (text) =>
  h("pre", { tabindex: 0 }, text.split("\n").map((line) => h("div", {}, line || " ")));
export const facts = (pairs) => h("dl", {}, pairs.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]));

export function card(title, actions, ...content) {
  return h("section", { class: "card" }, title && h("div", { class: "bar" }, h("h2", {}, title), actions), content);
}

/** A group's name links to the group that it means at that scope. */
export function principalLink(name, scope) {
  return name.startsWith("group:") ? link("group", { id: name.slice(6), scope }, name) : name;
}

export function table(columns, rows, ifEmpty) {
  if (rows.length === 0) return soft(ifEmpty);
  const head = h("thead", {}, h("tr", {}, columns.map((name) => h("th", { scope: "col" }, name))));
  return h("table", {}, head, h("tbody", {}, rows.map((cells) => h("tr", {}, cells.map((cell) => h("td", {}, cell))))));
}

/** Links to a list's other pages. `list` starts the name of its offset parameter. */
export function pager({ total, offset, items }, list = "") {
  const { page, parameters } = currentPage();
  const to = (start, text) => link(page, { ...parameters, [`${list}offset`]: start }, text);
  const end = offset + items.length;
  return items.length < total && h(
    "div",
    { class: "bar pager" },
    soft(`${offset + 1}–${end} of ${total.toLocaleString()}`),
    offset > 0 && to(Math.max(0, offset - 100), "Previous"),
    end < total && to(end, "Next"),
  );
}

export function searchBox(label) {
  const { page, parameters: { scope, search } } = currentPage();
  const input = h("input", { type: "search", name: "search", value: search, placeholder: label, "aria-label": label });
  return form(() => go(address(page, { scope, search: input.value })), input);
}

/** A form that hands its values to `submit`, and never leaves the page. */
export function form(submit, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries([...new FormData(event.target)].map(([name, value]) => [name, value.trim()])));
  };
  return h("form", { onsubmit }, content);
}

/** A labelled input. It has `choices` to pick from, `hints` that it suggests, or `rows` of text. */
export function field(label, name, { value = "", choices, hints, rows, ...properties } = {}) {
  const options = (values) => values.map((each) => h("option", { value: each, selected: each === value }, each));
  const list = hints && `hints-${name}`;
  const input = choices
    ? h("select", { name, ...properties }, options(choices))
    : rows
    ? h("textarea", { name, rows, ...properties }, value)
    : h("input", { name, value, list, autocomplete: "off", ...properties });
  return [h("label", {}, h("span", {}, label), input), hints && h("datalist", { id: list }, options(hints))];
}
