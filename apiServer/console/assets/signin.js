// The screen that trades a key for a session.
import { signIn } from "./api.js";
import { h, show } from "./dom.js";
import { field, input, problem } from "./widgets.js";

export function signInScreen(reason, proceed) {
  const errors = h("div", reason && problem(reason));
  const key = input({ name: "accessKey", required: true, autocomplete: "username" });
  const secret = input({ name: "secretKey", required: true, type: "password", autocomplete: "current-password" });
  async function onsubmit(event) {
    event.preventDefault();
    try {
      await signIn(key.value.trim(), secret.value);
      proceed();
    } catch (error) {
      show(errors, problem(error.message));
      secret.select();
    }
  }
  return h("main.signin",
    h("form.card", { onsubmit },
      h("img", { src: "/console/logo.svg", alt: "" }),
      h("h1", "Sign in to Doss"),
      field("Access key", key),
      field("Secret key", secret),
      errors,
      h("button.primary", "Sign in")),
    h("p.muted", "First time? ", h("code", "doss up"), " prints where it keeps the root key."));
}
