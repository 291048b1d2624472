// The parts that the screens share.
import { h, show } from "./dom.js";
import { icon } from "./icons.js";

// sentence makes one of an error's message.
export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");

export const problem = (message) => h("p.problem", { role: "alert" }, sentence(message));

export function notify(text, tone = "good") {
  const notice = h(`p.notice.${tone}`, text);
  document.getElementById("notices").append(notice);
  setTimeout(() => notice.remove(), tone === "good" ? 4000 : 10000);
}

// action is a button that runs once at a time and reports its failure. It is never disabled, which would drop the focus.
export function action(selector, attributes, label, run) {
  let busy = false;
  async function onclick() {
    if (busy) return;
    busy = true;
    try {
      await run();
    } catch (error) {
      notify(sentence(error.message), "bad");
    }
    busy = false;
  }
  return h(selector, { type: "button", ...attributes, onclick }, label);
}

// changer returns a maker of buttons that draw the screen again if run says that it changed something.
// A subject tells buttons of one label apart, for a screen reader and for the focus.
export const changer = (refresh) => (selector, label, subject, run) =>
  action(selector, { id: `${label}-${subject ?? ""}`, "aria-label": subject && `${label}: ${subject}` }, label, async () => (await run()) && refresh());

export const heading = (title, ...tools) => h("div.heading", h("h1", { tabindex: -1 }, title), h("div.tools", tools));

export const card = (title, tools, ...body) => h("section.card", h("header", h("h2", title), tools), body);

// facts takes [term, description] pairs, and leaves out those that are false.
export const facts = (...pairs) => h("dl.facts", pairs.filter(Boolean).map(([term, description]) => h("div", h("dt", term), h("dd", description))));

// later stands in for nodes that take a request of their own, so that its delay or failure holds up nothing else.
export function later(waiting, nodes) {
  const view = h("div.stack", h("p.muted", waiting));
  nodes.then((loaded) => show(view, loaded), (error) => show(view, problem(error.message)));
  return view;
}

export const badge = (tone, text) => h(`span.badge.${tone}`, text);

export const bar = (tone, value, max, label) => h(`progress.${tone}`, { value: max ? (value / max).toFixed(3) : 0, "aria-label": label });

export const empty = (picture, title, text) => h("div.empty", icon(picture), h("strong", title), h("p", text));

// table takes its columns as {title: ".class"}, and each row as a list of cells. A phone hides the class "wide".
export function table(columns, rows) {
  const classes = Object.values(columns);
  const title = (text, i) => h(`th${classes[i]}`, { scope: "col" }, classes[i].startsWith(".actions") ? h("span.unseen", text) : text);
  return h("table",
    h("thead", h("tr", Object.keys(columns).map(title))),
    h("tbody", rows.map((cells) => h("tr", cells.map((cell, i) => h(`td${classes[i]}`, cell))))));
}

export const field = (label, control, hint) => h("label.field", h("span", label), control, hint && h("small", hint));

export const check = (label, attributes) => h("label.check", h("input", { type: "checkbox", ...attributes }), label);

// choices is a checkbox for each value, all under one name.
export const choices = (label, name, values, chosen = []) =>
  h("fieldset.choices", h("legend", label), h("div", values.length ? values.map((value) => check(value, { name, value, checked: chosen.includes(value) })) : h("span.muted", "There are none yet.")));

// difference returns what was added to a list, and what was taken from it.
export const difference = (before = [], after = []) => [after.filter((each) => !before.includes(each)), before.filter((each) => !after.includes(each))];

export const textarea = (attributes, text = "") => h("textarea", { rows: 3, autocapitalize: "none", spellcheck: "false", ...attributes }, text);

export const input = (attributes) => h("input", { autocomplete: "off", autocapitalize: "none", spellcheck: "false", ...attributes });

// select takes its options as [value, text] pairs.
export const select = (attributes, options, chosen) =>
  h("select", attributes, options.map(([value, text]) => h("option", { value, selected: value === chosen }, text ?? value)));

export function copyable(label, value) {
  const box = input({ readonly: true, value, "aria-label": label, onfocus: () => box.select() });
  const button = action("button", { "aria-label": `Copy: ${label}` }, "Copy", async () => {
    box.select();
    // Only pages served over HTTPS or from localhost have a clipboard.
    await (navigator.clipboard?.writeText(value) ?? document.execCommand("copy"));
    button.textContent = "Copied";
  });
  return h("div.field", h("span", label), h("div.copyable", box, button));
}
