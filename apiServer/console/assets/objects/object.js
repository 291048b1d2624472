// One object: its content, what is known of it, its versions, and where its shards lie.
import { call } from "../api.js";
import { h } from "../dom.js";
import { might, rightsIn } from "../rights.js";
import { href } from "../route.js";
import { action, card, changer, empty, heading, problem } from "../widgets.js";
import { remove, rename } from "./bulk.js";
import { details } from "./details.js";
import { crumbs, folderOf } from "./path.js";
import { preview } from "./preview.js";
import { shards } from "./shards.js";
import { downloadButton, shareButton } from "./share.js";
import { mayRestore, restoreVersion, versionsCard } from "./versions.js";

// history gives the versions newest first, and only the newest to a key that may not list the others.
async function history(target, rights) {
  if (might(rights, "s3:ListBucketVersions")) return (await call("GET", "/versions/-", target)).reverse();
  if (!might(rights, "s3:ListBucket")) return [await call("GET", "/attributes/-", target)];
  const page = await call("GET", "/objects/", { bucket: target.bucket, prefix: target.name, limit: 1 });
  return page.objects.filter((version) => version.name === target.name);
}

function changes(context) {
  const { target, bucket, rights, versions, refresh } = context;
  if (!versions[0].hash) return mayRestore(rights) && versions.some((v) => v.hash) && action("button.primary", {}, "Restore", () => restoreVersion(context));
  const keepsOld = bucket?.versioning === "enabled";
  async function move() {
    const to = await rename(target.bucket, versions[0], keepsOld);
    if (to) location.hash = href("object", { ...target, name: to });
  }
  async function drop() {
    if (!(await remove(target.bucket, [versions[0]], keepsOld))?.done) return;
    if (keepsOld) refresh();
    else location.hash = href("objects", { bucket: target.bucket, prefix: folderOf(target.name) });
  }
  return might(rights, "s3:DeleteObject") && [
    might(rights, "s3:PutObject") && might(rights, "s3:GetObject") && action("button", {}, "Rename", move),
    action("button.danger", {}, "Delete", drop),
  ];
}

export async function object({ key, query, refresh }) {
  const target = { bucket: query.bucket ?? "default", name: query.name };
  const rights = await rightsIn(target);
  const [versions, [bucket]] = await Promise.all([history(target, rights), call("GET", "/buckets", { name: target.bucket, usage: false })]);
  const title = crumbs(target.bucket, target.name);
  if (!versions.length) return [heading(title), h("section.card", empty("file", "There is no such object", "No version of it is left."))];
  const context = { target, bucket, rights, versions, refresh };
  const shown = versions.find((v) => String(v.version) === query.version) ?? versions[0], old = shown !== versions[0];
  const chosen = old ? { ...target, version: shown.version } : target;
  const exact = might(rights, "s3:GetObjectVersion") ? { ...target, version: shown.version } : target;
  const readable = shown.hash && might(rights, old ? "s3:GetObjectVersion" : "s3:GetObject");
  const attributes = readable && (await call("GET", "/attributes/-", chosen).catch((error) => error));
  const sealed = attributes?.encryption?.mode === "SSE-C";
  return [
    heading(title, readable && !sealed && [downloadButton(chosen), shareButton(chosen)], !old && changes(context)),
    old && h("p.note.banner", `This is version ${shown.version}, and not the newest. `, h("a", { href: href("object", target) }, "Show the newest.")),
    h("div.stack",
      readable && h("div.split",
        sealed ? card("Preview", null, empty("lock", "No preview", "It is encrypted with a key that only its client has. Read it through S3, with that key.")) : preview(exact, shown),
        attributes instanceof Error ? card("Details", null, problem(attributes.message)) : details({ target: chosen, attributes, bucket, rights, button: changer(refresh) })),
      versionsCard(context, shown),
      readable && shards(key, exact)),
  ];
}
