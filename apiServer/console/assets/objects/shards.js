// Where a version's shards lie, as the disks say now.
import { call } from "../api.js";
import { h } from "../dom.js";
import { count, name } from "../format.js";
import { may } from "../rights.js";
import { badge, card, later } from "../widgets.js";

const mostShown = 24;
const tones = { ok: "good", missing: "bad", offline: "warn" };

const spare = (chunk) => chunk.shards.filter((shard) => shard.state === "ok").length - chunk.data;

function chunkView(chunk, disks) {
  function cell(shard) {
    const disk = disks.find(({ id }) => id === shard.disk);
    const role = shard.index < chunk.data ? `Data ${shard.index + 1}` : `Parity ${shard.index - chunk.data + 1}`;
    return h("li.disk", { title: `${shard.file}\non the disk ${shard.disk}` },
      h("div.row", h("strong", role), badge(tones[shard.state], shard.state)),
      disk && h("span.path", name(disk.host)),
      h("span.path.muted", name(disk?.path ?? shard.address)));
  }
  const margin = spare(chunk) < 0 ? "cannot be read" : `can lose ${count(spare(chunk), "more shard")}`;
  return h("section.chunk", h("h3", h("code", chunk.id), h("span.muted", margin)), h("ul", chunk.shards.map(cell)));
}

async function survey(key, target) {
  const [{ chunks }, disks] = await Promise.all([call("GET", "/locate/-", target), may(key.rights, "admin:StorageInfo") ? call("GET", "/disks") : []]);
  if (!chunks.length) return h("p.muted", "An empty object has no shards.");
  return [
    chunks.length > mostShown && h("p.muted", `The ${mostShown} weakest of ${count(chunks.length, "chunk")}. doss locate lists them all.`),
    chunks.sort((a, b) => spare(a) - spare(b)).slice(0, mostShown).map((chunk) => chunkView(chunk, disks)),
  ];
}

// shards fills itself in later, since a disk that hangs takes seconds to give up on.
export const shards = (key, target) =>
  card("Shards", h("span.muted", target.version ? `Of version ${target.version}` : "Of the current version"), later("Asking the disks…", survey(key, target)));
