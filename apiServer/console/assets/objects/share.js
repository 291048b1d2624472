// Downloads and shares objects. Both go through a token that expires.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { date, name, visible } from "../format.js";
import { icon } from "../icons.js";
import { action, copyable, field, notify, select, sentence } from "../widgets.js";

const lives = [["1h", "1 hour"], ["1d", "1 day"], ["7d", "7 days"]];

// The browser follows the link itself, and so streams the object to disk.
async function download(target) {
  const link = await call("POST", "/share/-", { ...target, expires: "15m" });
  h("a", { href: link.path, download: true }).click();
}

// downloadZip posts a form, since a selection is too long for an address. Its frame loads only if the reply is an error.
export async function downloadZip(bucket, selection) {
  const { token } = await call("POST", "/archives", { bucket }, { body: selection });
  const frame = h("iframe", { name: `zip-${performance.now()}`, hidden: true });
  const form = h("form", { method: "post", action: "/zip", target: frame.name, hidden: true }, h("input", { name: "token", value: token }));
  document.body.append(frame, form);
  frame.addEventListener("load", () => {
    if (frame.contentDocument?.URL === "about:blank") return;
    const reason = frame.contentDocument?.contentType === "application/json" && JSON.parse(frame.contentDocument.querySelector("pre").textContent).message;
    notify(sentence(`the ZIP could not be made: ${reason || "the server did not answer"}`), "bad");
    frame.remove();
  });
  form.submit();
  form.remove();
}

async function share(target) {
  let link;
  const made = await ask({
    title: "Share by link", verb: "Create link",
    body: [
      h("p", "Anyone with the link can download ", target.version ? `version ${target.version} of ` : "the newest version of ", name(target.name), "."),
      field("Expires after", select({ name: "expires" }, lives, "1d")),
    ],
    submit: async ({ expires }) => (link = await call("POST", "/share/-", { ...target, expires })),
  });
  if (!made) return;
  await ask({
    title: "Your link",
    body: [copyable("Link", location.origin + link.path), h("p.muted", `It works until ${date(link.expires)}, or until your key is revoked.`)],
  });
}

function button(picture, label, target, compact, run) {
  const full = `${label} ${visible(target.name)}${target.version ? `, version ${target.version}` : ""}`;
  if (compact) return action("button.quiet.square", { title: label, "aria-label": full }, icon(picture), () => run(target));
  return action("button", {}, [icon(picture), label], () => run(target));
}

export const downloadButton = (target, compact) => button("download", "Download", target, compact, download);

export const shareButton = (target, compact) => button("link", "Share", target, compact, share);
