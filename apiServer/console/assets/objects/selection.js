// The ticked folders and objects, which last from page to page of a folder, and the bar of what can be done with them.
import { h, show } from "../dom.js";
import { number, visible } from "../format.js";
import { icon } from "../icons.js";
import { might } from "../rights.js";
import { action } from "../widgets.js";
import { remove, rename, restore } from "./bulk.js";
import { keyOf } from "./rows.js";
import { downloadZip } from "./share.js";

export class Selection {
  bar = h("div.selection", { role: "group", "aria-label": "Selection", hidden: true });
  all = h("input", {
    type: "checkbox", id: "tick-all", "aria-label": "Select all that are shown",
    onchange: () => this.#set(this.#shown, this.all.checked), ...this.#steering(null),
  });
  #chosen = new Map();
  #shown = [];
  #boxes = new Map();
  #anchor = null;
  #context;

  // changed is called once the objects may be other than those shown.
  constructor(context) {
    this.#context = context;
  }

  showing(items) {
    this.#shown = items;
    this.#boxes.clear();
    for (const item of items) if (this.#chosen.has(keyOf(item))) this.#chosen.set(keyOf(item), item);
    this.#draw();
  }

  // box is an item's checkbox. With Shift it takes in all from the one before.
  box(item) {
    const onclick = (event) => {
      const ends = [this.#shown.indexOf(item), event.shiftKey ? this.#shown.indexOf(this.#anchor) : -1].filter((at) => at >= 0);
      this.#anchor = item;
      this.#set(this.#shown.slice(Math.min(...ends), Math.max(...ends) + 1), box.checked);
    };
    const label = `Select ${visible(item.name)}`;
    const box = h("input", { type: "checkbox", id: `tick-${keyOf(item)}`, "aria-label": label, checked: this.#chosen.has(keyOf(item)), onclick, ...this.#steering(item) });
    this.#boxes.set(keyOf(item), box);
    return box;
  }

  // steering spares the hundreds of presses of Tab that lie between a row and the bar, or the end of the page.
  #steering(item) {
    const onkeydown = (event) => {
      const at = this.#shown.indexOf(item), next = this.#shown[{ ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: this.#shown.length - 1 }[event.key]];
      if (!next) return;
      event.preventDefault();
      this.#boxes.get(keyOf(next)).focus();
    };
    // On its release, or a held Enter would press the button too.
    return { onkeydown, onkeyup: (event) => event.key === "Enter" && this.bar.querySelector("button")?.focus() };
  }

  #set(items, on) {
    for (const item of items) {
      if (on) this.#chosen.set(keyOf(item), item);
      else this.#chosen.delete(keyOf(item));
    }
    this.#draw();
  }

  #clear() {
    this.#set([...this.#chosen.values()], false);
    (this.all.isConnected ? this.all : document.querySelector("h1")).focus();
  }

  #draw() {
    const { bucket, folder, rights, keepsOld, changed } = this.#context;
    const items = [...this.#chosen.values()], ticked = this.#shown.filter((item) => this.#chosen.has(keyOf(item))).length;
    this.#boxes.forEach((box, key) => (box.checked = this.#chosen.has(key)));
    Object.assign(this.all, { checked: ticked > 0 && ticked === this.#shown.length, indeterminate: ticked > 0 && ticked < this.#shown.length });
    const present = items.filter((item) => item.folder || item.hash), absent = items.filter((item) => item.folder || !item.hash);
    const names = (folders) => present.filter((item) => Boolean(item.folder) === folders).map((item) => item.name.slice(folder.length));
    const may = (...actions) => actions.every((each) => might(rights, each));
    const change = (selector, label, run) =>
      action(selector, {}, label, async () => {
        if (!(await run())) return;
        await changed();
        this.#clear();
      });
    this.bar.hidden = !items.length;
    show(this.bar,
      h("strong", { role: "status" }, `${number(items.length)} selected`),
      present.length > 0 && may("s3:GetObject") &&
        action("button", {}, [icon("download"), "Download"], () => downloadZip(bucket, { base: folder, objects: names(false), folders: names(true) })),
      items.length === 1 && present.length === 1 && may("s3:GetObject", "s3:PutObject", "s3:DeleteObject") && change("button", "Rename", () => rename(bucket, items[0], keepsOld)),
      absent.length > 0 && this.#context.showsDeleted && may("s3:PutObject", "s3:GetObjectVersion") && change("button", "Restore", () => restore(bucket, absent)),
      present.length > 0 && may("s3:DeleteObject") && change("button.danger", "Delete", () => remove(bucket, present, keepsOld)),
      h("button.quiet.square", { title: "Clear the selection", "aria-label": "Clear the selection", onclick: () => this.#clear() }, icon("close")));
  }
}
