// One object: its versions, and where its shards lie.
import { call } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { bytes, count, name, when } from "./format.js";
import { icon } from "./icons.js";
import { crumbs, folderOf } from "./path.js";
import { might, rightsIn } from "./rights.js";
import { href } from "./route.js";
import { shards } from "./shards.js";
import { downloadButton, shareButton } from "./share.js";
import { action, badge, card, empty, heading, notify, table } from "./widgets.js";

const mostShown = 200;

// history gives only the newest version to a key that may not list the others.
async function history(target, rights) {
  if (might(rights, "s3:ListBucketVersions")) return call("GET", "/versions/-", target);
  const page = await call("GET", "/objects/", { bucket: target.bucket, prefix: target.name, limit: 1 });
  return page.objects.filter((version) => version.name === target.name);
}

export async function object({ key, query, refresh }) {
  const target = { bucket: query.bucket ?? "default", name: query.name };
  const rights = await rightsIn(target);
  const [versions, buckets] = await Promise.all([history(target, rights), call("GET", "/buckets", { usage: false })]);
  const title = crumbs(target.bucket, target.name);
  if (!versions.length) return [heading(title), h("section.card", empty("file", "There is no such object", "No version of it is left."))];
  const newest = versions.reverse()[0];
  const writable = might(rights, "s3:PutObject") && might(rights, "s3:GetObjectVersion");
  const keepsOld = buckets.find((bucket) => bucket.name === target.bucket)?.versioning === "enabled";

  async function restore(version) {
    async function submit() {
      const made = await call("POST", "/restore/-", { ...target, version });
      notify(`Restored, as version ${made.version}.`);
    }
    if (keepsOld || !newest.hash) await submit();
    else if (!await ask({
      title: `Restore version ${version}?`, verb: "Replace", danger: true, submit,
      body: h("p", "The current version of ", name(target.name), " may be gone for good: this bucket is not keeping versions."),
    })) return;
    refresh();
  }
  async function remove() {
    const deleted = await ask({
      title: "Delete this object?", verb: "Delete", danger: true, submit: () => call("DELETE", "/objects/-", target),
      body: h("p", name(target.name), keepsOld ? " can be restored for as long as the bucket keeps its versions." : " may be gone for good: this bucket is not keeping versions."),
    });
    if (deleted && keepsOld) refresh();
    else if (deleted) location.hash = href("objects", { bucket: target.bucket, prefix: folderOf(target.name) });
  }
  async function erase(version) {
    const erased = await ask({
      title: `Erase version ${version}?`, verb: "Erase", danger: true, submit: () => call("DELETE", "/objects/-", { ...target, version }),
      body: h("p", "This version of ", name(target.name), " cannot be restored afterwards."),
    });
    if (erased) refresh();
  }
  function row(v) {
    const eraser = might(rights, "s3:DeleteObjectVersion") &&
      action("button.quiet.square", { title: "Erase", "aria-label": `Erase version ${v.version}` }, icon("trash"), () => erase(v.version));
    if (!v.hash) return [[`${v.version} `, badge("plain", "deleted")], "", when(v.time), "", eraser];
    const label = [`${v.version} `, v === newest && badge("good", "current")];
    const exact = might(rights, "s3:GetObjectVersion") ? { ...target, version: v.version } : v === newest && target;
    const restorable = writable && v !== newest;
    return [label, bytes(v.size), when(v.time), h("code", v.hash), [
      restorable && action("button.small", { "aria-label": `Restore version ${v.version}` }, "Restore", () => restore(v.version)),
      exact && [downloadButton(exact, true), shareButton(exact, true)], eraser,
    ]];
  }

  const tools = newest.hash
    ? [downloadButton(target), shareButton(target), might(rights, "s3:DeleteObject") && action("button.danger", {}, "Delete", remove)]
    : writable && versions.some((v) => v.hash) && action("button.primary", {}, "Restore", () => restore());
  const columns = { Version: "", Size: ".wide.number", Stored: ".muted", "SHA-256": ".wide.muted.grow", Actions: ".actions" };
  const note = versions.length > mostShown ? `The newest ${mostShown} of ${count(versions.length, "version")}` : count(versions.length, "version");
  return [
    heading(title, tools),
    h("div.stack",
      card("Versions", h("span.muted", note), table(columns, versions.slice(0, mostShown).map(row))),
      newest.hash && shards(key, might(rights, "s3:GetObjectVersion") ? { ...target, version: newest.version } : target)),
  ];
}
