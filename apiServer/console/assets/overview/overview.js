// The first screen: is my data safe?
import { call } from "../api.js";
import { every, h, patch } from "../dom.js";
import { bytes, count, percent } from "../format.js";
import { may } from "../rights.js";
import { bar } from "../widgets.js";
import { chart } from "./chart.js";
import { disks } from "./disks.js";
import { space } from "./space.js";
import { upkeep } from "./upkeep.js";
import { losses, unknown, verdict } from "./verdict.js";

const figure = (title, value, ...detail) => h("section.card.figure", h("h2", title), h("strong", value), detail);

// protection speaks of the data, since one disk that is away leaves every chunk short of a shard and none of them in danger.
function protection({ disks, chunks, repair, survives, survivesDisks, estimated, parityShards }) {
  const unrecorded = disks.some((disk) => disk.unrecordedDamage);
  const idle = unrecorded ? "Some damage is not queued yet" : "Nothing to repair";
  const waiting = repair.backlog ? `${count(repair.backlog, "chunk")} queued for repair` : idle;
  const short = chunks.total - chunks.healthy;
  if (survives < 0 || repair.lostVersions) return figure("Protection", estimated && !repair.lostVersions ? "At risk" : "Failed", h("p", "See the message above"));
  if (!parityShards) return figure("Protection", "None", h("p", "One disk has no copy to repair from"));
  if (!short && !unrecorded) return figure("Protection", survives < survivesDisks ? "Partial" : "Full", h("p", survives < survivesDisks ? "Disks share a device" : waiting));
  return figure("Protection", survivesDisks > 0 ? "Reduced" : "None left",
    h("p", "All data is readable. ", repair.backlog || unrecorded ? `${waiting}.` : "Repair waits for a disk."));
}

function figures(status) {
  const { usage, space: { roomBytes, capacityBytes, short } } = status;
  const used = Math.max(capacityBytes - roomBytes, 0);
  return [
    figure("Stored", bytes(usage.versionBytes), h("p", `${count(usage.objects, "object")}, ${count(usage.versions, "version")}`)),
    figure("Saved by deduplication", bytes(usage.savedBytes), h("p", `${percent(usage.savedBytes, usage.savedBytes + usage.contentBytes)} of what is stored`)),
    figure("Room for objects", bytes(roomBytes), h("p", `of ${bytes(capacityBytes)} in all`),
      bar(short || used > 0.9 * capacityBytes ? "warn" : "plain", used, capacityBytes, "Room used")),
    protection(status),
  ];
}

const openToAll = ({ public: { anonymous, writable } }) =>
  (anonymous || writable) && h("p.note", anonymous ? "Anyone can read and write every bucket without a key." : `Anyone can write to ${writable.join(", ")} without a key.`);

export async function overview({ key, signal }) {
  const parts = { verdict: h("div.stack", { "aria-live": "polite" }), figures: h("div.figures"), space: h("div"), upkeep: h("div"), disks: h("div") };
  const page = h("div.stack", parts.verdict, parts.figures, may(key.rights, "admin:Prometheus") ? h("div.pair", chart(signal), parts.upkeep) : parts.upkeep, parts.space, parts.disks);
  let heard = null;
  async function update() {
    try {
      const status = await call("GET", "/status", {}, { signal: AbortSignal.timeout(10000) });
      heard = new Date();
      patch(parts.verdict, verdict(status), losses(status), openToAll(status));
      patch(parts.figures, figures(status));
      patch(parts.space, space(status));
      patch(parts.upkeep, upkeep(status, key.rights, update));
      patch(parts.disks, disks(status, key.rights, update));
      page.classList.remove("stale");
    } catch (error) {
      // An old "safe" must not stay on show.
      patch(parts.verdict, unknown(error, heard));
      page.classList.add("stale");
    }
  }
  await new Promise((drawn) => every(2000, signal, () => update().then(drawn)));
  return page;
}
