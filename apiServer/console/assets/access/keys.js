// Lists, creates, disables and revokes keys.
import { call } from "../api.js";
import { ask, showSecret } from "../dialog.js";
import { h } from "../dom.js";
import { name, when } from "../format.js";
import { icon } from "../icons.js";
import { isUser, may } from "../rights.js";
import { changer, empty, field, heading, input, select, table } from "../widgets.js";
import { checkLink, chooser, mayChoose, switcher, title } from "./identities.js";
import { secretField } from "./users.js";

const levels = ["read", "write", "admin"];

// grantEditor returns its nodes, and a function that reads the grants.
function grantEditor(buckets) {
  const rows = h("div.grants");
  function add() {
    const row = h("div.grant",
      select({ "aria-label": "Right" }, levels.map((right) => [right])),
      select({ "aria-label": "Bucket" }, [...buckets.map((bucket) => [bucket.name]), ["*", "all buckets"]], "default"),
      input({ "aria-label": "Prefix", placeholder: "any prefix" }),
      h("button.quiet.square", { type: "button", "aria-label": "Remove this grant", onclick: () => (row.remove(), more.focus()) }, icon("close")));
    rows.append(row);
    return row;
  }
  add();
  const more = h("button.small", { type: "button", onclick: () => add().firstChild.focus() }, "Add a grant");
  const read = () => [...rows.children].map(({ children: [right, bucket, prefix] }) => ({ right: right.value, bucket: bucket.value, prefix: prefix.value }));
  return [h("div.field", h("span", "Grants"), rows, h("div.row", h("small", "Write includes read, and admin both."), more)), read];
}

const lives = [["", "Never"], ["1", "After 1 day"], ["30", "After 30 days"], ["365", "After 1 year"]];

async function create({ rights }) {
  const [editor, grants] = grantEditor(await call("GET", "/buckets", { usage: false }));
  const [policies, readPolicies] = await chooser(rights, "policies");
  const owners = mayChoose(rights, "policies") && may(rights, "admin:ListUsers") ? await call("GET", "/users") : [];
  let key;
  const made = await ask({
    title: "New key", verb: "Create",
    body: [
      field("Access key", input({ name: "accessKey" }), "Leave it empty to have one generated."), field("Note", input({ name: "note", maxlength: 256 })), editor,
      h("details", h("summary", "More limits"), h("div.stack",
        h("small", "A key may do only what all of its limits allow. Remove the grants to limit it by these alone."),
        owners.length > 0 && field("User", select({ name: "user" }, [["", "None"], ...owners.map((user) => [user.name])])),
        policies, field("Expires", select({ name: "days" }, lives)))),
    ],
    async submit({ accessKey, note, user, days }, data) {
      const expires = days ? new Date(Date.now() + days * 86400000) : undefined;
      key = await call("POST", "/keys", {}, { body: { accessKey, note, user, expires, grants: grants(), policies: readPolicies(data)[0] } });
    },
  });
  if (made) await showSecret(key.accessKey, key.secretKey);
  return made;
}

const changeSecret = ({ user }) =>
  ask({
    title: "Change your secret", verb: "Change", body: secretField("New secret key", "You then sign in again, with this one.", true),
    submit: (body) => call("PATCH", "/users/-", { user }, { body }),
  });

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

export async function keys({ key: caller, refresh }) {
  const all = await call("GET", "/keys"), button = changer(refresh);
  const allows = (action, key) => may(caller.rights, action) || (isUser(caller) && (!key || key.user === caller.user));
  const row = (key) => [title(key.accessKey, key), limits(key), when(key.created), [
    checkLink(caller.rights, key.accessKey),
    allows("admin:UpdateServiceAccount", key) && switcher(button, key.accessKey, key, "/keys/-", { key: key.accessKey }),
    allows("admin:RemoveServiceAccount", key) && button("button.small.danger", "Revoke", key.accessKey, () => revoke(key.accessKey)),
  ]];
  return [
    heading("Keys",
      isUser(caller) && button("button", "Change your secret", null, () => changeSecret(caller)),
      allows("admin:CreateServiceAccount") && button("button.primary", "New key", null, () => create(caller))),
    h("section.card.flush", all.length
      ? table({ "Access key": ".half", Rights: ".half", Created: ".wide.muted", Actions: ".actions.stacked" }, all.map(row))
      : empty("key", "No keys but the root key", "Give each program a key of its own, with only the rights that it needs.")),
    h("p.muted.footnote", "The root key is a setting of the server, and is not listed."),
  ];
}
