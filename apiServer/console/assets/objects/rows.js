// The table of folders and objects. An item is {name, folder: true}, or a version.
import { h } from "../dom.js";
import { bytes, name, visible, when } from "../format.js";
import { icon } from "../icons.js";
import { might } from "../rights.js";
import { href, remember } from "../route.js";
import { action, badge } from "../widgets.js";
import { folderOf } from "./path.js";
import { downloadButton, downloadZip, shareButton } from "./share.js";

const pictures = { image: /\.(a?png|jpe?g|gif|webp|avif|bmp|svg|heic)$/i, video: /\.(mp4|m4v|mov|webm|mkv|ogv)$/i, audio: /\.(mp3|m4a|aac|flac|ogg|opus|wav)$/i };

export const keyOf = (item) => `${item.folder ? "folder" : "object"}-${item.name}`;

export const folders = (prefixes) => prefixes.map((prefix) => ({ name: prefix, folder: true }));

// The empty object that stands for a folder is not something in it.
export const isPlaceholder = (version, { prefix }) => version.name === prefix && prefix.endsWith("/") && !version.size;

function row(item, { place, rights, selection }) {
  const { bucket, deleted, sort } = place, base = folderOf(place.prefix), target = { bucket, name: item.name };
  const picture = item.folder ? "folder" : Object.keys(pictures).find((kind) => pictures[kind].test(item.name)) ?? "file";
  const id = keyOf(item);
  const address = item.folder ? href("objects", { bucket, prefix: item.name, deleted, sort }) : href("object", target);
  const link = h(`a.entry.${picture}`, { id, href: address, onclick: () => remember({ left: id }) }, icon(picture), name(item.name.slice(base.length) || item.name));
  const zip = () => action("button.quiet.square", { title: "Download as a ZIP", "aria-label": `Download ${visible(item.name)} as a ZIP` }, icon("download"),
    () => downloadZip(bucket, { base, folders: [item.name.slice(base.length)] }));
  const tools = selection && might(rights, "s3:GetObject") && (item.folder ? zip() : item.hash && [downloadButton(target, true), shareButton(target, true)]);
  return h("tr",
    selection && h("td.tick", selection.box(item)),
    h("td.grow", link, !item.folder && h("small.slim", when(item.time))),
    h("td.number", !item.folder && (item.hash ? bytes(item.size) : badge("plain", "deleted"))),
    h("td.wide.muted", !item.folder && when(item.time)),
    h("td.actions", tools));
}

// sorter is a title that sorts. The largest and the newest come first, and a second press turns the order round.
function sorter(title, field, { place, selection }, slim = "") {
  if (!selection) return !slim && title;
  const [first, second] = field === "name" ? ["name", "-name"] : [`-${field}`, field];
  const next = (place.sort ?? "name") === first ? second : first, order = orderOf(field, place);
  const address = href("objects", { ...place, sort: next === "name" ? "" : next });
  return h(`a.sorter${slim}`, { id: `sort-${field}${slim}`, href: address, "aria-label": `Sort by ${title.toLowerCase()}` }, title, order && icon(order));
}

const orderOf = (field, { sort = "name" }) => ({ [field]: "ascending", [`-${field}`]: "descending" })[sort];

const column = (selector, title, field, view, ...more) => h(selector, { scope: "col", "aria-sort": orderOf(field, view.place) }, sorter(title, field, view), more);

// rows offers nothing but the links if the view has no selection.
export function rows(items, view) {
  view.selection?.showing(items);
  return h("table.listing",
    h("thead", h("tr",
      view.selection && h("th.tick", { scope: "col" }, view.selection.all),
      column("th.grow", "Name", "name", view, sorter("Modified", "time", view, ".slim")),
      column("th.number", "Size", "size", view), column("th.wide", "Modified", "time", view),
      h("th.actions", { scope: "col" }, h("span.unseen", "Actions")))),
    h("tbody", items.map((item) => row(item, view))));
}
