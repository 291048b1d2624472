// Names as paths. Only the console sees folders in them, so "..", "." and "" are folders like any other.
import { h } from "../dom.js";
import { name } from "../format.js";
import { href } from "../route.js";

export const folderOf = (path) => path.slice(0, path.lastIndexOf("/") + 1);

// crumbs links the bucket and each folder of a path.
export function crumbs(bucket, path) {
  const parts = path.split("/");
  const divider = () => h("span.divider", "/");
  const folder = (part, i) => [
    divider(),
    h("a", { href: href("objects", { bucket, prefix: `${parts.slice(0, i + 1).join("/")}/` }) }, part ? name(part) : h("i", "no name")),
  ];
  return h("span.crumbs", h("a", { href: href("objects", { bucket }) }, bucket), parts.slice(0, -1).map(folder), parts.at(-1) && [divider(), name(parts.at(-1))]);
}
