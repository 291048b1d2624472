// Browses a bucket, with "/" as the divider of folders.
import { call, request } from "../api.js";
import { ask } from "../dialog.js";
import { h, show } from "../dom.js";
import { icon } from "../icons.js";
import { may, might, rightsIn } from "../rights.js";
import { href } from "../route.js";
import { acceptDrops } from "../uploads/drop.js";
import { interrupted, upload, uploads } from "../uploads/uploads.js";
import { action, check, empty, field, heading, input, problem, select } from "../widgets.js";
import { listing, shortcuts } from "./listing.js";
import { crumbs, folderOf } from "./path.js";
import { results } from "./results.js";
import { Selection } from "./selection.js";
import { downloadZip } from "./share.js";

// A folder is only the start of some names, so an empty one is an empty object that has its name.
async function newFolder({ bucket, folder }) {
  let prefix;
  const made = await ask({
    title: "New folder", verb: "Create", body: field("Name", input({ name: "name", required: true })),
    async submit(form) {
      prefix = `${folder}${form.name.trim().replace(/\/+$/, "")}/`;
      if (prefix === `${folder}/`) throw new Error("give the folder a name");
      await request("PUT", "/objects/-", { bucket, name: prefix }, { headers: { "If-None-Match": "*" } }).catch((error) => {
        throw error.status === 412 ? new Error("that folder exists already") : error;
      });
    },
  });
  if (made) location.hash = href("objects", { bucket, prefix });
}

function uploadButtons(store) {
  function picker(attributes) {
    const chooser = h("input", { type: "file", hidden: true, ...attributes, onchange() {
      store([...chooser.files].map((file) => ({ path: file.webkitRelativePath || file.name, file })));
      chooser.value = "";
    } });
    return chooser;
  }
  const [files, folder] = [picker({ multiple: true }), picker({ webkitdirectory: true })];
  return [files, folder, h("button", { onclick: () => folder.click() }, "Upload folder"), h("button.primary", { onclick: () => files.click() }, icon("upload"), "Upload")];
}

function toolbar(place, buckets, rights) {
  const go = (change) => (location.hash = href("objects", { ...place, ...change }));
  const folder = folderOf(place.prefix), start = place.prefix.slice(folder.length);
  const text = input({ id: "find", type: "search", placeholder: "Search…", "aria-label": "Search", value: place.find ?? start });
  const submit = () => go(how.value === "start" ? { prefix: folder + text.value, find: "" } : { prefix: folder, find: text.value });
  const how = select({ id: "how", "aria-label": "How to search", onchange: () => text.value && submit() }, [["any", "Contains"], ["start", "Starts with"]], start ? "start" : "any");
  function onsubmit(event) {
    event.preventDefault();
    submit();
  }
  return h("form.toolbar", { role: "search", onsubmit },
    select({ id: "bucket", "aria-label": "Bucket", onchange: (event) => go({ bucket: event.target.value, prefix: "", find: "" }) }, buckets.map(({ name }) => [name]), place.bucket),
    might(rights, "s3:ListBucket") && h("div.finder", how, text),
    might(rights, "s3:ListBucketVersions") &&
      check("Show deleted", { id: "deleted", checked: Boolean(place.deleted), onchange: (event) => go({ deleted: event.target.checked ? "1" : "" }) }));
}

export async function objects({ key, query, signal }) {
  const buckets = await call("GET", "/buckets", { usage: false });
  if (!buckets.length) {
    return [heading("Objects"), h("section.card", empty("folder", "No bucket for this key", "The buckets that it has rights to do not exist yet."))];
  }
  const bucket = query.bucket ?? (buckets.find(({ name }) => name === "default") ?? buckets[0]).name;
  const place = { bucket, prefix: query.prefix ?? "", deleted: query.deleted, find: query.find, sort: query.sort };
  const folder = folderOf(place.prefix);
  const rights = await rightsIn({ bucket, prefix: place.prefix });
  // A key that may write only in folders further down is led there instead.
  const writable = may(rights, "s3:PutObject") || (might(rights, "s3:PutObject") && !rights.folders?.some((each) => each.startsWith(place.prefix) && each !== place.prefix));
  const listable = might(rights, place.deleted ? "s3:ListBucketVersions" : "s3:ListBucket");
  const keepsOld = buckets.find(({ name }) => name === bucket)?.versioning === "enabled";
  const destination = { owner: key.accessKey, bucket, folder, replace: keepsOld };

  const list = h("div"), note = h("p.note.banner", "An upload into this folder was interrupted. Choose or drop the same files again, and only what is missing is sent.");
  const selection = new Selection({ bucket, folder, rights, keepsOld, showsDeleted: place.deleted, changed: reload });
  let loading;
  async function load() {
    loading?.abort();
    const own = (loading = new AbortController());
    const view = { place, rights, selection, writable, signal: AbortSignal.any([signal, own.signal]) };
    note.hidden = !(await interrupted(destination));
    const nodes = !listable ? shortcuts(view) : await (place.find || place.sort ? results(view) : listing(view));
    if (!own.signal.aborted) show(list, nodes);
  }
  function reload() {
    return load().catch((error) => show(list, problem(error.message)));
  }
  await load();
  uploads.addEventListener("settled", reload, { signal });

  function store(files) {
    note.hidden = true;
    upload(destination, files);
  }
  const area = h("section.card.flush", toolbar(place, buckets, rights), list);
  if (writable) acceptDrops(area, signal, store);
  return [
    heading(crumbs(bucket, folder),
      listable && might(rights, "s3:GetObject") && action("button", {}, [icon("download"), "Download all"], () => downloadZip(bucket, { base: folder })),
      writable && [action("button", {}, "New folder", () => newFolder(destination)), uploadButtons(store)]),
    note, area, selection.bar,
  ];
}
