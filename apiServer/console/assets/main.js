// Starts the console, and shows the screen that the address names.
import { call, signedIn, signOut } from "./api.js";
import { buckets } from "./buckets.js";
import { closeDialogs } from "./dialog.js";
import { h, show } from "./dom.js";
import { keys } from "./keys.js";
import { object } from "./object.js";
import { objects } from "./objects.js";
import { overview } from "./overview.js";
import { isUser, may, rightsIn } from "./rights.js";
import { here, href } from "./route.js";
import { signInScreen } from "./signin.js";
import { heading, problem } from "./widgets.js";

// A screen's draw gets {key, query, signal, refresh} and resolves with its nodes. The signal ends when it is left.
const screens = {
  overview: { title: "Overview", draw: overview, needs: (key) => may(key.rights, "admin:ServerInfo") },
  objects: { title: "Objects", draw: objects },
  object: { title: "Object", draw: object, under: "objects" },
  buckets: { title: "Buckets", draw: buckets },
  keys: { title: "Keys", draw: keys, needs: (key) => may(key.rights, "admin:ListServiceAccounts") || isUser(key) },
};

const app = document.getElementById("app");
let leaving = new AbortController();
let key = null;

function leave() {
  leaving.abort();
  leaving = new AbortController();
  closeDialogs();
  return leaving.signal;
}

const offered = () => Object.keys(screens).filter((name) => !screens[name].needs || (key && screens[name].needs(key)));

function masthead(current) {
  const tab = (name) => h("a", { href: href(name), "aria-current": name === current && "page" }, screens[name].title);
  return h("header.masthead", h("div",
    h("span.brand", h("img", { src: "/console/logo.svg", alt: "" }), "Doss"),
    h("nav", { "aria-label": "Screens" }, offered().filter((name) => !screens[name].under).map(tab)),
    h("span.who", { title: "The key that is signed in" }, key?.accessKey),
    h("button.quiet", { onclick: () => signOut() }, "Sign out")));
}

async function render() {
  if (!signedIn()) return askForKey();
  const signal = leave();
  let { screen, query } = here();
  let nodes;
  app.ariaBusy = "true";
  try {
    key ??= { ...(await call("GET", "/whoami")), rights: await rightsIn({}) };
    if (!offered().includes(screen)) screen = offered()[0];
    nodes = await screens[screen].draw({ key, query, signal, refresh: () => signal.aborted || render() });
  } catch (error) {
    nodes = [heading("This screen could not be loaded", h("button", { onclick: render }, "Try again")), problem(error.message)];
  }
  if (signal.aborted) return;
  const focused = document.activeElement?.id;
  app.ariaBusy = null;
  document.title = `${screens[screen]?.title ?? "Error"} · Doss`;
  show(app, masthead(screens[screen]?.under ?? screen), h("main", nodes));
  (document.getElementById(focused) ?? app.querySelector("h1")).focus({ preventScroll: true });
}

function askForKey(reason) {
  leave();
  key = app.ariaBusy = null;
  document.title = "Sign in · Doss";
  show(app, signInScreen(reason, render));
  app.querySelector("input").focus();
}

addEventListener("hashchange", () => render().then(() => scrollTo(0, 0)));
addEventListener("signedout", (event) => askForKey(event.detail));
// A file dropped where nothing takes it would replace the console.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
render();
