// The two steps of every edit: fill in a form, then read its effect on access before saving.

import { apply, session } from "./api.js";
import { field, form, go, h, notice, preformatted, refresh, withCodeSpans } from "./dom.js";

/** The values of `scopegate.v1.Operation`. */
export const Operation = { create: 1, replace: 2, delete: 3, addMembers: 4, removeMembers: 5, disable: 6, enable: 7 };

export const create = (kind, entry) => ({ operation: Operation.create, kind, definition: JSON.stringify(entry) });
export const remove = (kind, id, scope) => ({ operation: Operation.delete, kind, id, scope });

/** The entries of a text with one on each line. */
export const splitLines = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);

/** A list that a policy must leave out if it is empty. */
export const omitIfEmpty = (list) => list.length > 0 ? list : undefined;

/**
 * A button that starts an edit, or nothing on a sidecar. `toEdit` turns the values of `fields` into
 * the edit. After saving, the console shows the address `then`, or the same page again.
 */
export function editButton(label, { title = label, fields = [], primary, then }, toEdit) {
  const onclick = () => {
    const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() });
    const problem = notice("bad", "");
    const show = (submit, action, content, back) => {
      const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
      const next = action && h("button", { class: "primary" }, action);
      const buttons = h("div", { class: "bar" }, h("span", {}), cancel, back, next);
      const attempt = async (values) => {
        next.disabled = true;
        await submit(values).catch((error) => problem.replaceChildren(...withCodeSpans(error.message)));
        next.disabled = false;
      };
      problem.textContent = "";
      dialog.replaceChildren(h("h2", {}, title), form(attempt, content, problem, buttons));
      dialog.querySelector("input, select, textarea, button")?.focus();
    };

    const review = async (values) => {
      const edit = toEdit(values);
      // A replacement is made from what this page showed, so it must not pass over a newer revision.
      const base_revision = edit.operation === Operation.replace ? session.revision : undefined;
      const effect = await apply({ edits: [edit], dry_run: true, base_revision });
      const save = async ({ message }) => {
        await apply({ edits: [edit], message, base_revision: effect.revision });
        dialog.close();
        if (then) go(then);
        else refresh();
      };
      const back = h("button", { type: "button", onclick: ask }, "Back");
      show(save, effect.changes.length > 0 && "Save", [
        h(
          "ul",
          {},
          (effect.changes.length > 0 ? effect.changes : ["This changes nothing."]).map((text) =>
            h("li", {}, withCodeSpans(text))
          ),
        ),
        effect.notes.map((note) => notice("warn", note)),
        h("strong", {}, "Effect on access"),
        preformatted(effect.diff),
        field("Reason, for the history", "message"),
      ], back);
    };
    const ask = () => show(review, "Review", fields);

    document.body.append(dialog);
    dialog.showModal();
    ask();
    if (fields.length === 0) dialog.querySelector("form").requestSubmit();
  };
  const properties = { type: "button", class: primary && "primary", "aria-label": title, onclick };
  return Boolean(session.principal) && h("button", properties, label);
}
