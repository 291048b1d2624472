// The named encryption keys, which clients and buckets ask for by name.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { bytes, count, name, when } from "../format.js";
import { might } from "../rights.js";
import { changer, empty, field, heading, input, table } from "../widgets.js";

const create = () =>
  ask({
    title: "New encryption key", verb: "Create", submit: (form) => call("PUT", "/kms/-", { key: form.name }),
    body: field("Name", input({ name: "name", required: true }), "The server makes the key, and never shows it."),
  });

const remove = (key) =>
  ask({
    title: "Delete this encryption key?", verb: "Delete", danger: true, submit: () => call("DELETE", "/kms/-", { key: key.name }),
    body: h("p", name(key.name), " can be deleted only while no version and no bucket uses it."),
  });

export async function kms({ key: { rights }, refresh }) {
  const all = await call("GET", "/kms"), button = changer(refresh);
  const row = (key) => [
    h("strong", name(key.name)), key.versions ? `${count(key.versions, "version")}, ${bytes(key.bytes)}` : "Nothing", when(key.created),
    might(rights, "kms:DeleteKey") && button("button.small.danger", "Delete", key.name, () => remove(key)),
  ];
  return [
    heading("Encryption keys", might(rights, "kms:CreateKey") && button("button.primary", "New encryption key", null, create)),
    h("section.card.flush", all.length
      ? table({ Name: ".half", Encrypts: ".half", Created: ".wide.muted", Actions: ".actions" }, all.map(row))
      : empty("lock", "No named keys", "A bucket or a client can ask for one by its name, with SSE-KMS.")),
    h("p.muted.footnote", "They are kept under the store's own key, ", h("code", "DOSS_ENCRYPTION_KEY"), ". If that is lost, so is the data."),
  ];
}
