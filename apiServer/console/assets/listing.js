// The folders and objects at one place in a bucket, a page at a time.
import { call } from "./api.js";
import { h, show } from "./dom.js";
import { bytes, name, when } from "./format.js";
import { icon } from "./icons.js";
import { folderOf } from "./path.js";
import { href } from "./route.js";
import { downloadButton, shareButton } from "./share.js";
import { action, badge, empty, table } from "./widgets.js";

const pageSize = 100;
const columns = { Name: ".grow", Size: ".number", Modified: ".wide.muted", Actions: ".actions" };

const entry = (picture, link, path, place) =>
  h("a.entry", { href: link }, icon(picture), name(path.slice(folderOf(place.prefix).length) || path));

const folderRow = (place, prefix) => [entry("folder", href("objects", { ...place, prefix }), prefix, place), "", "", ""];

function objectRow(place, version) {
  const target = { bucket: place.bucket, name: version.name };
  const link = entry("file", href("object", target), version.name, place);
  if (!version.hash) return [link, badge("plain", "deleted"), when(version.time), ""];
  return [link, bytes(version.size), when(version.time), [downloadButton(target, true), shareButton(target, true)]];
}

export async function listing(place, writable) {
  const view = h("div");
  // A cursor is where a page starts, and the last name before it.
  async function turn(cursors) {
    const { after, last } = cursors.at(-1);
    const query = { bucket: place.bucket, prefix: place.prefix, delimiter: "/", limit: pageSize, after };
    const page = await call("GET", place.deleted ? "/versions/" : "/objects/", query);
    // Versions come newest first, and only the newest of each name is wanted.
    const newest = page.objects.filter((version, i) => version.name !== (i ? page.objects[i - 1].name : last));
    const rows = [...page.prefixes.map((prefix) => folderRow(place, prefix)), ...newest.map((version) => objectRow(place, version))];
    const next = page.next && { after: page.next, last: page.objects.at(-1)?.name };
    if (!rows.length && next) return turn(cursors.with(-1, next));
    const pager = (label, to) =>
      action("button.small", { disabled: !to }, label, async () => {
        await turn(to);
        view.querySelector("a")?.focus();
      });
    show(view,
      rows.length ? table(columns, rows) : nothing(place, writable),
      (next || cursors.length > 1) && h("nav.pager", { "aria-label": "Pages" },
        pager("Previous", cursors.length > 1 && cursors.slice(0, -1)), h("span.muted", `Page ${cursors.length}`), pager("Next", next && [...cursors, next])));
  }
  await turn([{}]);
  return view;
}

function nothing({ prefix }, writable) {
  if (prefix !== folderOf(prefix)) return empty("file", "No name starts with that", "Upper and lower case differ.");
  return empty("folder", "Nothing here yet", writable ? "Drop files or folders on this page, or choose Upload." : "This key can read here, but not upload.");
}

// shortcuts stands in for a listing that the key may not see.
export function shortcuts({ folders = [] }, place) {
  const prefixes = folders.filter((prefix) => prefix.startsWith(place.prefix));
  if (!prefixes.length) return empty("key", "This key may not list what is here", "An admin can make one that may.");
  return table(columns, prefixes.sort().map((prefix) => folderRow(place, prefix)));
}
