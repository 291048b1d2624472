// What the screens of users, groups and keys share.
import { call } from "../api.js";
import { h } from "../dom.js";
import { name } from "../format.js";
import { may } from "../rights.js";
import { href } from "../route.js";
import { badge, choices, difference } from "../widgets.js";

// The lists that a form can offer, with the action that shows each and those that change who is in it.
const lists = {
  policies: { label: "Policies", path: "/policies", needs: ["admin:ListUserPolicies", "admin:AttachUserOrGroupPolicy"] },
  groups: { label: "Groups", path: "/groups", needs: ["admin:ListGroups", "admin:AddUserToGroup"] },
  members: { label: "Members", path: "/users", needs: ["admin:ListUsers", "admin:AddUserToGroup"] },
};

export const mayChoose = (rights, list) => lists[list].needs.every((action) => may(rights, action));

// chooser returns checkboxes for one of the lists, and a function that reads from a form's data what was added and what
// was taken away. A key that may not change the list gets none.
export async function chooser(rights, list, chosen = []) {
  if (!mayChoose(rights, list)) return [null, () => [[], []]];
  const names = new Set([...(await call("GET", lists[list].path)).map((each) => each.name), ...chosen]);
  return [choices(lists[list].label, list, [...names], chosen), (data) => difference(chosen, data.getAll(list))];
}

export const names = (list) => (list?.length ? h("span.chips", list.map((each) => h("span.chip", name(each)))) : h("span.muted", "None"));

export const title = (text, { disabled, note }) => [h("strong", name(text)), disabled && [" ", badge("warn", "disabled")], note && h("p.muted", name(note))];

export const mayExplainOthers = (rights) => may(rights, "admin:GetUser") && may(rights, "admin:GetPolicy");

export const checkLink = (rights, accessKey) =>
  mayExplainOthers(rights) && h("a.button.small.quiet", { href: href("explain", { accessKey }), "aria-label": `Check: ${accessKey}` }, "Check");

// switcher is the button that disables what is enabled, or the reverse. button is a changer's.
export const switcher = (button, subject, { disabled }, path, query) =>
  button("button.small.quiet", disabled ? "Enable" : "Disable", subject, () => call("PATCH", path, query, { body: { disabled: !disabled } }));
