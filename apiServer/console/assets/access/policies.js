// Lists, shows, stores and deletes named policies.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { name, when } from "../format.js";
import { may } from "../rights.js";
import { badge, changer, field, heading, input, table } from "../widgets.js";
import { editDocument } from "./document.js";

const example = {
  Version: "2012-10-17",
  Statement: [{ Effect: "Allow", Action: ["s3:ListBucket", "s3:GetObject", "s3:PutObject"], Resource: ["arn:aws:s3:::BUCKET", "arn:aws:s3:::BUCKET/*"] }],
};

const store = (policy, body) => call("PUT", "/policies/-", { policy }, { body });

const create = () =>
  editDocument({
    title: "New policy", document: example, fields: field("Name", input({ name: "name", required: true })),
    async save(text, form) {
      if ((await call("GET", "/policies")).some((policy) => policy.name === form.name)) throw new Error(`the policy ${form.name} exists already`);
      return store(form.name, text);
    },
  });

async function open(policy, writable) {
  const { document } = await call("GET", "/policies/-", { policy });
  return editDocument({ title: `The policy ${policy}`, document, save: writable && ((text) => store(policy, text)) });
}

const remove = (policy) =>
  ask({
    title: "Delete this policy?", verb: "Delete", danger: true, submit: () => call("DELETE", "/policies/-", { policy }),
    body: h("p", name(policy), " can be deleted only when no user, group or key has it."),
  });

export async function policies({ key: { rights }, refresh }) {
  const all = await call("GET", "/policies"), button = changer(refresh);
  function row(policy) {
    const writable = !policy.builtin && may(rights, "admin:CreatePolicy");
    return [[h("strong", name(policy.name)), " ", policy.builtin && badge("plain", "built in")], policy.updated && when(policy.updated), [
      !policy.builtin && may(rights, "admin:DeletePolicy") && button("button.small.quiet.danger", "Delete", policy.name, () => remove(policy.name)),
      may(rights, "admin:GetPolicy") && button("button.small", writable ? "Edit" : "View", policy.name, () => open(policy.name, writable)),
    ]];
  }
  return [
    heading("Policies", may(rights, "admin:CreatePolicy") && button("button.primary", "New policy", null, create)),
    h("section.card.flush", table({ Name: ".grow", Changed: ".wide.muted", Actions: ".actions" }, all.map(row))),
  ];
}
