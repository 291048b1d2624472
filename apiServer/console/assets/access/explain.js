// Asks the server whether a request would be allowed, and why.
import { call } from "../api.js";
import { h, show } from "../dom.js";
import { icon } from "../icons.js";
import { check, field, heading, input, problem, select, sentence } from "../widgets.js";
import { mayExplainOthers } from "./identities.js";

const usual = [
  ["s3:GetObject", "Read an object"], ["s3:PutObject", "Write an object"], ["s3:DeleteObject", "Delete an object"], ["s3:DeleteObjectVersion", "Erase a version"],
  ["s3:ListBucket", "List a folder"], ["s3:CreateBucket", "Create a bucket"], ["admin:ServerInfo", "See the overview"],
];

const suggestions = (id, options) => h("datalist", { id }, options.map(([value, text]) => h("option", { value }, text)));

const verdict = ({ allowed, action, reason }) =>
  h(`section.verdict.${allowed ? "good" : "bad"}`, icon(allowed ? "good" : "bad"), h("div", h("h2", `${allowed ? "Allowed" : "Denied"}: ${action}`), h("p", sentence(reason))));

export async function explain({ key, query }) {
  const buckets = await call("GET", "/buckets", { usage: false }).catch(() => []); // they are only suggestions
  const answer = h("div", { role: "status" }), others = mayExplainOthers(key.rights);
  const who = input({ name: "accessKey", value: query.accessKey ?? key.accessKey, required: true, readonly: !others });
  async function onsubmit(event) {
    event.preventDefault();
    const { anonymous, api, ...asked } = Object.fromEntries(new FormData(event.target));
    try {
      show(answer, verdict(await call("POST", "/explain", {}, { body: { ...asked, anonymous: Boolean(anonymous), native: api === "native" } })));
    } catch (error) {
      show(answer, problem(error.message));
    }
    answer.scrollIntoView({ block: "nearest" });
  }
  return [
    heading("Check access"),
    h("div.stack.narrow",
      // An answer must not stay beside a question that it is not for.
      h("form.card.stack", { onsubmit, oninput: () => show(answer) },
        h("p.muted", "Find out whether a request would be allowed, and which policy decides it. Nothing is read or changed."),
        h("div.fields", field("Key or user", who), field("Action", input({ name: "action", list: "actions", required: true, value: "s3:GetObject" }))),
        others && check("A caller without a key instead", { name: "anonymous", onchange: (event) => (who.disabled = event.target.checked) }),
        h("div.fields", field("Bucket", input({ name: "bucket", list: "bucket-names", value: query.bucket })), field("Object or folder", input({ name: "name", value: query.name }))),
        h("div.fields",
          field("Through", select({ name: "api" }, [["s3", "S3"], ["native", "The console or the command line"]])),
          field("From the address", input({ name: "sourceIp", placeholder: "Your own" }))),
        suggestions("actions", usual), suggestions("bucket-names", buckets.map(({ name }) => [name])),
        h("div", h("button.primary", "Check"))),
      answer),
  ];
}
