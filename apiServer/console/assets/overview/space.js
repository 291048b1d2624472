// What the bytes on the disks are.
import { h } from "../dom.js";
import { bytes, count } from "../format.js";
import { href } from "../route.js";
import { bar, card } from "../widgets.js";

export const stillCounting = "These figures are incomplete: the store is still being counted after an upgrade.";

function terms(space) {
  return [
    ["", "Live objects", space.liveBytes],
    ["+", "Old versions", space.oldBytes],
    ["+", "Trash", space.trashBytes],
    ["+", "Unfinished uploads", space.uploadBytes],
    ["+", "Dead, to be reclaimed", space.deadBytes],
    ["−", "Deduplicated", space.savedBytes],
    ["+", "Parity", space.parityBytes],
    ["+", "Metadata copy", space.journalBytes],
    space.discardBytes > 0 && ["+", "Being removed", space.discardBytes],
    space.strayFiles > 0 && ["+", "Stray files", space.strayBytes],
  ].filter(Boolean);
}

function notes({ partial, short, strayFiles, trashBytes, oldBytes, unusableBytes, unusableReason }) {
  const ways = [trashBytes > 0 && "empty a bucket's trash", oldBytes > 0 && !partial && "keep fewer versions", "delete objects"].filter(Boolean);
  return [
    partial && stillCounting,
    short && [`Room is short. To make more, ${ways.join(", ")} or add a disk. `, h("a", { href: href("buckets") }, "See what each bucket holds.")],
    unusableBytes > 0 && `${bytes(unusableBytes)} of free space cannot be used: ${unusableReason}. Add a larger disk, or replace a small one.`,
    strayFiles > 0 && [`Nothing names ${count(strayFiles, "shard file")} on the disks. To remove them, run `, h("code", "doss maintain --remove-strays"), "."],
  ].filter(Boolean);
}

export function space({ space }) {
  const scale = Math.max(...terms(space).map(([, , size]) => size));
  const term = ([sign, title, size]) =>
    h("li", h("span.muted", sign), h("span", title), h("span.number", bytes(size)), bar(sign === "−" ? "good" : "plain", size, scale, title));
  return card("Space", h("span.muted", `${bytes(space.totalBytes)} on the disks`),
    h("ul.accounts", terms(space).map(term)), notes(space).map((note) => h("p.note", note)));
}
