// Lists, creates, changes and deletes buckets.
import { call } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { when } from "./format.js";
import { icon } from "./icons.js";
import { may } from "./rights.js";
import { href } from "./route.js";
import { action, badge, check, empty, field, heading, input, select, table } from "./widgets.js";

function settings(bucket) {
  const states = bucket.versioning === "off" || !bucket.name ? ["enabled", "off"] : ["enabled", "suspended"];
  return [
    field("Versioning", select({ name: "versioning" }, states.map((state) => [state]), bucket.versioning), "Once enabled, it can only be suspended."),
    field("Versions to keep", input({ name: "keep", type: "number", min: 0, required: true, value: bucket.keepVersions }), "Maintenance removes older ones. 0 keeps all."),
    check("Purge deleted objects after the grace period", { name: "purge", checked: bucket.purgeDeleted }),
    check("Let anyone list and read it through S3", { name: "public", checked: bucket.public }),
  ];
}

function save(name, form, before) {
  const body = { versioning: form.versioning, keepVersions: Number(form.keep), purgeDeleted: "purge" in form };
  // Only when changed: a bucket that a policy opens in part must not be opened in full by saving something else.
  if ("public" in form !== before.public) body.public = "public" in form;
  return call("PUT", "/buckets/-", { bucket: name }, { body });
}

function create() {
  const fresh = { versioning: "enabled", keepVersions: 0, public: false };
  return ask({
    title: "New bucket", verb: "Create",
    body: [field("Name", input({ name: "name", required: true }), "3 to 63 lower-case letters, digits, dots and hyphens."), settings(fresh)],
    async submit(form) {
      if ((await call("GET", "/buckets")).some(({ name }) => name === form.name)) throw new Error(`the bucket ${form.name} exists already`);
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

export async function buckets({ key, refresh }) {
  const all = await call("GET", "/buckets");
  const button = (selector, label, run, bucket) =>
    action(selector, { id: `${label}-${bucket.name}`, "aria-label": `${label}: ${bucket.name}` }, label, async () => (await run(bucket)) && refresh());
  const row = (bucket) => [
    [h("a.entry", { href: href("objects", { bucket: bucket.name }) }, icon("folder"), bucket.name), " ", bucket.public && badge("warn", "public")],
    bucket.versioning === "enabled" && bucket.keepVersions ? `enabled, keeps ${bucket.keepVersions}` : bucket.versioning,
    when(bucket.created),
    may(key, "admin", bucket.name) && [
      bucket.name !== "default" && button("button.small.quiet.danger", "Delete", remove, bucket), button("button.small", "Settings", edit, bucket),
    ],
  ];
  const mayCreate = key.grants.some((grant) => grant.right === "admin" && !grant.prefix);
  return [
    heading("Buckets", mayCreate && action("button.primary", { id: "create" }, [icon("plus"), "New bucket"], async () => (await create()) && refresh())),
    h("section.card.flush", all.length
      ? table({ Name: ".grow", Versioning: ".wide", Created: ".wide.muted", Actions: ".actions" }, all.map(row))
      : empty("folder", "No bucket for this key", "The buckets that it has rights to do not exist yet.")),
  ];
}
