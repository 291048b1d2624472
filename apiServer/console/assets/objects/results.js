// Searches and sorts. The store keeps names only in their own order, so both have to read every name, and say how far they are.
import { call } from "../api.js";
import { h, show } from "../dom.js";
import { count, number } from "../format.js";
import { problem } from "../widgets.js";
import { nothing } from "./listing.js";
import { folders, isPlaceholder, rows } from "./rows.js";

const mostShown = 500;
// After this many requests it asks before it reads on.
const unasked = 10;

// byName is the server's order, that of UTF-8, which differs from JavaScript's beyond U+FFFF.
function byName(a, b) {
  const [x, y] = [a, b].map((item) => (item.bytes ??= new TextEncoder().encode(item.name)));
  const at = x.findIndex((byte, i) => byte !== y[i]);
  return at < 0 ? x.length - y.length : x[at] - (y[at] ?? -1);
}

// A folder has neither size nor time, and so follows the objects.
function comparison(sort = "name") {
  const sign = sort.startsWith("-") ? -1 : 1;
  if (sort.endsWith("name")) return (a, b) => sign * byName(a, b);
  const value = sort.endsWith("size") ? (item) => item.size : (item) => Date.parse(item.time);
  return (a, b) => Boolean(a.folder) - Boolean(b.folder) || (!a.folder && sign * (value(a) - value(b))) || byName(a, b);
}

function summary({ scanned, matched, after, items }, { find }) {
  const names = count(scanned, "name"), cut = matched > items.length ? ` The first ${number(items.length)} are shown.` : "";
  if (!after) return (find ? `Found ${number(matched)} among all ${names} in and below this folder.` : `Sorted all ${names}.`) + cut;
  return (find ? `Found ${number(matched)} among the first ${names}. The rest are not searched yet.` : `Sorted only the first ${names}. The rest may belong anywhere in this order.`) + cut;
}

export async function results(view) {
  const { place, signal } = view;
  const found = { scanned: 0, matched: 0, after: "", items: [] };
  const words = h("p", { role: "status" }), errors = h("div"), table = h("div");
  let allowance = unasked, reading = false;
  const toggle = h("button.small", { onclick() {
    allowance = reading ? 0 : Infinity;
    if (!reading) readOn();
  } });
  const status = h("div.scan", words, toggle);

  async function step() {
    const { bucket, prefix, find, sort, deleted } = place;
    const query = { bucket, prefix, sort, contains: find, delimiter: find ? "" : "/", deleted: deleted && true, limit: mostShown, after: found.after };
    const stretch = await call("GET", "/search/", query, { signal });
    const fresh = stretch.objects.filter((version) => !isPlaceholder(version, place)), hidden = stretch.objects.length - fresh.length;
    const items = [...found.items, ...folders(stretch.prefixes), ...fresh].sort(comparison(sort)).slice(0, mostShown);
    const changed = items.some((item, i) => item !== found.items[i]);
    Object.assign(found, { items, after: stretch.next, scanned: found.scanned + stretch.scanned - hidden, matched: found.matched + stretch.matched - hidden });
    allowance--;
    const focused = table.contains(document.activeElement) && document.activeElement.id;
    if (changed) show(table, rows(items, view));
    else if (!items.length && !found.after) show(table, nothing(view));
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  }
  function report() {
    words.textContent = summary(found, place);
    status.classList.toggle("partial", Boolean(found.after));
    Object.assign(toggle, { hidden: !found.after, textContent: reading ? "Stop" : "Read the rest" });
  }
  async function readOn() {
    show(errors);
    try {
      for (reading = true; found.after && allowance > 0; await step()) report();
    } catch (error) {
      show(errors, problem(error.message));
    }
    reading = false;
    report();
  }
  await step();
  readOn();
  return [status, errors, table];
}
