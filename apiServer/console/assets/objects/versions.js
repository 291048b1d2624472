// An object's versions, and restoring or erasing one.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { bytes, count, name, when } from "../format.js";
import { icon } from "../icons.js";
import { might } from "../rights.js";
import { href } from "../route.js";
import { action, badge, card, notify, table } from "../widgets.js";
import { bypassCheck } from "./locks.js";
import { downloadButton, shareButton } from "./share.js";

const mostShown = 200;

export const mayRestore = (rights) => might(rights, "s3:PutObject") && might(rights, "s3:GetObjectVersion");

// restoreVersion takes the last before a deletion if it is given none.
export async function restoreVersion({ target, bucket, versions, refresh }, version) {
  async function submit() {
    const made = await call("POST", "/restore/-", { ...target, version });
    notify(`Restored, as version ${made.version}.`);
  }
  if (bucket?.versioning === "enabled" || !versions[0].hash) await submit();
  else if (!await ask({
    title: `Restore version ${version}?`, verb: "Replace", danger: true, submit,
    body: h("p", "The current version of ", name(target.name), " may be gone for good: this bucket is not keeping versions."),
  })) return;
  refresh();
}

async function erase({ target, bucket, rights, refresh }, version) {
  const erased = await ask({
    title: `Erase version ${version}?`, verb: "Erase", danger: true,
    body: [h("p", "This version of ", name(target.name), " cannot be restored afterwards."), bucket?.lock && bypassCheck(rights)],
    submit: (form) => call("DELETE", "/objects/-", { ...target, version, bypassGovernance: form.bypass && true }),
  });
  if (erased) refresh();
}

// versionsCard takes the versions newest first.
export function versionsCard(context, shown) {
  const { target, versions, rights } = context;
  function row(v) {
    const eraser = might(rights, "s3:DeleteObjectVersion") &&
      action("button.quiet.square", { title: "Erase", "aria-label": `Erase version ${v.version}` }, icon("trash"), () => erase(context, v.version));
    if (!v.hash) return [[`${v.version} `, badge("plain", "deleted")], "", when(v.time), "", eraser];
    const current = v === versions[0];
    const exact = might(rights, "s3:GetObjectVersion") ? { ...target, version: v.version } : current && target;
    const label = exact && v !== shown ? h("a.link", { href: href("object", current ? target : exact), "aria-label": `Show version ${v.version}` }, v.version) : v.version;
    return [[label, " ", current && badge("good", "current")], bytes(v.size), when(v.time), h("code", v.hash), [
      !current && mayRestore(rights) && action("button.small", { "aria-label": `Restore version ${v.version}` }, "Restore", () => restoreVersion(context, v.version)),
      exact && might(rights, "s3:GetObject") && [downloadButton(exact, true), shareButton(exact, true)], eraser,
    ]];
  }
  const columns = { Version: "", Size: ".wide.number", Stored: ".muted", "SHA-256": ".wide.muted.grow.hash", Actions: ".actions" };
  const note = versions.length > mostShown ? `The newest ${mostShown} of ${count(versions.length, "version")}` : count(versions.length, "version");
  return card("Versions", h("span.muted", note), table(columns, versions.slice(0, mostShown).map(row)));
}
