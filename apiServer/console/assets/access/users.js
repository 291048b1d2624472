// Lists, creates, changes and deletes users.
import { call } from "../api.js";
import { ask, showSecret } from "../dialog.js";
import { h } from "../dom.js";
import { name } from "../format.js";
import { may } from "../rights.js";
import { changer, empty, field, heading, input, table } from "../widgets.js";
import { checkLink, chooser, mayChoose, names, switcher, title } from "./identities.js";

export const secretField = (label, hint, required = false) => field(label, input({ name: "secretKey", type: "password", autocomplete: "new-password", minlength: 8, required }), hint);

async function create(rights) {
  const [[policies, readPolicies], [groups, readGroups]] = await Promise.all([chooser(rights, "policies"), chooser(rights, "groups")]);
  let made;
  const done = await ask({
    title: "New user", verb: "Create",
    body: [
      field("Name", input({ name: "name", required: true }), "It is also the user's access key."), secretField("Secret key", "Leave it empty to have one generated."),
      field("Note", input({ name: "note", maxlength: 256 })), policies, groups,
    ],
    async submit({ name, secretKey, note }, data) {
      made = await call("POST", "/users", {}, { body: { name, secretKey, note, policies: readPolicies(data)[0], groups: readGroups(data)[0] } });
    },
  });
  if (done) await showSecret(made.name, made.secretKey);
  return done;
}

async function edit(user, rights) {
  const [[policies, readPolicies], [groups, readGroups]] = await Promise.all([chooser(rights, "policies", user.policies), chooser(rights, "groups", user.groups)]);
  return ask({
    title: `Edit ${user.name}`, verb: "Save",
    body: [
      policies, groups,
      may(rights, "admin:CreateUser") && [field("Note", input({ name: "note", maxlength: 256, value: user.note })), secretField("New secret key", "Leave it empty to keep the present one.")],
    ],
    submit(form, data) {
      const [[attach, detach], [join, leave]] = [readPolicies(data), readGroups(data)];
      const note = form.note === (user.note ?? "") ? undefined : form.note;
      return call("PATCH", "/users/-", { user: user.name }, { body: { attach, detach, join, leave, note, secretKey: form.secretKey || undefined } });
    },
  });
}

const remove = (user) =>
  ask({
    title: "Delete this user?", verb: "Delete", danger: true, submit: () => call("DELETE", "/users/-", { user: user.name }),
    body: h("p", name(user.name), " stops working, and so do all of its keys. Its objects stay."),
  });

export async function users({ key: { rights }, refresh }) {
  const all = await call("GET", "/users"), button = changer(refresh);
  const editable = may(rights, "admin:CreateUser") || mayChoose(rights, "policies") || mayChoose(rights, "groups");
  const row = (user) => [title(user.name, user), names(user.policies), names(user.groups), [
    checkLink(rights, user.name),
    may(rights, user.disabled ? "admin:EnableUser" : "admin:DisableUser") && switcher(button, user.name, user, "/users/-", { user: user.name }),
    may(rights, "admin:DeleteUser") && button("button.small.quiet.danger", "Delete", user.name, () => remove(user)),
    editable && button("button.small", "Edit", user.name, () => edit(user, rights)),
  ]];
  return [
    heading("Users", may(rights, "admin:CreateUser") && button("button.primary", "New user", null, () => create(rights))),
    h("section.card.flush", all.length
      ? table({ Name: ".third", Policies: ".third", Groups: ".third.wide", Actions: ".actions.stacked" }, all.map(row))
      : empty("user", "No users yet", "A user signs in here, may do what its policies allow, and makes its own keys.")),
  ];
}
