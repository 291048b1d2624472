// CORS rules, which let the pages of other sites use a bucket through S3.
import { h } from "../dom.js";
import { lines, name } from "../format.js";
import { choices, field, input, textarea } from "../widgets.js";
import { rulesCard } from "./rules.js";

const cells = (rule) => [
  rule.origins.map((origin) => h("div", origin === "*" ? "Any site" : h("code", name(origin)))),
  [h("div", rule.methods.join(", ")), rule.headers && h("div.muted", "May send ", name(rule.headers.join(", "))), rule.expose && h("div.muted", "May read ", name(rule.expose.join(", ")))],
];

function editor(rule) {
  const list = (key, attributes) => textarea({ name: key, ...attributes }, rule[key]?.join("\n"));
  const body = [
    field("Origins", list("origins", { required: true, placeholder: "https://app.example.com" }), "One on each line. A * stands for anything."),
    choices("Methods", "methods", ["GET", "HEAD", "PUT", "POST", "DELETE"], rule.methods ?? ["GET", "HEAD"]),
    h("div.fields", field("Headers that a page may send", list("headers", { placeholder: "*" })), field("Headers that a page may read", list("expose", { placeholder: "ETag" }))),
    field("Seconds that a browser may remember the answer", input({ name: "maxAge", type: "number", min: 0, value: rule.maxAge })),
  ];
  const read = (form, data) => ({
    id: rule.id, origins: lines(form.origins), methods: data.getAll("methods"), headers: lines(form.headers), expose: lines(form.expose),
    maxAge: form.maxAge === "" ? undefined : Number(form.maxAge),
  });
  return [body, read];
}

export const corsCard = (context) =>
  rulesCard(context, {
    title: "CORS", noun: "CORS rule", path: "/cors/-", read: "s3:GetBucketCORS", write: "s3:PutBucketCORS",
    none: "No rules. A rule lets the pages of another site use this bucket through S3. They still need the right to do so.",
    columns: { Origins: ".half", Allows: ".half" }, cells, editor,
  });
