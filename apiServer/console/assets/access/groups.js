// Lists, creates, changes and deletes groups.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { name } from "../format.js";
import { may } from "../rights.js";
import { changer, empty, field, heading, input, table } from "../widgets.js";
import { chooser, mayChoose, names, switcher, title } from "./identities.js";

// edit creates a group if it is given none.
async function edit(rights, group) {
  const [[policies, readPolicies], [members, readMembers]] = await Promise.all([chooser(rights, "policies", group?.policies), chooser(rights, "members", group?.members)]);
  return ask({
    title: group ? `Edit ${group.name}` : "New group", verb: group ? "Save" : "Create",
    body: [!group && field("Name", input({ name: "name", required: true })), policies, members],
    submit(form, data) {
      const [[attach, detach], [add, remove]] = [readPolicies(data), readMembers(data)];
      if (!group) return call("POST", "/groups", {}, { body: { name: form.name, policies: attach, members: add } });
      return call("PATCH", "/groups/-", { group: group.name }, { body: { attach, detach, add, remove } });
    },
  });
}

const remove = (group) =>
  ask({
    title: "Delete this group?", verb: "Delete", danger: true, submit: () => call("DELETE", "/groups/-", { group: group.name }),
    body: h("p", name(group.name), " can be deleted only when it has no members."),
  });

export async function groups({ key: { rights }, refresh }) {
  const all = await call("GET", "/groups"), button = changer(refresh);
  const row = (group) => [title(group.name, group), names(group.policies), names(group.members), [
    may(rights, group.disabled ? "admin:EnableGroup" : "admin:DisableGroup") && switcher(button, group.name, group, "/groups/-", { group: group.name }),
    may(rights, "admin:RemoveUserFromGroup") && button("button.small.quiet.danger", "Delete", group.name, () => remove(group)),
    (mayChoose(rights, "policies") || mayChoose(rights, "members")) && button("button.small", "Edit", group.name, () => edit(rights, group)),
  ]];
  return [
    heading("Groups", may(rights, "admin:AddUserToGroup") && button("button.primary", "New group", null, () => edit(rights))),
    h("section.card.flush", all.length
      ? table({ Name: ".third", Policies: ".third", Members: ".third.wide", Actions: ".actions.stacked" }, all.map(row))
      : empty("group", "No groups yet", "A group gives its policies to all of its members.")),
  ];
}
