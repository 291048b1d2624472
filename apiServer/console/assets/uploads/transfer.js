// Sends one file, in such a way that sending it again costs only what is missing.
import { request, send } from "../api.js";
import { sha256 } from "./sha256.js";

// A larger file goes as a resumable upload.
const mostAtOnce = 4 << 20;
const pauses = [1, 2, 4, 8, 15, 30];
const stored = "doss.upload.";

// noteKey is where the browser keeps a note on an upload once its tab has closed. It gives away no name.
export const noteKey = async (...about) => stored + (await sha256(new Blob([JSON.stringify(about)])));

export const forgetUploads = () => Object.keys(localStorage).filter((key) => key.startsWith(stored)).forEach((key) => localStorage.removeItem(key));

async function inPieces(job, target, headers, options) {
  const key = await noteKey(job.owner, job.bucket, job.name, job.digest, job.replace);
  const { signal } = options;
  // A token is its own credential.
  const withToken = (method, token) => request(method, "/temp/-", {}, { headers: { Authorization: `Bearer ${token}` }, signal: method === "HEAD" ? signal : undefined });
  let token = localStorage.getItem(key), offset = 0;
  try {
    if (token) offset = Number((await withToken("HEAD", token)).headers.get("Upload-Offset"));
  } catch (error) {
    if (error.status !== 403 && error.status !== 404) throw error;
    token = null;
  }
  // One that has finished says nothing of whether its object is still there.
  if (!token || offset === job.file.size) {
    offset = 0;
    const begun = await request("POST", "/objects/-", target, { headers: { ...headers, Size: job.file.size }, signal });
    token = begun.headers.get("Location")?.split("/").at(-1);
    if (!token) return; // the bucket had the content already
    localStorage.setItem(key, token);
  }
  try {
    await send("/temp/-", {}, job.file.slice(offset), {
      signal, headers: { Authorization: `Bearer ${token}`, "Content-Range": `bytes ${offset}-` }, progress: (sent) => options.progress(offset + sent),
    });
  } catch (error) {
    if (!signal.aborted) throw error;
    await withToken("DELETE", token).catch(() => {}); // it expires by itself otherwise
  }
  localStorage.removeItem(key);
}

async function attempt(job, options) {
  const target = { bucket: job.bucket, name: job.name }, digest = `SHA-256=${job.digest}`;
  // Asked first, because a browser may lose a refusal that comes before it has sent the whole body.
  const existing = await request("HEAD", "/objects/-", target, options).catch((error) => {
    if (!error.status) throw error;
  });
  if (existing?.headers.get("Digest") === digest) return "same";
  if (existing && !job.replace) return "exists";
  const headers = { Digest: digest, ...(job.file.type && { "Content-Type": job.file.type }), ...(!job.replace && { "If-None-Match": "*" }) };
  await (job.file.size > mostAtOnce ? inPieces(job, target, headers, options) : send("/objects/-", target, job.file, { ...options, headers }));
  return "done";
}

// 416 says that the server has more, or less, than was thought.
const mayPass = ({ status }) => !status || [408, 416, 429, 502, 503, 504].includes(status);

// transfer resolves with "done", with "same" if the object has this content already, or with "exists" if it has another
// and may not be replaced. report gets what is going on, and how many bytes of the file that has reached.
export async function transfer(job, signal, report) {
  job.digest ??= await sha256(job.file, (read) => {
    signal.throwIfAborted();
    report("Checking", read);
  });
  let furthest = 0, failures = 0;
  function progress(sent) {
    if (sent > furthest) [furthest, failures] = [sent, 0];
    report("Sending", sent);
  }
  for (;;) {
    try {
      return await attempt(job, { signal, progress });
    } catch (error) {
      if (error.status === 412) return "exists";
      if (signal.aborted || !mayPass(error) || failures === pauses.length) throw error;
      report("Waiting for the server", furthest);
      await new Promise((resolve) => (navigator.onLine ? setTimeout(resolve, 1000 * pauses[failures++]) : addEventListener("online", resolve, { once: true })));
    }
  }
}
