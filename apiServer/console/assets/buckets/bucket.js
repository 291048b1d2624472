// One bucket, and each of its settings that the key may see.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { might, rightsIn } from "../rights.js";
import { href } from "../route.js";
import { action, changer, heading } from "../widgets.js";
import { corsCard } from "./cors.js";
import { exposureCard } from "./exposure.js";
import { lifecycleCard } from "./lifecycle.js";
import { protectionCard } from "./protection.js";
import { settingsCard, sizeCard } from "./settings.js";

async function remove({ name }) {
  const removed = await ask({
    title: `Delete ${name}?`, verb: "Delete", danger: true, submit: () => call("DELETE", "/buckets/-", { bucket: name }),
    body: h("p", "Only a bucket with no objects and no versions can be deleted."),
  });
  if (removed) location.hash = href("buckets");
}

export async function bucket({ key, query, refresh }) {
  const name = query.bucket ?? "default";
  const [[found], rights] = await Promise.all([call("GET", "/buckets", { name }), rightsIn({ bucket: name })]);
  if (!found) throw new Error(`there is no bucket ${name}, or this key has no right in it`);
  const context = { key, bucket: found, allows: (each) => might(rights, each), button: changer(refresh) };
  const [size, settings, exposure, protection, ...rules] =
    await Promise.all([sizeCard, settingsCard, exposureCard, protectionCard, lifecycleCard, corsCard].map((draw) => draw(context)));
  return [
    heading(h("span.crumbs", h("a", { href: href("buckets") }, "Buckets"), h("span.divider", "/"), name),
      h("a.button", { href: href("objects", { bucket: name }) }, "Browse"),
      name !== "default" && context.allows("s3:DeleteBucket") && action("button.danger", {}, "Delete bucket", () => remove(found))),
    h("div.stack", h("div.halves", size, settings, exposure, protection), rules),
  ];
}
