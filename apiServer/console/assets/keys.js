// Lists, creates and revokes keys.
import { call } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { name, when } from "./format.js";
import { icon } from "./icons.js";
import { action, badge, copyable, empty, field, heading, input, select, table } from "./widgets.js";

const rights = ["read", "write", "admin"];

// grantEditor returns its nodes, and a function that reads the grants.
function grantEditor(buckets) {
  const rows = h("div.grants");
  function add() {
    const row = h("div.grant",
      select({ "aria-label": "Right" }, rights.map((right) => [right])),
      select({ "aria-label": "Bucket" }, [...buckets.map((bucket) => [bucket.name]), ["*", "all buckets"]], "default"),
      input({ "aria-label": "Prefix", placeholder: "any prefix" }),
      h("button.quiet.square", { type: "button", "aria-label": "Remove this grant", onclick: () => row.remove() }, icon("close")));
    rows.append(row);
    return row;
  }
  add();
  const more = h("button.small", { type: "button", onclick: () => add().firstChild.focus() }, "Add a grant");
  const read = () => [...rows.children].map(({ children: [right, bucket, prefix] }) => ({ right: right.value, bucket: bucket.value, prefix: prefix.value }));
  return [h("div.field", h("span", "Grants"), rows, h("div.row", h("small", "Write includes read, and admin both."), more)), read];
}

async function create() {
  const [editor, grants] = grantEditor(await call("GET", "/buckets", { usage: false }));
  let key;
  const made = await ask({
    title: "New key", verb: "Create",
    body: [field("Access key", input({ name: "accessKey" }), "Leave it empty to have one generated."), field("Note", input({ name: "note", maxlength: 256 })), editor],
    submit: async (form) => (key = await call("POST", "/keys", {}, { body: { ...form, grants: grants() } })),
  });
  if (!made) return false;
  await ask({
    title: "Copy the secret now",
    body: [h("p", "It will not be shown again."), copyable("Access key", key.accessKey), copyable("Secret key", key.secretKey)],
  });
  return true;
}

const revoke = (key) =>
  ask({
    title: "Revoke this key?", verb: "Revoke", danger: true, submit: () => call("DELETE", "/keys/-", { key }),
    body: h("p", name(key), " stops working, and so do its sessions, its links and its unfinished uploads."),
  });

const describe = ({ right, bucket, prefix }) =>
  h("div", h("strong", right), " ", bucket === "*" ? "all buckets" : bucket, prefix && [" under ", h("code", name(prefix))]);

const limits = (key) => [
  key.user && h("div", h("strong", "as the user"), " ", key.user),
  key.grants.map(describe),
  key.policies && h("div", h("strong", "policy"), " ", key.policies.join(" or ")),
  key.policy && h("div", "a policy of its own"),
  key.expires && h("div.muted", "until ", when(key.expires)),
];

export async function keys({ refresh }) {
  const all = await call("GET", "/keys");
  const row = (key) => [
    [h("code.name", key.accessKey), key.disabled && [" ", badge("plain", "disabled")], key.note && h("p.muted", name(key.note))],
    limits(key),
    when(key.created),
    action("button.small.danger", { "aria-label": `Revoke ${key.accessKey}` }, "Revoke", async () => (await revoke(key.accessKey)) && refresh()),
  ];
  return [
    heading("Keys", action("button.primary", { id: "create" }, [icon("plus"), "New key"], async () => (await create()) && refresh())),
    h("section.card.flush", all.length
      ? table({ "Access key": ".half", Rights: ".half", Created: ".wide.muted", Actions: ".actions" }, all.map(row))
      : empty("key", "No keys but the root key", "Give each program a key of its own, with only the rights that it needs.")),
    h("p.muted.footnote", "The root key is a setting of the server, and is not listed."),
  ];
}
