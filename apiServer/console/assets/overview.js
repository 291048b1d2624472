// The first screen: is my data safe?
import { call } from "./api.js";
import { chart } from "./chart.js";
import { disks } from "./disks.js";
import { every, h, patch } from "./dom.js";
import { bytes, count, percent } from "./format.js";
import { space } from "./space.js";
import { upkeep } from "./upkeep.js";
import { losses, unknown, verdict } from "./verdict.js";
import { bar } from "./widgets.js";

const figure = (title, value, ...detail) => h("section.card.figure", h("h2", title), h("strong", value), detail);

function figures({ usage, space: { roomBytes, capacityBytes, short }, disks, chunks, repair }) {
  const used = Math.max(capacityBytes - roomBytes, 0);
  const unrecorded = disks.some((disk) => disk.unrecordedDamage);
  const idle = unrecorded ? "Some damage is not queued yet" : "Nothing to repair";
  const waiting = repair.backlog ? `${count(repair.backlog, "chunk")} queued for repair` : idle;
  const stalled = !repair.backlog && !unrecorded && chunks.healthy < chunks.total;
  return [
    figure("Stored", bytes(usage.versionBytes), h("p", `${count(usage.objects, "object")}, ${count(usage.versions, "version")}`)),
    figure("Saved by deduplication", bytes(usage.savedBytes), h("p", `${percent(usage.savedBytes, usage.savedBytes + usage.contentBytes)} of what is stored`)),
    figure("Room for objects", bytes(roomBytes), h("p", `of ${bytes(capacityBytes)} in all`),
      bar(short || used > 0.9 * capacityBytes ? "warn" : "plain", used, capacityBytes, "Room used")),
    figure("Chunks whole", chunks.total ? `${chunks.partial ? "≤ " : ""}${percent(chunks.healthy, chunks.total)}` : "None yet",
      h("p", stalled ? `${count(chunks.total - chunks.healthy, "chunk")} waiting for a disk` : waiting),
      bar(unrecorded || chunks.healthy < chunks.total ? "warn" : "good", chunks.healthy, chunks.total, "Repair progress")),
  ];
}

const openToAll = ({ public: { anonymous, writable } }) =>
  (anonymous || writable) && h("p.note", anonymous ? "Anyone can read and write every bucket without a key." : `Anyone can write to ${writable.join(", ")} without a key.`);

export async function overview({ signal }) {
  const parts = { verdict: h("div.stack", { "aria-live": "polite" }), figures: h("div.figures"), space: h("div"), upkeep: h("div"), disks: h("div") };
  const page = h("div.stack", parts.verdict, parts.figures, h("div.pair", chart(signal), parts.upkeep), parts.space, parts.disks);
  let heard = null;
  async function update() {
    try {
      const status = await call("GET", "/status", {}, { signal: AbortSignal.timeout(10000) });
      heard = new Date();
      patch(parts.verdict, verdict(status), losses(status), openToAll(status));
      patch(parts.figures, figures(status));
      patch(parts.space, space(status));
      patch(parts.upkeep, upkeep(status, update));
      patch(parts.disks, disks(status, update));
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
