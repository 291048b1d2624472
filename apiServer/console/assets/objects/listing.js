// The folders and objects at one place in a bucket, in the order of their names, a page at a time.
import { call } from "../api.js";
import { h, show } from "../dom.js";
import { remember, remembered } from "../route.js";
import { action, empty } from "../widgets.js";
import { folderOf } from "./path.js";
import { folders, isPlaceholder, rows } from "./rows.js";

const pageSize = 100;

// newestOf keeps the first of each name in a page of versions. last is the name that the page before ended with.
export const newestOf = (versions, last) => versions.filter((version, i) => version.name !== (i ? versions[i - 1].name : last));

export async function listing(view) {
  const { place, signal } = view, node = h("div");
  // A cursor is where a page starts, and the last name before it.
  async function turn(cursors) {
    const { after, last } = cursors.at(-1);
    const query = { bucket: place.bucket, prefix: place.prefix, delimiter: "/", limit: pageSize, after };
    const page = await call("GET", place.deleted ? "/versions/" : "/objects/", query);
    if (signal.aborted) return;
    const items = [...folders(page.prefixes), ...newestOf(page.objects, last).filter((version) => !isPlaceholder(version, place))];
    const next = page.next && { after: page.next, last: page.objects.at(-1)?.name };
    if (!items.length && next) return turn(cursors.with(-1, next));
    if (!items.length && cursors.length > 1) return turn(cursors.slice(0, -1));
    remember({ cursors });
    const pager = (label, to) =>
      action("button.small", { disabled: !to }, label, async () => {
        await turn(to);
        node.querySelector(".entry")?.focus();
      });
    show(node,
      items.length ? rows(items, view) : nothing(view),
      (next || cursors.length > 1) && h("nav.pager", { "aria-label": "Pages" },
        pager("Previous", cursors.length > 1 && cursors.slice(0, -1)), h("span.muted", `Page ${cursors.length}`), pager("Next", next && [...cursors, next])));
  }
  await turn(remembered().cursors ?? [{}]);
  return node;
}

export function nothing({ place: { prefix, find }, writable }) {
  if (find) return empty("search", "No name contains that", "Every name in this folder, and in those below it, was searched.");
  if (prefix !== folderOf(prefix)) return empty("search", "No name starts with that", "Upper and lower case differ.");
  return empty("folder", "Nothing here yet", writable ? "Drop files or folders on this page, or choose Upload." : "This key can read here, but not upload.");
}

// shortcuts stands in for a listing that the key may not see.
export function shortcuts({ place, rights }) {
  const prefixes = (rights.folders ?? []).filter((prefix) => prefix.startsWith(place.prefix));
  if (!prefixes.length) return empty("key", "This key may not list what is here", "An admin can make one that may.");
  return rows(folders(prefixes.sort()), { place });
}
