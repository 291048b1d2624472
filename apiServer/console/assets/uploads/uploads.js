// The queue of uploads, which goes on from screen to screen, and its tray.
import { h, patch } from "../dom.js";
import { bytes, count, name, number, percent } from "../format.js";
import { icon } from "../icons.js";
import { bar, sentence } from "../widgets.js";
import { forgetUploads, noteKey, transfer } from "./transfer.js";

const atOnce = 3;
const mostShown = 50;

// uploads sends "settled" when nothing is left to send.
export const uploads = new EventTarget();

// A job's state is waiting, sending, done, same, exists or failed. The last of waiting goes next.
const newQueue = () => ({ jobs: [], waiting: [], sending: new Set(), notes: new Set(), stop: new AbortController() });
let queue = newQueue();
let serial = 0;
let drawing = null;

const having = (...states) => queue.jobs.filter((job) => states.includes(job.state));
const finished = () => having("done", "same").length === queue.jobs.length;

// interrupted reports whether an upload into a folder was under way when its tab closed.
export async function interrupted({ owner, bucket, folder }) {
  const note = await noteKey(owner, bucket, folder);
  return localStorage.getItem(note) !== null && !queue.notes.has(note);
}

// upload takes [{path, file}]. Without replace, an object that exists is kept until the user says otherwise.
export async function upload({ owner, bucket, folder, replace }, files) {
  if (!files.length) return;
  const note = await noteKey(owner, bucket, folder);
  if (finished()) queue = newQueue();
  queue.notes.add(note);
  localStorage.setItem(note, "");
  const jobs = files.map(({ path, file }) => ({ id: serial++, owner, bucket, name: folder + path, file, replace, sent: 0 }));
  queue.jobs = queue.jobs.concat(jobs);
  enqueue(jobs);
}

function enqueue(jobs) {
  for (const job of jobs) job.state = "waiting";
  queue.waiting = jobs.toReversed().concat(queue.waiting);
  advance();
}

const dropNotes = () => queue.notes.forEach((note) => localStorage.removeItem(note));

function advance() {
  while (queue.sending.size < atOnce && queue.waiting.length) run(queue.waiting.pop(), queue);
  if (!queue.sending.size) {
    if (finished()) dropNotes();
    uploads.dispatchEvent(new Event("settled"));
  }
  redraw();
}

async function run(job, { sending, stop }) {
  sending.add(Object.assign(job, { state: "sending", step: "Checking", reached: 0 }));
  try {
    job.state = await transfer(job, stop.signal, (step, reached) => {
      Object.assign(job, { step, reached, sent: step === "Checking" ? 0 : reached });
      redraw();
    });
    job.sent = job.state === "exists" ? 0 : job.file.size;
  } catch (error) {
    Object.assign(job, { state: "failed", sent: 0, error });
  }
  sending.delete(job);
  advance();
}

function dismiss() {
  queue.stop.abort();
  dropNotes();
  queue = newQueue();
  redraw();
}

// again sends stopped jobs once more, now over whatever has their names if that is what stopped them.
function again(stopped) {
  for (const job of stopped) job.replace ||= job.state === "exists";
  enqueue(stopped);
}

function row(job) {
  const title = h("span.path", name(job.name));
  if (job.state === "sending") {
    const step = h("span.step.muted", job.step !== "Sending" && `${job.step}, `, percent(job.reached, job.file.size));
    return h("li", h("div.row", title, step), bar("plain", job.sent, job.file.size, job.name));
  }
  const exists = job.state === "exists";
  const onclick = () => job.state === (exists ? "exists" : "failed") && again([job]);
  return h("li",
    h("div.row", title, h("button.small", { id: `upload-${job.state}-${job.id}`, onclick }, exists ? "Replace" : "Try again")),
    h("p.fault", exists ? "That name is taken, and this bucket would not keep the old version." : sentence(job.error.message)));
}

function tray() {
  const { jobs, sending } = queue;
  const total = (measure) => bytes(jobs.reduce((sum, job) => sum + measure(job), 0));
  const [done, same] = [having("done", "same").length, having("same").length];
  const title = done === jobs.length ? `Uploaded ${count(done, "file")}` : `Uploaded ${number(done)} of ${count(jobs.length, "file")}`;
  const label = sending.size ? "Cancel the uploads" : "Close";
  const forAll = (state, label) => having(state).length > 1 && h("button.small", { id: `uploads-${state}`, onclick: () => again(having(state)) }, label);
  return h("section.card.tray", { "aria-label": "Uploads" },
    h("header",
      h("div", h("h2", { "aria-live": "polite" }, title),
        h("p.muted", `${total((job) => job.sent)} of ${total((job) => job.file.size)}`, same > 0 && `; ${number(same)} already there`)),
      h("button.quiet.square", { title: label, "aria-label": label, onclick: dismiss }, icon("close"))),
    h("ul", [...sending, ...having("exists", "failed")].slice(0, mostShown).map(row)),
    h("div.tools", forAll("exists", "Replace all"), forAll("failed", "Try all again")));
}

function redraw() {
  drawing ??= setTimeout(() => {
    drawing = null;
    patch(document.getElementById("uploads"), queue.jobs.length > 0 && tray());
  }, queue.jobs.length > 1000 ? 500 : 50);
}

addEventListener("beforeunload", (event) => queue.sending.size && event.preventDefault());
// When a session has merely ended, the failed uploads stay, to be tried again after signing in.
addEventListener("signedout", (event) => {
  if (event.detail) return;
  dismiss();
  forgetUploads();
});
