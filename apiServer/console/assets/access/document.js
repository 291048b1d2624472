// Shows or edits a policy as JSON.
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { field, sentence, textarea } from "../widgets.js";

// editDocument only shows it without save, which gets the text and the form, and resolves with the server's reply.
export async function editDocument({ title, document, fields, save }) {
  let stored;
  const saved = await ask({
    title, verb: "Save", wide: true,
    body: [fields, field("Document", textarea({ name: "document", rows: 18, required: true, readonly: !save }, JSON.stringify(document, null, 2)), "It is in the JSON of AWS and MinIO.")],
    submit: save ? async (form) => (stored = await save(form.document, form)) : undefined,
  });
  if (stored?.warnings) await ask({ title: "Saved, with warnings", body: stored.warnings.map((warning) => h("p.note", sentence(warning))) });
  return saved;
}
