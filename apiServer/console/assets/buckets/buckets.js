// Lists and creates buckets.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { bytes, count, when } from "../format.js";
import { icon } from "../icons.js";
import { stillCounting } from "../overview/space.js";
import { might, rightsIn } from "../rights.js";
import { href } from "../route.js";
import { badge, changer, empty, field, heading, input, table } from "../widgets.js";
import { changedSettings, quotaBar, settingFields, versioningText } from "./settings.js";

// A new bucket is sent only the settings that were changed, so it has the server's defaults, as one from doss bucket add does.
function create() {
  const fresh = { versioning: "off", keepVersions: 0, purgeDeleted: false };
  return ask({
    title: "New bucket", verb: "Create",
    body: [field("Name", input({ name: "name", required: true }), "3 to 63 lower-case letters, digits, dots and hyphens."), settingFields(fresh, () => true)],
    async submit(form) {
      if ((await call("GET", "/buckets", { name: form.name })).length) throw new Error(`the bucket ${form.name} exists already`);
      await call("PUT", "/buckets/-", { bucket: form.name }, { body: changedSettings(form, fresh) });
    },
  });
}

// holdings is absent for a key that may read only a part of the bucket.
function holdings({ usage, quota }) {
  if (!usage) return quota > 0 && h("p.muted", `Quota of ${bytes(quota)}`);
  const size = quota ? `${bytes(usage.bytes)} of ${bytes(quota)}` : bytes(usage.bytes);
  return [h("p.muted", `${count(usage.objects, "object")}, ${size}`, usage.trashObjects > 0 && `, with ${bytes(usage.trashBytes)} of trash`), quotaBar(usage, quota)];
}

const marks = (bucket) => [
  bucket.public && (bucket.publicWrite ? badge("bad", "anyone can write") : badge("warn", "public")),
  bucket.lock && badge("plain", "object lock"),
  bucket.encryption && badge("good", "encrypted"),
];

export async function buckets({ refresh }) {
  const [all, rights] = await Promise.all([call("GET", "/buckets"), rightsIn({})]);
  const row = (bucket) => [
    [h("span.chips", h("a.entry", { href: href("objects", { bucket: bucket.name }) }, icon("bucket"), bucket.name), marks(bucket)), h("div.holdings", holdings(bucket))],
    versioningText(bucket),
    when(bucket.created),
    [Object.hasOwn(rights.buckets ?? {}, bucket.name) ? "Settings" : "Details"].map((label) =>
      h("a.button.small", { href: href("bucket", { bucket: bucket.name }), "aria-label": `${label}: ${bucket.name}` }, label)),
  ];
  return [
    heading("Buckets", might(rights, "s3:CreateBucket") && changer(refresh)("button.primary", "New bucket", null, create)),
    all.some(({ usage }) => usage?.partial) && h("p.note.banner", stillCounting),
    h("section.card.flush", all.length
      ? table({ Name: ".grow", Versioning: ".wide", Created: ".wide.muted", Actions: ".actions" }, all.map(row))
      : empty("bucket", "No bucket for this key", "The buckets that it has rights to do not exist yet.")),
  ];
}
