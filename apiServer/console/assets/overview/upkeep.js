// The store's background work.
import { call } from "../api.js";
import { h } from "../dom.js";
import { bytes, count, when } from "../format.js";
import { may } from "../rights.js";
import { action, bar, card, notify } from "../widgets.js";

const job = (title, state, button) => h("li", h("div.row", h("strong", title), button), h("p.muted", state));

function reencoding({ reencoding: { paused, waiting, doneBytes, leftBytes, leftChunks }, dataShards, parityShards }, pause) {
  const state = paused ? "Paused with rebalancing" : waiting ? `Waiting, since ${waiting}` : `Running: ${bytes(doneBytes)} done`;
  return leftChunks > 0 && h("li",
    h("div.row", h("strong", `Re-encoding to ${dataShards}+${parityShards}`), pause),
    h("p.muted", `${state}; ${count(leftChunks, "chunk")} (${bytes(leftBytes)}) left`),
    bar(paused || waiting ? "warn" : "plain", doneBytes, doneBytes + leftBytes, "Re-encoding progress"));
}

function encryption({ enabled, complete, plainBytes, plainChunks, oldKeyWorks }) {
  if (!enabled) return "Off: the store has no encryption key";
  if (!complete) return plainChunks ? `New data is encrypted; ${bytes(plainBytes)} in ${count(plainChunks, "older chunk")} is left to encrypt` : "All content is encrypted; older metadata on the disks is left";
  return oldKeyWorks ? "All is encrypted, but the previous key still opens the disks" : "Everything on the disks is encrypted";
}

export function upkeep(status, rights, update) {
  const { health, scrub, rebalance, maintenance, journal } = status;
  const post = (id, label, path, said) =>
    may(rights, path === "/scrub" ? "admin:Heal" : "admin:Rebalance") && action("button.small", { id }, label, async () => {
      await call("POST", path);
      notify(said);
      await update();
    });
  const found = `${bytes(scrub.bytes)} checked, ${scrub.damaged ? `${count(scrub.damaged, "shard")} damaged` : "no damage"}`;
  const scrubbed = scrub.shards ? [`${found}, `, when(scrub.oldest)] : "No shard has been checked yet";
  const idle = health === "healthy" ? "Every shard is where it belongs" : "Idle";
  const moved = rebalance.running ? `Running: ${bytes(rebalance.movedBytes)} moved` : idle;
  return card("Upkeep", null, h("ul.jobs",
    job("Scrub", scrub.running ? `Running: ${found}` : scrubbed, post("scrub", "Scrub now", "/scrub", "The scrub has begun.")),
    rebalance.paused
      ? job("Rebalancing", "Paused, and draining with it", post("resume", "Resume", "/rebalance/resume", "Rebalancing goes on."))
      : job("Rebalancing", moved, rebalance.running && post("pause", "Pause", "/rebalance/pause", "Rebalancing is paused.")),
    reencoding(status, status.reencoding.running && !rebalance.running && post("pause", "Pause", "/rebalance/pause", "Re-encoding is paused.")),
    job("Maintenance", [
      maintenance.last ? ["Freed ", bytes(maintenance.freedBytes), " ", when(maintenance.last)] : "Has not run yet",
      maintenance.next ? ["; due ", when(maintenance.next)] : "; not scheduled",
    ]),
    job("Encryption", encryption(status.encryption)),
    job("Metadata copy on the disks", journal.snapshot ? `${Math.ceil(journal.lagSeconds).toLocaleString("en")} s behind` : "Not written yet")));
}
