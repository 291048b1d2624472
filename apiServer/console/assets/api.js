// Calls the native API. The session is in this tab's storage and not in a cookie, which every port of the host would get.

const stored = "doss.session";

export const signedIn = () => sessionStorage.getItem(stored) !== null;

export async function signIn(accessKey, secretKey) {
  const session = await call("POST", "/sessions", {}, { body: { accessKey, secretKey } });
  sessionStorage.setItem(stored, session.token);
}

// signOut tells the page, with the reason unless the user asked for it.
export function signOut(reason) {
  if (!signedIn()) return;
  sessionStorage.removeItem(stored);
  dispatchEvent(new CustomEvent("signedout", { detail: reason }));
}

// With a Bearer header, even an empty one, the server never answers in a way that has the browser ask for a password.
const authorization = () => `Bearer ${sessionStorage.getItem(stored) ?? "none"}`;

export function search(query) {
  return String(new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== "")));
}

const unreachable = () => new Error("the server did not answer: check that it is running and that you are online");

function refusal(status, text) {
  let body = {};
  try {
    body = JSON.parse(text);
  } catch {
    // A proxy's error page is not JSON.
  }
  const message = body?.message ?? `the server answered with status ${status}`;
  if (status === 401) signOut(message);
  return Object.assign(new Error(message), { status, code: body?.code });
}

// request takes names in the query, as in ("GET", "/versions/-", {name}), since a browser would rewrite a/../b in a path.
// It resolves with the reply's headers and bytes. An error has no status if the server was not reached.
export async function request(method, path, query = {}, { body, headers, signal } = {}) {
  let response, data;
  try {
    response = await fetch(`${path}?${search(query)}`, { method, cache: "no-store", headers: { Authorization: authorization(), ...headers }, body, signal });
    data = await response.arrayBuffer();
  } catch {
    throw unreachable();
  }
  if (!response.ok) throw refusal(response.status, new TextDecoder().decode(data));
  return { headers: response.headers, data };
}

// call is request for JSON. A body that is text is sent as it is.
export async function call(method, path, query = {}, { body, signal } = {}) {
  const { data } = await request(method, path, query, { body: typeof body === "object" ? JSON.stringify(body) : body, signal });
  return data.byteLength ? JSON.parse(new TextDecoder().decode(data)) : null;
}

// send puts a file, or a piece of one. Unlike fetch, XMLHttpRequest reports progress.
export function send(path, query, blob, { headers, signal, progress }) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const put = new XMLHttpRequest();
    put.open("PUT", `${path}?${search(query)}`);
    Object.entries({ Authorization: authorization(), ...headers }).forEach(([name, value]) => put.setRequestHeader(name, value));
    put.upload.onprogress = (event) => progress(event.loaded);
    put.onload = () => (put.status < 300 ? resolve() : reject(refusal(put.status, put.responseText)));
    put.onerror = put.onabort = () => reject(new Error("the connection broke, or the file could not be read"));
    const abort = () => put.abort();
    signal.addEventListener("abort", abort);
    put.onloadend = () => signal.removeEventListener("abort", abort);
    put.send(blob);
  });
}
