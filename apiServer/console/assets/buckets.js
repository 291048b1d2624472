// Lists, creates, changes and deletes buckets.
import { call } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { bytes, count, when } from "./format.js";
import { icon } from "./icons.js";
import { might, rightsIn } from "./rights.js";
import { href } from "./route.js";
import { stillCounting } from "./space.js";
import { action, badge, bar, check, empty, field, heading, input, notify, select, table } from "./widgets.js";

const GiB = 2 ** 30;

const quotaText = ({ quota }) => (quota ? String(quota / GiB) : "");

function settings(bucket) {
  const states = bucket.versioning === "off" || !bucket.name ? ["enabled", "off"] : ["enabled", "suspended"];
  return [
    field("Versioning", select({ name: "versioning" }, states.map((state) => [state]), bucket.versioning), "Once enabled, it can only be suspended."),
    field("Versions to keep", input({ name: "keep", type: "number", min: 0, required: true, value: bucket.keepVersions }), "Maintenance removes older ones. 0 keeps all."),
    field("Quota in GiB", input({ name: "quota", type: "number", min: 0, max: 2 ** 22, step: "any", value: quotaText(bucket) }),
      "It counts old versions, trash and unfinished uploads too. Leave it empty for none."),
    check("Purge deleted objects after the grace period", { name: "purge", checked: bucket.purgeDeleted }),
    check("Let anyone list and read it through S3", { name: "public", checked: bucket.public }),
  ];
}

function save(name, form, before) {
  const body = {};
  if (form.versioning !== before.versioning || !before.name) body.versioning = form.versioning;
  if (Number(form.keep) !== before.keepVersions) body.keepVersions = Number(form.keep);
  if ("purge" in form !== before.purgeDeleted) body.purgeDeleted = "purge" in form;
  // Only what has changed is sent, since each takes a right. And a bucket that a policy opens in part must not be opened in full by saving something else.
  if ("public" in form !== before.public) body.public = "public" in form;
  if (form.quota !== quotaText(before)) body.quota = Math.ceil(Number(form.quota) * GiB);
  return Object.keys(body).length > 0 && call("PUT", "/buckets/-", { bucket: name }, { body });
}

function create() {
  const fresh = { versioning: "enabled", keepVersions: 0, purgeDeleted: false, public: false };
  return ask({
    title: "New bucket", verb: "Create",
    body: [field("Name", input({ name: "name", required: true }), "3 to 63 lower-case letters, digits, dots and hyphens."), settings(fresh)],
    async submit(form) {
      if ((await call("GET", "/buckets", { name: form.name })).length) throw new Error(`the bucket ${form.name} exists already`);
      await save(form.name, form, fresh);
    },
  });
}

const edit = (bucket) => ask({ title: `Settings of ${bucket.name}`, verb: "Save", body: settings(bucket), submit: (form) => save(bucket.name, form, bucket) });

const remove = ({ name }) =>
  ask({
    title: `Delete ${name}?`, verb: "Delete", danger: true, submit: () => call("DELETE", "/buckets/-", { bucket: name }),
    body: h("p", "Only a bucket with no objects and no versions can be deleted."),
  });

const emptyTrash = ({ name, usage }) =>
  ask({
    title: `Empty the trash of ${name}?`, verb: "Empty trash", danger: true,
    body: h("p", `It holds ${count(usage.trashObjects, "deleted object")}, ${bytes(usage.trashBytes)}. Every version of each is removed for good, and cannot be restored.`),
    async submit() {
      const done = await call("DELETE", "/trash/-", { bucket: name });
      if (done.error) throw new Error(done.error);
      notify(`Removed ${count(done.versions, "version")}, and freed ${bytes(done.freedBytes)}.`);
    },
  });

// holdings is absent for a key that may read only a part of the bucket.
function holdings({ usage, quota }) {
  if (!usage) return quota > 0 && h("p.muted", `Quota of ${bytes(quota)}`);
  const size = quota ? `${bytes(usage.bytes)} of ${bytes(quota)}` : bytes(usage.bytes);
  return [
    h("p.muted", `${count(usage.objects, "object")}, ${size}`, usage.trashObjects > 0 && `, with ${bytes(usage.trashBytes)} of trash`),
    quota > 0 && bar(usage.bytes > 0.9 * quota ? "warn" : "plain", usage.bytes, quota, "Quota used"),
  ];
}

export async function buckets({ refresh }) {
  const [all, rights] = await Promise.all([call("GET", "/buckets"), rightsIn({})]);
  const may = (bucket, action) => Object.hasOwn(rights.buckets ?? {}, bucket.name) && rights.buckets[bucket.name].some((each) => !action || each === action);
  const button = (selector, label, run, bucket) =>
    action(selector, { id: `${label}-${bucket.name}`, "aria-label": `${label}: ${bucket.name}` }, label, async () => (await run(bucket)) && refresh());
  const row = (bucket) => [
    [h("a.entry", { href: href("objects", { bucket: bucket.name }) }, icon("folder"), bucket.name), " ", bucket.public && (bucket.publicWrite ? badge("bad", "anyone can write") : badge("warn", "public")),
      h("div.holdings", holdings(bucket))],
    bucket.versioning === "enabled" && bucket.keepVersions ? `enabled, keeps ${bucket.keepVersions}` : bucket.versioning,
    when(bucket.created),
    may(bucket) && [
      bucket.usage?.trashObjects > 0 && may(bucket, "s3:PutLifecycleConfiguration") && button("button.small.quiet.danger", "Empty trash", emptyTrash, bucket),
      bucket.name !== "default" && may(bucket, "s3:DeleteBucket") && button("button.small.quiet.danger", "Delete", remove, bucket), button("button.small", "Settings", edit, bucket),
    ],
  ];
  const mayCreate = might(rights, "s3:CreateBucket");
  return [
    heading("Buckets", mayCreate && action("button.primary", { id: "create" }, [icon("plus"), "New bucket"], async () => (await create()) && refresh())),
    all.some(({ usage }) => usage?.partial) && h("p.note", stillCounting),
    h("section.card.flush", all.length
      ? table({ Name: ".grow", Versioning: ".wide", Created: ".wide.muted", Actions: ".actions" }, all.map(row))
      : empty("folder", "No bucket for this key", "The buckets that it has rights to do not exist yet.")),
  ];
}
