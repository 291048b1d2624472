// Retention and legal holds, which keep a version from being removed.
import { call } from "../api.js";
import { ask, consent } from "../dialog.js";
import { h } from "../dom.js";
import { date } from "../format.js";
import { might } from "../rights.js";
import { check, field, input, select } from "../widgets.js";

const modes = [["", "None"], ["GOVERNANCE", "Governance"], ["COMPLIANCE", "Compliance"]];

export const modeName = (mode) => modes.find(([value]) => value === mode)[1];

export const retained = (lock) => Boolean(lock.mode) && new Date(lock.until) > Date.now();

// modeField returns the choice of a mode, and the warning that goes with compliance.
export function modeField(label, chosen, { only, warning, changed }) {
  const agreed = consent([h("strong", "Compliance cannot be undone. "), warning], "I understand that nobody can undo this");
  const onchange = () => {
    agreed.need(choice.value === "COMPLIANCE");
    changed(choice.value);
  };
  const choice = select({ name: "mode", onchange }, modes.filter(([value]) => !only || value === only), chosen);
  onchange();
  return [field(label, choice, "Governance can be lifted by a key with the right to bypass it. Compliance can be lifted by nobody."), agreed.node];
}

export const bypassCheck = (rights) => might(rights, "s3:BypassGovernanceRetention") && check("Bypass governance retention", { name: "bypass" });

// localTime is a time as a field of the type datetime-local has it.
const localTime = (time) => new Date(time - new Date(time).getTimezoneOffset() * 60000).toISOString().slice(0, 16);

export function editRetention(target, lock, rights) {
  const current = retained(lock) ? lock.mode : "";
  // Rounded up, so that saving it as it is never shortens it.
  const end = current ? Math.ceil(Date.parse(lock.until) / 60000) * 60000 : Date.now() + 86400000;
  const until = input({ name: "until", type: "datetime-local", required: true, value: localTime(end) });
  const [mode, warning] = modeField("Mode", current || "GOVERNANCE", {
    only: current === "COMPLIANCE" && current, changed: (value) => (until.disabled = !value),
    warning: "Until that time nobody can remove this version or shorten its retention, not even with the root key.",
  });
  return ask({
    title: "Retention", verb: "Save",
    body: [current && h("p", `It is retained until ${date(lock.until)}.`), mode, field("Keep until", until), warning, current === "GOVERNANCE" && bypassCheck(rights)],
    submit: (form) => call("PUT", "/locks/-", { ...target, bypassGovernance: form.bypass && true }, {
      body: { retention: form.mode ? { mode: form.mode, until: new Date(form.until).toISOString() } : {} },
    }),
  });
}

export const setHold = (target, hold) =>
  ask({
    title: hold ? "Place a legal hold?" : "Lift the legal hold?", verb: hold ? "Place hold" : "Lift hold", danger: !hold,
    body: h("p", hold ? "Nobody can remove this version until the hold is lifted." : "This version can then be removed, unless it is also retained."),
    submit: () => call("PUT", "/locks/-", target, { body: { hold } }),
  });
