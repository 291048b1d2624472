// The queue of uploads, which goes on from screen to screen, and its tray.
import { call, send } from "./api.js";
import { h, patch } from "./dom.js";
import { bytes, count, name, percent } from "./format.js";
import { icon } from "./icons.js";
import { bar, sentence } from "./widgets.js";

const atOnce = 3;
const mostShown = 50;

// uploads sends "settled" when nothing is left to send.
export const uploads = new EventTarget();

// A job's state is waiting, sending, done, exists or failed.
let jobs = [];
let serial = 0;
let drawing = null;

const having = (...states) => jobs.filter((job) => states.includes(job.state));

// upload takes [{bucket, name, file, replace}]. Without replace, an object that exists is kept until the user says otherwise.
export function upload(files) {
  if (having("done").length === jobs.length) jobs = [];
  for (const file of files) jobs.push({ ...file, id: serial++, state: "waiting", sent: 0, stop: new AbortController() });
  advance();
}

function advance() {
  having("waiting").slice(0, atOnce - having("sending").length).forEach(run);
  if (!having("sending").length) uploads.dispatchEvent(new Event("settled"));
  redraw();
}

async function run(job) {
  job.state = "sending";
  const target = { bucket: job.bucket, name: job.name };
  function progress(sent) {
    job.sent = sent;
    redraw();
  }
  try {
    // Asked first, because a browser may lose a refusal that comes before it has sent the whole body.
    if (!job.replace && (await call("HEAD", "/objects/-", target).then(() => true, () => false))) {
      job.state = "exists";
    } else {
      await send(target, job.file, { headers: job.replace ? {} : { "If-None-Match": "*" }, signal: job.stop.signal, progress });
      Object.assign(job, { state: "done", sent: job.file.size });
    }
  } catch (error) {
    Object.assign(job, { state: error.status === 412 ? "exists" : "failed", sent: 0, error });
  }
  advance();
}

function dismiss() {
  jobs.splice(0).forEach((job) => job.stop.abort());
  redraw();
}

// again sends stopped jobs once more, now over whatever has their names if that is what stopped them.
function again(stopped) {
  for (const job of stopped) Object.assign(job, { state: "waiting", replace: job.replace || job.state === "exists" });
  advance();
}

function row(job) {
  const title = h("span.path", name(job.name));
  if (job.state === "sending") {
    return h("li", h("div.row", title, h("span.muted", percent(job.sent, job.file.size))), bar("plain", job.sent, job.file.size, job.name));
  }
  const exists = job.state === "exists";
  const onclick = () => job.state === (exists ? "exists" : "failed") && again([job]);
  return h("li",
    h("div.row", title, h("button.small", { id: `upload-${job.state}-${job.id}`, onclick }, exists ? "Replace" : "Try again")),
    h("p.fault", exists ? "That name is taken, and this bucket would not keep the old version." : sentence(job.error.message)));
}

function tray() {
  const total = (measure) => bytes(jobs.reduce((sum, job) => sum + measure(job), 0));
  const [busy, done] = [having("sending").length > 0, having("done").length];
  const title = done === jobs.length ? `Uploaded ${count(done, "file")}` : `Uploaded ${done} of ${count(jobs.length, "file")}`;
  const label = busy ? "Cancel the uploads" : "Close";
  const forAll = (state, label) => having(state).length > 1 && h("button.small", { id: `uploads-${state}`, onclick: () => again(having(state)) }, label);
  return h("section.card.tray", { "aria-label": "Uploads" },
    h("header",
      h("div", h("h2", { "aria-live": "polite" }, title), h("p.muted", `${total((job) => job.sent)} of ${total((job) => job.file.size)}`)),
      h("button.quiet.square", { title: label, "aria-label": label, onclick: dismiss }, icon("close"))),
    h("ul", [...having("sending"), ...having("exists", "failed")].slice(0, mostShown).map(row)),
    h("div.tools", forAll("exists", "Replace all"), forAll("failed", "Try all again")));
}

function redraw() {
  drawing ??= setTimeout(() => {
    drawing = null;
    patch(document.getElementById("uploads"), jobs.length > 0 && tray());
  }, 50);
}

addEventListener("beforeunload", (event) => having("sending").length && event.preventDefault());
// When a session has merely ended, the failed uploads stay, to be tried again after signing in.
addEventListener("signedout", (event) => event.detail || dismiss());
