// Modal dialogs. The browser keeps the focus inside one, closes it on Escape and then gives the focus back.
import { h, show } from "./dom.js";
import { check, copyable, problem } from "./widgets.js";

// ask shows a form until submit has succeeded, and then resolves with true. Without submit it only informs.
// submit gets the fields by name, and the FormData for those that repeat.
export function ask({ title, body, verb, danger = false, wide = false, submit }) {
  const errors = h("div");
  let busy = false;
  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      const data = new FormData(event.target);
      await submit?.(Object.fromEntries(data), data);
      dialog.close("done");
    } catch (error) {
      show(errors, problem(error.message));
      errors.scrollIntoView({ block: "nearest" });
    }
    busy = false;
  }
  const cancel = h("button", { type: "button", autofocus: danger, onclick: () => dialog.close() }, submit ? "Cancel" : "Done");
  const confirm = submit && h(danger ? "button.primary.danger" : "button.primary", verb);
  const dialog = h(wide ? "dialog.roomy" : "dialog", { "aria-label": title }, h("form", { onsubmit, oninput: () => show(errors) }, h("h2", title), body, errors, h("footer", cancel, confirm)));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    });
  });
}

// consent is a warning that must be ticked before a form is sent. While it is not needed it is hidden, and asks nothing.
export function consent(warning, label) {
  const node = h("fieldset.consent", h("p", warning), check(label, { required: true }));
  return { node, need: (needed) => (node.hidden = node.disabled = !needed) };
}

export const showSecret = (accessKey, secretKey) =>
  ask({ title: "Copy the secret now", body: [h("p", "It will not be shown again."), copyable("Access key", accessKey), copyable("Secret key", secretKey)] });

export const closeDialogs = () => document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
