// The disks, by zone and host.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { bytes, count, name, percent, when } from "../format.js";
import { may } from "../rights.js";
import { action, badge, bar, card, empty, sentence } from "../widgets.js";

const tones = { online: "good", full: "warn", "read-only": "bad", offline: "bad", draining: "plain", drained: "plain" };

// What draining one more disk would do to a geometry that follows the disks.
function shrinking({ disks, fixedGeometry, dataShards, parityShards }) {
  const left = disks.filter(({ state }) => state !== "draining" && state !== "drained").length - 1;
  if (fixedGeometry || left < 1 || left >= dataShards + parityShards) return null;
  const parity = Math.min(parityShards, Math.floor(left / 2));
  const outcome = parity ? `survives the loss of ${count(parity, "disk")}` : "does not survive the loss of that disk";
  return `The whole store is re-encoded for ${count(left, "disk")}. It then ${outcome}.`;
}

function control(disk, update, warning) {
  const path = `/drains/${disk.id}`;
  const which = [name(disk.path), " on ", name(disk.host)];
  const button = (label, run) =>
    action("button.small.quiet", { id: `${label}-${disk.id}`, "aria-label": `${label} ${disk.host}:${disk.path}` }, label, () => run().then(update));
  const drain = () => ask({
    title: "Drain this disk?", verb: "Drain", submit: () => call("PUT", path),
    body: h("p", "Every shard moves from ", which, " to the other disks. Your data stays readable, and you can stop at any time. ", warning && h("strong", warning)),
  });
  const remove = () => ask({
    title: "Remove this disk?", verb: "Remove", danger: true, submit: () => call("DELETE", `/disks/${disk.id}`),
    body: h("p", which, " holds no shards. Once it is removed, the store no longer uses it."),
  });
  if (disk.state === "drained") return [button("Reuse", () => call("DELETE", path)), button("Remove", remove)];
  return disk.state === "draining" ? button("Stop", () => call("DELETE", path)) : button("Drain", drain);
}

function tile(disk, controls) {
  const used = disk.capacity - disk.free;
  const fill = disk.fault
    ? h("span", "Away", disk.awaySince && [" since ", when(disk.awaySince)])
    : h("span", `${percent(used, disk.capacity)} of ${bytes(disk.capacity)}`);
  return h(disk.fault ? "li.disk.away" : "li.disk",
    h("div.row", h("strong.path", { title: `${disk.path}\n${disk.id}` }, name(disk.path)), badge(tones[disk.state] ?? "plain", disk.state)),
    disk.fault
      ? h("p.fault", { title: disk.fault }, sentence(disk.fault))
      : bar(disk.state === "full" || used > 0.9 * disk.capacity ? "warn" : "plain", used, disk.capacity, `Space used on ${disk.path}`),
    disk.device && h("span.muted", "Device ", name(disk.device)),
    disk.unrecordedDamage && h("p.fault", "Damage is not yet queued for repair."),
    h("div.row.muted", fill, h("span", controls)));
}

export function disks(status, rights, update) {
  const hosts = [...Map.groupBy(status.disks, (disk) => JSON.stringify([disk.zone, disk.host])).values()];
  const host = (members) =>
    h("section.host",
      h("h3", name(members[0].host), members[0].zone && h("span.muted", "zone ", name(members[0].zone))),
      h("ul", members.map((disk) => tile(disk, may(rights, "admin:Decommission") && control(disk, update, shrinking(status))))));
  const online = status.disks.filter((disk) => !disk.fault).length;
  return card("Disks", h("span.muted", `${online} of ${status.disks.length} online, on ${count(hosts.length, "host")}`),
    hosts.length ? h("div.hosts", hosts.map(host)) : empty("warn", "No disks yet", "Start doss data on each machine that has disks."));
}
