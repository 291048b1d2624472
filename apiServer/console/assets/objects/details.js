// What is known of a version: its size and type, metadata, tags, encryption and lock.
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { bytes, date, name, number } from "../format.js";
import { chips, tagEditor } from "../pairs.js";
import { might } from "../rights.js";
import { badge, card, facts } from "../widgets.js";
import { editRetention, modeName, retained, setHold } from "./locks.js";

export function encryptionName(encryption) {
  if (encryption.mode === "SSE-C") return "With the client's own key (SSE-C)";
  return [encryption.key ? ["With the key ", name(encryption.key)] : "With the store's key", encryption.mode === "AES256" ? " (SSE-S3)" : " (SSE-KMS)"];
}

function editTags(target, tags) {
  const [editor, read] = tagEditor("Up to 10 tags", tags?.length ? tags : [null]);
  return ask({ title: "Tags", verb: "Save", body: editor, submit: () => call("PUT", "/tags/-", target, { body: { tags: read() } }) });
}

function retention(lock) {
  if (!lock.mode) return "None";
  return retained(lock) ? [badge("warn", modeName(lock.mode)), ` until ${date(lock.until)}`] : `Ended ${date(lock.until)}`;
}

// details leaves out what the key may not read. button is a changer's.
export function details({ target, attributes, bucket, rights, button }) {
  const { size, time, hash, etag, versionId, headers = [], metadata, tags, lock = {}, hidden = [], encryption } = attributes;
  const changeable = (value, action, label, subject, run) => h("div.row", h("span", value), might(rights, action) && button("button.small", label, subject, run));
  const tagging = target.version ? "s3:PutObjectVersionTagging" : "s3:PutObjectTagging";
  // A lock is for the version that is shown, even if a newer one has come since.
  const exact = { ...target, version: attributes.version };
  return card("Details", h("span.muted", `Version ${attributes.version}`), facts(
    ["Size", size < 1000 ? bytes(size) : `${bytes(size)} (${number(size)} bytes)`],
    ["Stored", date(time)],
    ...headers.map((header) => [header.name === "Content-Type" ? "Type" : header.name, name(header.value)]),
    attributes.class && ["Storage class", attributes.class],
    metadata && ["Metadata", chips(metadata)],
    !hidden.includes("tags") && ["Tags", changeable(tags ? chips(tags) : "None", tagging, "Edit", "tags", () => editTags(target, tags))],
    ["Encryption", encryption ? encryptionName(encryption) : "None"],
    bucket?.lock && !hidden.includes("retention") &&
      ["Retention", changeable(retention(lock), "s3:PutObjectRetention", "Edit", "retention", () => editRetention(exact, lock, rights))],
    bucket?.lock && !hidden.includes("hold") &&
      ["Legal hold", changeable(lock.hold ? badge("warn", "On") : "Off", "s3:PutObjectLegalHold", lock.hold ? "Lift" : "Place", "legal hold", () => setHold(exact, !lock.hold))],
    bucket && !bucket.lock && ["Lock", "The bucket has no object lock"],
    encryption?.mode !== "SSE-C" && [hash.includes("-") ? "Hash of parts" : "SHA-256", h("code", hash)],
    ["ETag", h("code", etag)],
    ["S3 version ID", h("code", versionId)]));
}
