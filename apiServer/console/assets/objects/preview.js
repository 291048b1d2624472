// Shows an object's content. It only ever becomes text, a picture, a player or the browser's PDF viewer, so no script in it runs.
import { call, request } from "../api.js";
import { h } from "../dom.js";
import { bytes, visible } from "../format.js";
import { card, empty, later } from "../widgets.js";

const mostText = 256 << 10;
// A larger picture or PDF is fetched whole, and so only when asked for.
const mostUnasked = 32 << 20;

const none = (why) => empty("file", "No preview", why);

async function text(target, size) {
  const { data } = await request("GET", "/objects/-", target, { headers: size > mostText ? { Range: `bytes=0-${mostText - 1}` } : {} });
  const start = new Uint8Array(data, 0, Math.min(data.byteLength, mostText));
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[start.subarray(0, 2)] ?? "utf-8";
  const content = new TextDecoder(encoding).decode(start, { stream: true });
  if (content.includes("\0") || content.split("\ufffd").length > 2 + content.length / 20) return none("This is not text, an image, a video, audio or a PDF. Download it to open it.");
  return [
    h("pre.text", { tabindex: 0, role: "region", "aria-label": "The text" }, content),
    data.byteLength >= mostText && size > mostText && h("p.muted", `This is the first ${bytes(mostText)} of ${bytes(size)}.`),
  ];
}

function viewer({ type, path }, label) {
  const onerror = ({ target }) => target.replaceWith(none("This browser cannot show it, or it is not what its name and type say. Download it to open it."));
  const kind = type.split("/")[0];
  if (kind === "image") return h("img", { src: path, alt: label, onerror });
  if (kind !== "application") return h(kind, { src: path, controls: true, preload: "metadata", "aria-label": label, onerror });
  return navigator.pdfViewerEnabled ? h("iframe", { src: `${path}#navpanes=0&view=FitH`, title: label }) : none("This browser does not show a PDF inside a page. Download it to open it.");
}

async function content(target, { size }) {
  if (!size) return none("The object is empty.");
  const link = await call("POST", "/share/-", { ...target, preview: true, expires: "6h" });
  if (!link.type) return text(target, size);
  const view = () => viewer(link, visible(target.name));
  if (size <= mostUnasked || /^(video|audio)/.test(link.type)) return h("div.stage", view());
  return h("div.stage", h("button", { onclick: (event) => event.currentTarget.replaceWith(view()) }, `Load the preview (${bytes(size)})`));
}

export const preview = (target, version) => card("Preview", null, later("Loading…", content(target, version)));
