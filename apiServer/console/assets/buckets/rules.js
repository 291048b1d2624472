// A bucket's list of rules of one kind. The server takes only the whole list.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { card, table } from "../widgets.js";

// A kind has a title, a noun, a path, the actions to read and write it, the words for none, and columns. Its cells
// describe a rule, and its editor returns the fields for one and a function that reads them.
export async function rulesCard({ bucket, allows, button }, kind) {
  if (!allows(kind.read)) return null;
  const query = { bucket: bucket.name };
  const { rules } = await call("GET", kind.path, query);
  async function save(changed) {
    const now = await call("GET", kind.path, query);
    if (JSON.stringify(now.rules) !== JSON.stringify(rules)) throw new Error("someone has changed these rules meanwhile: load the page again");
    await call("PUT", kind.path, query, { body: { rules: changed } });
  }
  function edit(at) {
    const [body, read] = kind.editor(rules[at] ?? {}, bucket);
    return ask({ title: `${rules[at] ? "Edit this" : "New"} ${kind.noun}`, verb: "Save", wide: true, body, submit: (...form) => save(rules.toSpliced(at, 1, read(...form))) });
  }
  const remove = (at) => ask({ title: `Remove this ${kind.noun}?`, verb: "Remove", danger: true, body: kind.cells(rules[at]).map((cell) => h("div", cell)), submit: () => save(rules.toSpliced(at, 1)) });
  const writable = allows(kind.write);
  const row = (rule, at) => [...kind.cells(rule), writable && [
    button("button.small.quiet.danger", "Remove", `${kind.noun} ${at + 1}`, () => remove(at)), button("button.small", "Edit", `${kind.noun} ${at + 1}`, () => edit(at)),
  ]];
  return card(kind.title, writable && button("button.small", "Add", kind.noun, () => edit(rules.length)),
    rules.length ? table({ ...kind.columns, Actions: ".actions.stacked" }, rules.map(row)) : h("p.muted", kind.none));
}
