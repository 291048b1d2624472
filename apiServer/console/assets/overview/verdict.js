// Says in words how safe the data is.
import { h } from "../dom.js";
import { count, name } from "../format.js";
import { icon } from "../icons.js";
import { href } from "../route.js";
import { card, sentence } from "../widgets.js";

const banner = (tone, title, lines, aside) =>
  h(`section.verdict.${tone}`, icon(tone),
    h("div", h("h1", { tabindex: -1 }, title), lines.map((line) => line && h("p", line))), aside);

// Whether disks that share a device make the store less safe than its parity would.
const shareDevice = ({ survives, survivesDisks }) => survives < survivesDisks;

function judge(status) {
  const { health, survives, estimated, chunks, repair, unwritable, oneDevice } = status;
  if (survives < 0 && estimated && !chunks.unreadable && !repair.lostVersions) return ["bad", "Some data may be unreadable"];
  if (survives < 0 || repair.lostVersions) return ["bad", "Some data cannot be read"];
  if (health === "critical") return ["bad", `One more failure ${estimated ? "could" : "would"} lose data`];
  if (status.metadataUnwritable) return ["bad", "Your data is readable, but nothing can be changed or repaired"];
  if (health === "degraded") return ["warn", "Your data is readable, with less protection"];
  if (unwritable) return ["warn", "Your data is whole, but uploads fail"];
  if (!status.parityShards) return ["warn", "Your data is whole, on one disk"];
  return oneDevice || shareDevice(status) ? ["warn", "Your data is whole, but disks share a device"] : ["good", "Your data is safe"];
}

function layout({ geometries, dataShards, parityShards }) {
  const [weakest, ...others] = geometries ?? [{ dataShards, parityShards }];
  if (!weakest.parityShards) return "Every block has a checksum, so damage is found. Without parity, it cannot be repaired.";
  const which = others.length ? "The weakest chunks lie" : "Each chunk lies";
  return `Every shard is in place. ${which} on ${weakest.dataShards + weakest.parityShards} disks, and any ${weakest.dataShards} of them can rebuild ${others.length ? "one" : "it"}.`;
}

function explain(status) {
  const { disks, chunks, repair, journal } = status;
  const offline = disks.filter((disk) => disk.fault && disk.state !== "drained").length;
  const readOnly = disks.filter((disk) => disk.state === "read-only").length;
  const damaged = disks.filter((disk) => disk.unrecordedDamage).length;
  const least = chunks.partial ? "at least " : "";
  const troubles = [
    offline && `${count(offline, "disk")} offline`,
    readOnly && `${count(readOnly, "disk")} read-only`,
    chunks.unreadable && `${least}${count(chunks.unreadable, "chunk")} unreadable`,
    chunks.degraded && `${least}${count(chunks.degraded, "chunk")} short of a shard`,
    damaged && `damage on ${count(damaged, "disk")} not yet queued for repair`,
    journal.stalled && "the copy of the metadata on the disks is not being kept up to date",
  ].filter(Boolean);
  if (!troubles.length) return repair.backlog ? "The copy of the metadata on the disks is short of a shard." : layout(status);
  const advice = offline ? " Repair follows by itself once a disk is back or replaced." : "";
  return sentence(troubles.join(", ")) + advice;
}

function sharing({ oneDevice, survivesDisks, parityShards }) {
  if (!parityShards) return "No data survives the loss of the disk. Add a second one, and the store becomes a mirror by itself.";
  return [
    oneDevice ? "All disks are on one device, and no data survives its loss." : "Disks on one device fail together.",
    survivesDisks > 0 && `All data survives the loss of ${count(survivesDisks, "more disk")}.`,
    "For data that matters, give --disks one directory on each device.",
  ].filter(Boolean).join(" ");
}

export function verdict(status) {
  const left = Math.max(status.survives, 0);
  const shared = status.oneDevice || shareDevice(status);
  const narrowed = status.narrowed && `New data is written at ${status.narrowed.dataShards}+${status.narrowed.parityShards} while disks are away or full.`;
  const unit = `${shared && status.parityShards ? "device" : "disk"}${left === 1 ? "" : "s"}`;
  const margin = h("div.margin", h("strong", left), h("span", `more ${unit} can fail`, h("br"), "with nothing lost"));
  const lines = [explain(status), narrowed, status.unwritable && sentence(`uploads fail: ${status.unwritable}`), shared && sharing(status)];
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
