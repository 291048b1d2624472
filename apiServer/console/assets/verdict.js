// Says in words how safe the data is.
import { h } from "./dom.js";
import { count, name } from "./format.js";
import { icon } from "./icons.js";
import { href } from "./route.js";
import { card, sentence } from "./widgets.js";

const banner = (tone, title, lines, aside) =>
  h(`section.verdict.${tone}`, icon(tone),
    h("div", h("h1", { tabindex: -1 }, title), lines.map((line) => line && h("p", line))), aside);

// The store's capacity counts each filesystem once.
const shareDevice = ({ disks, capacity }) => disks.reduce((sum, disk) => sum + (disk.fault ? 0 : disk.capacity), 0) > capacity.total;

function judge(status) {
  const { health, survives, repair, unwritable } = status;
  if (survives < 0 || repair.lostVersions) return ["bad", "Some data cannot be read"];
  if (health === "critical") return ["bad", "One more failure would lose data"];
  if (status.metadataUnwritable) return ["bad", "Your data is readable, but nothing can be changed or repaired"];
  if (health === "degraded") return ["warn", "Your data is readable, with less protection"];
  if (unwritable) return ["warn", "Your data is whole, but uploads fail"];
  return shareDevice(status) ? ["warn", "Your data is whole, but disks share a device"] : ["good", "Your data is safe"];
}

function explain({ health, disks, chunks, metadataUnwritable, dataShards, parityShards }) {
  if (health === "healthy") {
    return `Every shard is in place. Each chunk lies on ${dataShards + parityShards} disks, and any ${dataShards} of them can rebuild it.`;
  }
  const offline = disks.filter((disk) => disk.fault && disk.state !== "drained").length;
  const damaged = disks.filter((disk) => disk.unrecordedDamage).length;
  const least = chunks.partial ? "at least " : "";
  const troubles = [
    offline && `${count(offline, "disk")} offline`,
    chunks.unreadable && `${least}${count(chunks.unreadable, "chunk")} unreadable`,
    chunks.degraded && `${least}${count(chunks.degraded, "chunk")} short of a shard`,
    damaged && `damage on ${count(damaged, "disk")} not yet queued for repair`,
  ].filter(Boolean);
  if (!troubles.length && metadataUnwritable) return null;
  const advice = offline ? " Repair follows by itself once a disk is back or replaced." : "";
  return sentence(troubles.join(", ") || "the copy of the metadata on the disks is short of a shard") + advice;
}

export function verdict(status) {
  const left = Math.max(status.survives, 0);
  const margin = h("div.margin", h("strong", left), h("span", `more disk${left === 1 ? "" : "s"} can fail`, h("br"), "with nothing lost"));
  const lines = [
    explain(status),
    status.unwritable && sentence(`uploads fail: ${status.unwritable}`),
    shareDevice(status) && "Disks on one device fail together. For data that matters, give --disks one directory on each device.",
  ];
  return banner(...judge(status), lines, status.survives >= 0 && margin);
}

export const unknown = (error, heard) =>
  banner("warn", "The state of the store is unknown", [sentence(error.message), heard && `What follows is from ${heard.toLocaleTimeString()}.`]);

export function losses({ repair: { lostVersions, lostObjects } }) {
  function entry(path) {
    const slash = path.indexOf("/");
    return h("li", h("a", { href: href("object", { bucket: path.slice(0, slash), name: path.slice(slash + 1) }) }, name(path)));
  }
  const note = `${count(lostVersions, "version")} with too few shards left${lostObjects.length >= 1000 ? "; the first 1,000 names" : ""}`;
  return lostVersions > 0 && card("Lost objects", h("span.muted", note), h("ul.losses", lostObjects.map(entry)));
}
