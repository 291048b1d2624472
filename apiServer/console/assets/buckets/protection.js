// A bucket's default encryption, its object lock and its default retention.
import { call } from "../api.js";
import { ask, consent } from "../dialog.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { encryptionName } from "../objects/details.js";
import { modeField, modeName } from "../objects/locks.js";
import { may } from "../rights.js";
import { card, facts, field, input, select } from "../widgets.js";
import { saveBucket } from "./settings.js";

async function editEncryption(bucket, key) {
  const named = may(key.rights, "kms:ListKeys") && (await call("GET", "/kms"));
  const attributes = { name: "key", required: true }, chosen = bucket.encryption?.key;
  const which = h("fieldset", named
    ? field("Key", select(attributes, named.map(({ name }) => [name]), chosen), !named.length && "There is none yet. Make one under Encryption keys.")
    : field("Key", input({ ...attributes, value: chosen })));
  const follow = (mode) => (which.hidden = which.disabled = mode !== "aws:kms");
  follow(bucket.encryption?.mode);
  const modes = [["", "None"], ["AES256", "The store's key (SSE-S3)"], ["aws:kms", "A named key (SSE-KMS)"]];
  return ask({
    title: `Default encryption of ${bucket.name}`, verb: "Save",
    body: [
      field("Encrypt with", select({ name: "mode", onchange: (event) => follow(event.target.value) }, modes, bucket.encryption?.mode),
        "It applies to new objects. A store that has an encryption key encrypts everything on its disks, even with None."),
      which,
    ],
    submit: (encryption) => saveBucket(bucket, { encryption }),
  });
}

function editLock(bucket) {
  const { mode = "", days, years } = bucket.lock ?? {};
  const period = h("fieldset.fields",
    field("Keep for", input({ name: "period", type: "number", min: 1, required: true, value: years ?? days ?? 30 })),
    field("Unit", select({ name: "unit" }, [["days"], ["years"]], years ? "years" : "days")));
  const [choice, warning] = modeField("Default retention", mode, {
    changed: (value) => (period.hidden = period.disabled = !value),
    warning: "For that long nobody can remove a new version or free its space, not even with the root key.",
  });
  const enabling = consent([h("strong", "Object lock cannot be turned off again. "), "The bucket keeps versioning enabled from then on."], "Turn on object lock for good");
  enabling.need(!bucket.lock);
  return ask({
    title: `Object lock of ${bucket.name}`, verb: "Save", body: [enabling.node, choice, period, warning],
    submit: (form) => saveBucket(bucket, {
      lock: form.mode ? { mode: form.mode, [form.unit]: Number(form.period) } : {}, ...(bucket.versioning !== "enabled" && { versioning: "enabled" }),
    }),
  });
}

function lockText(lock) {
  if (!lock) return "Off";
  return lock.mode ? `${modeName(lock.mode)} for ${lock.years ? count(lock.years, "year") : count(lock.days, "day")}` : "On, with no default retention";
}

export function protectionCard({ key, bucket, allows, button }) {
  const row = (text, action, subject, edit) => h("div.row", h("span", text), allows(action) && button("button.small", "Edit", subject, () => edit(bucket, key)));
  return card("Protection", null, facts(
    ["Encryption", row(bucket.encryption ? encryptionName(bucket.encryption) : "No default", "s3:PutEncryptionConfiguration", "encryption", editEncryption)],
    ["Object lock", row(lockText(bucket.lock), "s3:PutBucketObjectLockConfiguration", "object lock", editLock)]));
}
