// Lifecycle rules, by which maintenance removes what has grown old.
import { h } from "../dom.js";
import { bytes, count, day, name } from "../format.js";
import { chips, tagEditor } from "../pairs.js";
import { badge, check, field, input } from "../widgets.js";
import { rulesCard } from "./rules.js";

function cells(rule) {
  const scope = [
    rule.prefix ? ["Names that start with ", h("code", name(rule.prefix))] : "Every name",
    rule.largerThan != null && `, over ${bytes(rule.largerThan)}`, rule.smallerThan != null && `, under ${bytes(rule.smallerThan)}`,
    rule.tags && [", tagged ", chips(rule.tags)],
  ];
  const effects = [
    rule.days && `Deletes objects after ${count(rule.days, "day")}`,
    rule.date && `Deletes objects from ${day(rule.date)} on`,
    rule.noncurrentDays && `Removes old versions after ${count(rule.noncurrentDays, "day")}${rule.noncurrentKeep ? `, but for the newest ${rule.noncurrentKeep}` : ""}`,
    rule.expiredMarkers && "Removes delete markers with nothing under them",
    rule.abortDays && `Abandons unfinished uploads after ${count(rule.abortDays, "day")}`,
  ].filter(Boolean);
  return [[h("div", scope, " ", rule.disabled && badge("warn", "disabled")), h("small", name(rule.id))], effects.length ? effects.map((effect) => h("div", effect)) : "Nothing"];
}

function editor(rule, bucket) {
  const amounts = [];
  function amount(label, key, min) {
    amounts.push(key);
    return field(label, input({ name: key, type: "number", min, value: rule[key] }));
  }
  const [tags, readTags] = tagEditor("Only with these tags", rule.tags);
  const body = [
    h("div.fields",
      field("Names that start with", input({ name: "prefix", value: rule.prefix }), "Leave it empty for the whole bucket."),
      field("Rule name", input({ name: "id", value: rule.id }), "Leave it empty to have one generated.")),
    h("div.fields", amount("Delete objects after days", "days", 1), field("Or from this date on", input({ name: "date", type: "date", value: rule.date && day(rule.date) }))),
    h("div.fields", amount("Remove old versions after days", "noncurrentDays", 1), amount("But keep this many", "noncurrentKeep", 0)),
    h("details", { open: Boolean(rule.abortDays || rule.expiredMarkers || rule.tags || rule.largerThan != null || rule.smallerThan != null) }, h("summary", "More actions and filters"),
      h("div.stack",
        amount("Abandon unfinished uploads after days", "abortDays", 1),
        check("Remove delete markers with nothing under them", { name: "markers", checked: rule.expiredMarkers }),
        h("div.fields", amount("Only larger than, in bytes", "largerThan", 0), amount("Only smaller than, in bytes", "smallerThan", 1)), tags)),
    check("Enabled", { name: "enabled", checked: !rule.disabled }),
    h("p.note", "A rule also applies to what is already stored.", bucket.versioning !== "enabled" && " This bucket is not keeping versions, so what it deletes is gone for good."),
  ];
  function read(form) {
    const made = { id: form.id, prefix: form.prefix, tags: readTags(), disabled: !form.enabled, expiredMarkers: Boolean(form.markers), date: form.date && `${form.date}T00:00:00Z` };
    for (const key of amounts) if (form[key] !== "") made[key] = Number(form[key]);
    if (!(made.days || made.date || made.noncurrentDays || made.abortDays || made.expiredMarkers)) throw new Error("the rule does nothing: give a number of days, or a date");
    return made;
  }
  return [body, read];
}

export const lifecycleCard = (context) =>
  rulesCard(context, {
    title: "Lifecycle", noun: "lifecycle rule", path: "/lifecycle/-", read: "s3:GetLifecycleConfiguration", write: "s3:PutLifecycleConfiguration",
    none: "No rules. A rule has maintenance delete objects, or old versions, once they reach an age.",
    columns: { "Applies to": ".half", Does: ".half" }, cells, editor,
  });
