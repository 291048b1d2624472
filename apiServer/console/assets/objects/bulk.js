// Deletes, restores and renames any number of objects, a batch at a time. None of it moves object data.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { count, name, number } from "../format.js";
import { field, input, notify, sentence } from "../widgets.js";
import { newestOf } from "./listing.js";

const batchSize = 250;
const restoredAtOnce = 6;
const mostNamed = 20;

// batches gives the names of the objects among some items and in their folders: those that exist, or the deleted ones.
async function* batches(bucket, items, deleted) {
  const single = items.filter((item) => !item.folder).map((item) => item.name);
  while (single.length) yield single.splice(0, batchSize);
  for (const { name: prefix } of items.filter((item) => item.folder)) {
    let page = { objects: [] };
    do {
      const last = page.objects.at(-1)?.name;
      page = await call("GET", deleted ? "/versions/" : "/objects/", { bucket, prefix, after: page.next, limit: batchSize });
      yield newestOf(page.objects, last).filter((version) => !version.hash === deleted).map((version) => version.name);
    } while (page.next);
  }
}

// A refusal is about the objects that were asked for. Any other failure would meet the rest too.
const isRefusal = ({ status }) => status >= 400 && status < 500 && status !== 401 && status !== 429;

// Job counts what became of the objects.
class Job {
  done = 0;
  refused = 0;
  reasons = [];
  stopped = false;

  // apply runs a request for some names. If that is refused, it finds those at fault by halving.
  async apply(names, request) {
    if (!names.length || this.stopped) return;
    try {
      await request(names);
      this.done += names.length;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (names.length > 1) {
        await this.apply(names.slice(0, names.length >> 1), request);
        await this.apply(names.slice(names.length >> 1), request);
      } else if (this.refused++ < mostNamed) {
        this.reasons.push([names[0], error.message.replace(/^operation 0 \(\w+ "(\\.|[^"\\])*"\): |; nothing was applied$/g, "")]);
      }
    }
  }
}

const transact = (bucket, operation) => (names) => call("POST", "/transactions", { bucket }, { body: { operations: names.map(operation) } });

// perform asks first, shows how far it is, and stops when the dialog is closed. It resolves with the job if that began.
// start gets the form, and returns the batches and what to do with each.
async function perform({ past, start, body, ...dialog }) {
  const job = new Job(), progress = h("p.muted", { role: "status", hidden: true });
  let running;
  async function run(source, each) {
    for await (const names of source) {
      Object.assign(progress, { hidden: false, textContent: `${past} ${number(job.done)} so far. Cancel stops it here.` });
      await each(names, job);
      if (job.stopped) return;
    }
  }
  const whole = await ask({ ...dialog, body: [body, progress], submit: (form) => {
    const work = start(form);
    Object.assign(job, { refused: 0, reasons: [] });
    return (running = run(...work));
  } });
  if (!running) return null;
  job.stopped = !whole;
  await running.catch(() => {}); // the dialog has shown it
  const outcome = `${past} ${count(job.done, "object")}`;
  if (!job.refused) {
    notify(whole ? `${outcome}.` : `${outcome}, and then stopped. Do it again to go on.`, whole ? "good" : "warn");
    return job;
  }
  await ask({
    title: `${outcome}, but not ${number(job.refused)}`,
    body: [
      h("ul.refusals", job.reasons.map(([which, reason]) => h("li", name(which), h("p.fault", sentence(reason))))),
      job.refused > mostNamed && h("p.muted", `These are the first ${mostNamed}.`),
      !whole && h("p", "It was stopped before the end."),
    ],
  });
  return job;
}

function subject(items) {
  if (items.length === 1) return items[0].folder ? ["Everything in ", name(items[0].name)] : name(items[0].name);
  const folders = items.filter((item) => item.folder).length, objects = items.length - folders;
  return h("strong", [objects && count(objects, "object"), folders && `${objects ? "everything" : "Everything"} in ${count(folders, "folder")}`].filter(Boolean).join(" and "));
}

export const remove = (bucket, items, keepsOld) =>
  perform({
    title: keepsOld ? "Delete?" : "Delete for good?", verb: "Delete", past: "Deleted", danger: true,
    body: h("p", subject(items), keepsOld ? " can be restored for as long as the bucket keeps the versions." : " may be gone for good: this bucket is not keeping versions."),
    start: () => [batches(bucket, items, false), (names, job) => job.apply(names, transact(bucket, (each) => ({ op: "delete", name: each })))],
  });

export function restore(bucket, items) {
  async function each(names, job) {
    const one = (which) => job.apply([which], () => call("POST", "/restore/-", { bucket, name: which }));
    while (names.length && !job.stopped) await Promise.all(names.splice(0, restoredAtOnce).map(one));
  }
  return perform({
    title: "Restore?", verb: "Restore", past: "Restored",
    body: [
      h("p", subject(items), " will be back as it was before it was deleted."),
      items.some((item) => item.folder) && h("p.muted", "That takes in every deleted object of a folder, however long ago it was deleted or renamed."),
    ],
    start: () => [batches(bucket, items, true), each],
  });
}

// rename resolves with the new name, which is the old one if nothing was renamed, or with null if it was called off.
export async function rename(bucket, item, keepsOld) {
  const from = item.name, box = input({ name: "to", required: true, value: from });
  let to;
  function start(form) {
    to = item.folder && !form.to.endsWith("/") ? `${form.to}/` : form.to;
    if (to === from) throw new Error("that is its name already");
    // The walk would meet the objects that it has moved.
    if (item.folder && (to.startsWith(from) || from.startsWith(to))) throw new Error("a folder cannot take the name of one that is inside it, or that holds it");
    const move = (each) => ({ op: "move", from: each, name: to + each.slice(from.length), ifAbsent: true });
    return [batches(bucket, [item], false), (names, job) => job.apply(names, transact(bucket, move))];
  }
  const job = await perform({
    title: item.folder ? "Rename this folder" : "Rename this object", verb: "Rename", past: "Renamed", start,
    body: [
      field("New name", box, "Change the folders in it to move it. Nothing that has the new name is replaced."),
      keepsOld && h("p.muted", "Older versions stay under the old name."),
    ],
  });
  return job && (job.done ? to : from);
}
