// Modal dialogs. The browser keeps the focus inside one, closes it on Escape and then gives the focus back.
import { h, show } from "./dom.js";
import { problem } from "./widgets.js";

// ask shows a form until submit has succeeded, and then resolves with true. Without submit it only informs.
export function ask({ title, body, verb, danger = false, submit }) {
  const errors = h("div");
  let busy = false;
  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      await submit?.(Object.fromEntries(new FormData(event.target)));
      dialog.close("done");
    } catch (error) {
      show(errors, problem(error.message));
    }
    busy = false;
  }
  const cancel = h("button", { type: "button", autofocus: danger, onclick: () => dialog.close() }, submit ? "Cancel" : "Done");
  const confirm = submit && h(danger ? "button.primary.danger" : "button.primary", verb);
  const dialog = h("dialog", { "aria-label": title }, h("form", { onsubmit }, h("h2", title), body, errors, h("footer", cancel, confirm)));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    });
  });
}

export const closeDialogs = () => document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
