// Shows and edits lists of {name, value}, such as tags.
import { h } from "./dom.js";
import { name } from "./format.js";
import { icon } from "./icons.js";
import { input } from "./widgets.js";

export const chips = (pairs) => h("span.chips", pairs.map((pair) => h("span.chip", name(pair.name), pair.value && [" = ", name(pair.value)])));

// tagEditor returns its nodes, and a function that reads the tags.
export function tagEditor(label, tags = []) {
  const rows = h("div.grants");
  function add(tag) {
    function onclick() {
      row.remove();
      more.focus();
    }
    const row = h("div.tag",
      input({ "aria-label": "Tag name", placeholder: "Name", value: tag?.name }), input({ "aria-label": "Tag value", placeholder: "Value", value: tag?.value }),
      h("button.quiet.square", { type: "button", "aria-label": "Remove this tag", onclick }, icon("close")));
    rows.append(row);
    return row;
  }
  tags.forEach(add);
  const more = h("button.small", { type: "button", onclick: () => add().firstChild.focus() }, "Add a tag");
  const read = () => [...rows.children].map(({ children }) => ({ name: children[0].value, value: children[1].value })).filter((tag) => tag.name || tag.value);
  return [h("div.field", h("span", label), rows, h("div", more)), read];
}
