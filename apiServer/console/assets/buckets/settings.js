// A bucket's size, quota and versioning. A card of a bucket takes {bucket, allows, button}.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { bytes, count, number } from "../format.js";
import { stillCounting } from "../overview/space.js";
import { bar, card, check, facts, field, input, notify, select } from "../widgets.js";

const GiB = 2 ** 30;
const [versioning, lifecycle, quota] = ["s3:PutBucketVersioning", "s3:PutLifecycleConfiguration", "admin:SetBucketQuota"];

const quotaText = (bucket) => (bucket.quota ? String(bucket.quota / GiB) : "");

export const versioningText = (bucket) => (bucket.versioning === "enabled" && bucket.keepVersions ? `enabled, keeps ${bucket.keepVersions}` : bucket.versioning);

export const quotaBar = (usage, limit) => limit > 0 && bar(usage.bytes > 0.9 * limit ? "warn" : "plain", usage.bytes, limit, "Quota used");

// saveBucket sends nothing if nothing has changed, since an empty change would ask to create the bucket.
export const saveBucket = ({ name }, body) => Object.keys(body).length > 0 && call("PUT", "/buckets/-", { bucket: name }, { body });

export function settingFields(bucket, allows) {
  const states = bucket.lock ? ["enabled"] : bucket.versioning === "off" ? ["off", "enabled"] : ["enabled", "suspended"];
  const old = h("fieldset.stack",
    field("Versions to keep", input({ name: "keep", type: "number", min: 0, required: true, value: bucket.keepVersions }), "Maintenance removes older ones. 0 keeps all."),
    check("Purge deleted objects after the grace period", { name: "purge", checked: bucket.purgeDeleted }));
  const follow = (state) => (old.hidden = old.disabled = state === "off");
  follow(bucket.versioning);
  return [
    allows(versioning) && field("Versioning", select({ name: "versioning", onchange: (event) => follow(event.target.value) }, states.map((state) => [state]), bucket.versioning),
      "It keeps what is replaced or deleted, so that you can restore it. Once enabled, it can only be suspended."),
    allows(lifecycle) && old,
    allows(quota) && field("Quota in GiB", input({ name: "quota", type: "number", min: 0, max: 2 ** 22, step: "any", value: quotaText(bucket) }),
      "It counts old versions, trash and unfinished uploads too. Leave it empty for none."),
  ];
}

// changedSettings has only what has changed, since each setting takes a right.
export function changedSettings(form, before) {
  const body = {};
  if ("versioning" in form && form.versioning !== before.versioning) body.versioning = form.versioning;
  if ("keep" in form && Number(form.keep) !== before.keepVersions) body.keepVersions = Number(form.keep);
  if ("keep" in form && "purge" in form !== before.purgeDeleted) body.purgeDeleted = "purge" in form;
  if ("quota" in form && form.quota !== quotaText(before)) body.quota = Math.ceil(Number(form.quota) * GiB);
  return body;
}

export function settingsCard({ bucket, allows, button }) {
  const edit = () => ask({ title: `Settings of ${bucket.name}`, verb: "Save", body: settingFields(bucket, allows), submit: (form) => saveBucket(bucket, changedSettings(form, bucket)) });
  const versioned = bucket.versioning !== "off";
  return card("Versions and quota", (allows(versioning) || allows(quota) || (versioned && allows(lifecycle))) && button("button.small", "Edit", "versions and quota", edit), facts(
    ["Versioning", { off: "Off: what is replaced or deleted is gone", enabled: "Enabled", suspended: "Suspended" }[bucket.versioning]],
    versioned && ["Versions kept", bucket.keepVersions ? `The newest ${number(bucket.keepVersions)} of each object` : "All"],
    versioned && ["Deleted objects", bucket.purgeDeleted ? "Purged after the grace period" : "Kept until the trash is emptied"],
    ["Quota", bucket.quota ? bytes(bucket.quota) : "None"]));
}

const emptyTrash = ({ name, usage }) =>
  ask({
    title: `Empty the trash of ${name}?`, verb: "Empty trash", danger: true,
    body: h("p", `It holds ${count(usage.trashObjects, "deleted object")}, ${bytes(usage.trashBytes)}. Every version of each that is not locked is removed for good, and cannot be restored.`),
    async submit() {
      const done = await call("DELETE", "/trash/-", { bucket: name });
      if (done.error) throw new Error(done.error);
      notify(`Removed ${count(done.versions, "version")}, and freed ${bytes(done.freedBytes)}.`);
    },
  });

export function sizeCard({ bucket, allows, button }) {
  const { usage } = bucket;
  if (!usage) return null;
  const emptier = usage.trashObjects > 0 && allows(lifecycle) && allows("s3:DeleteObjectVersion") && button("button.small.danger", "Empty trash", bucket.name, () => emptyTrash(bucket));
  return card("Size", emptier,
    h("div.figure.total", h("strong", bytes(usage.bytes)), bucket.quota > 0 && h("span.muted", ` of ${bytes(bucket.quota)}`), quotaBar(usage, bucket.quota)),
    facts(
      ["Objects", `${bytes(usage.liveBytes)} in ${count(usage.objects, "object")}`],
      bucket.versioning !== "off" && ["Old versions", bytes(usage.oldBytes)],
      bucket.versioning !== "off" && ["Trash", `${bytes(usage.trashBytes)} in ${count(usage.trashObjects, "object")}`],
      usage.uploadBytes > 0 && ["Unfinished uploads", bytes(usage.uploadBytes)]),
    usage.partial && h("p.note", stillCounting));
}
