// Starts the console, and shows the screen that the address names.
import { explain } from "./access/explain.js";
import { groups } from "./access/groups.js";
import { keys } from "./access/keys.js";
import { policies } from "./access/policies.js";
import { users } from "./access/users.js";
import { call, signedIn, signOut } from "./api.js";
import { bucket } from "./buckets/bucket.js";
import { buckets } from "./buckets/buckets.js";
import { kms } from "./buckets/kms.js";
import { closeDialogs } from "./dialog.js";
import { h, show } from "./dom.js";
import { icon } from "./icons.js";
import { object } from "./objects/object.js";
import { objects } from "./objects/objects.js";
import { overview } from "./overview/overview.js";
import { isUser, may, rightsIn } from "./rights.js";
import { here, href, remembered } from "./route.js";
import { signInScreen } from "./signin.js";
import { heading, problem } from "./widgets.js";

const having = (action) => (key) => may(key.rights, action);

// A screen's draw gets {key, query, signal, refresh} and resolves with its nodes. The signal ends when it is left.
const screens = {
  overview: { title: "Overview", picture: "overview", draw: overview, needs: having("admin:ServerInfo") },
  objects: { title: "Objects", picture: "folder", draw: objects },
  object: { title: "Object", draw: object, under: "objects" },
  buckets: { title: "Buckets", picture: "bucket", draw: buckets },
  bucket: { title: "Bucket", draw: bucket, under: "buckets" },
  keys: { title: "Keys", picture: "key", draw: keys, needs: (key) => may(key.rights, "admin:ListServiceAccounts") || isUser(key) },
  users: { title: "Users", picture: "user", draw: users, needs: having("admin:ListUsers") },
  groups: { title: "Groups", picture: "group", draw: groups, needs: having("admin:ListGroups") },
  policies: { title: "Policies", picture: "policy", draw: policies, needs: having("admin:ListUserPolicies") },
  explain: { title: "Check access", picture: "good", draw: explain },
  kms: { title: "Encryption keys", picture: "lock", draw: kms, needs: having("kms:ListKeys") },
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
  const tab = (name) => h("a", { href: href(name), "aria-current": name === current && "page" }, icon(screens[name].picture), screens[name].title);
  return h("header.masthead",
    h("button.skip", { onclick: () => app.querySelector("h1").focus() }, "Skip to the content"),
    h("span.brand", h("img", { src: "/console/logo.svg", alt: "" }), "Doss"),
    h("nav", { "aria-label": "Screens" }, offered().filter((name) => !screens[name].under).map(tab)),
    h("div.account", h("span.who", { title: "The key that is signed in" }, key?.accessKey), h("button.small.quiet", { onclick: () => signOut() }, "Sign out")));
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
  // On a phone the menu is a strip that scrolls sideways.
  const tab = app.querySelector("[aria-current]");
  tab?.parentNode.scrollTo(tab.offsetLeft - (innerWidth - tab.offsetWidth) / 2, 0);
  (document.getElementById(focused) ?? app.querySelector("h1")).focus({ preventScroll: true });
}

function askForKey(reason) {
  leave();
  key = app.ariaBusy = null;
  document.title = "Sign in · Doss";
  show(app, signInScreen(reason, render));
  app.querySelector("input").focus();
}

// Back leads to the link by which the screen was left.
addEventListener("hashchange", async () => {
  await render();
  const link = document.getElementById(remembered().left);
  link?.focus();
  if (link) link.scrollIntoView({ block: "center" });
  else scrollTo(0, 0);
});
addEventListener("signedout", (event) => askForKey(event.detail));
// A file dropped where nothing takes it would replace the console.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
render();
