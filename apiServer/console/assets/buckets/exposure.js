// Who may use a bucket besides those whose own rights say so: the public, and whom its policy names.
import { editDocument } from "../access/document.js";
import { call } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { href } from "../route.js";
import { badge, card, check, facts } from "../widgets.js";
import { saveBucket } from "./settings.js";

const [acl, block] = ["s3:PutBucketAcl", "s3:PutBucketPublicAccessBlock"];

const editPublic = (bucket, allows) =>
  ask({
    title: `Public access to ${bucket.name}`, verb: "Save",
    body: [
      allows(acl) && [check("Let anyone list and read it through S3", { name: "public", checked: bucket.public }), h("small", "Turning this off also takes the public statements out of its policy.")],
      allows(block) && check("Block all public access, whatever its policy and ACLs say", { name: "block", checked: bucket.blockPublic }),
    ],
    submit(form) {
      // Only what has changed: a bucket that a policy opens in part must not be opened in full by saving something else.
      const body = {};
      if (allows(acl) && "public" in form !== bucket.public) body.public = "public" in form;
      if (allows(block) && "block" in form !== Boolean(bucket.blockPublic)) body.blockPublic = "block" in form;
      return saveBucket(bucket, body);
    },
  });

function policyRow({ bucket: { name }, allows, button }, policy) {
  const query = { bucket: name };
  const example = { Version: "2012-10-17", Statement: [{ Effect: "Allow", Principal: { AWS: ["USER"] }, Action: ["s3:GetObject"], Resource: [`arn:aws:s3:::${name}/*`] }] };
  const writable = allows("s3:PutBucketPolicy");
  const open = () => editDocument({ title: `Policy of ${name}`, document: policy ?? example, save: writable && ((body) => call("PUT", "/bucket-policies/-", query, { body })) });
  const remove = () => ask({
    title: `Remove the policy of ${name}?`, verb: "Remove", danger: true, submit: () => call("DELETE", "/bucket-policies/-", query),
    body: h("p", "What it allows and what it denies both end at once."),
  });
  return h("div.row", h("span", policy ? count([policy.Statement].flat().length, "statement") : "None"), h("span.tools",
    policy && allows("s3:DeleteBucketPolicy") && button("button.small.quiet.danger", "Remove", "policy", remove),
    (policy || writable) && button("button.small", !writable ? "View" : policy ? "Edit" : "Add", "policy", open)));
}

export async function exposureCard(context) {
  const { bucket, allows, button } = context;
  const readable = allows("s3:GetBucketPolicy");
  const policy = readable && (await call("GET", "/bucket-policies/-", { bucket: bucket.name }).catch((error) => {
    if (error.status !== 404) throw error;
  }));
  const open = bucket.publicWrite ? badge("bad", "Anyone can write") : [badge("warn", "Anyone can read"), " some or all of it"];
  return card("Access", h("a.link", { href: href("explain", { bucket: bucket.name }) }, "Check who may do what"), facts(
    ["Without a key", h("div.row", h("span", bucket.public ? open : bucket.blockPublic ? "Nothing: public access is blocked" : "Nothing"),
      (allows(acl) || allows(block)) && button("button.small", "Edit", "public access", () => editPublic(bucket, allows)))],
    readable && ["Policy", policyRow(context, policy?.document)]));
}
