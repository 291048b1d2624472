// Browses a bucket, with "/" as the divider of folders.
import { call } from "./api.js";
import { h, show } from "./dom.js";
import { acceptDrops } from "./drop.js";
import { icon } from "./icons.js";
import { listing, shortcuts } from "./listing.js";
import { crumbs, folderOf } from "./path.js";
import { may, might, rightsIn } from "./rights.js";
import { href } from "./route.js";
import { upload, uploads } from "./uploads.js";
import { check, empty, heading, input, problem, select } from "./widgets.js";

export async function objects({ query, signal }) {
  const buckets = await call("GET", "/buckets", { usage: false });
  if (!buckets.length) {
    return [heading("Objects"), h("section.card", empty("folder", "No bucket for this key", "The buckets that it has rights to do not exist yet."))];
  }
  const bucket = query.bucket ?? (buckets.find(({ name }) => name === "default") ?? buckets[0]).name;
  const place = { bucket, prefix: query.prefix ?? "", deleted: query.deleted };
  const folder = folderOf(place.prefix);
  const rights = await rightsIn({ bucket, prefix: place.prefix });
  // A key that may write only in folders further down is led there instead.
  const writable = may(rights, "s3:PutObject") || (might(rights, "s3:PutObject") && !rights.folders?.some((each) => each.startsWith(place.prefix) && each !== place.prefix));
  const listable = might(rights, place.deleted ? "s3:ListBucketVersions" : "s3:ListBucket");
  const go = (change) => (location.hash = href("objects", { ...place, ...change }));

  const list = h("div");
  const load = async () => show(list, listable ? await listing(place, writable) : shortcuts(rights, place));
  await load();
  uploads.addEventListener("settled", () => load().catch((error) => show(list, problem(error.message))), { signal });

  const keepsOld = buckets.find(({ name }) => name === bucket)?.versioning === "enabled";
  const store = (files) => upload(files.map(({ path, file }) => ({ bucket, name: folder + path, file, replace: keepsOld })));
  const picker = h("input", { type: "file", multiple: true, hidden: true, onchange() {
    store([...picker.files].map((file) => ({ path: file.name, file })));
    picker.value = "";
  } });
  const filter = input({ id: "filter", type: "search", placeholder: "Starts with…", "aria-label": "Names that start with", value: place.prefix.slice(folder.length) });
  function onsubmit(event) {
    event.preventDefault();
    go({ prefix: folder + filter.value });
  }
  const area = h("section.card.flush",
    h("form.toolbar", { onsubmit },
      select({ id: "bucket", "aria-label": "Bucket", onchange: (event) => go({ bucket: event.target.value, prefix: "" }) }, buckets.map(({ name }) => [name]), bucket),
      filter,
      check("Show deleted", { id: "deleted", checked: Boolean(place.deleted), onchange: (event) => go({ deleted: event.target.checked ? "1" : "" }) })),
    list);
  if (writable) acceptDrops(area, signal, store);
  return [heading(crumbs(bucket, folder), writable && [picker, h("button.primary", { onclick: () => picker.click() }, icon("upload"), "Upload")]), area];
}
