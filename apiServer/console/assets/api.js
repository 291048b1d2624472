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
  let message = `the server answered with status ${status}`;
  try {
    message = JSON.parse(text).message ?? message;
  } catch {
    // A proxy's error page is not JSON.
  }
  if (status === 401) signOut(message);
  return Object.assign(new Error(message), { status });
}

// call takes names in the query, as in ("GET", "/versions/-", {name}), since a browser would rewrite a/../b in a path.
export async function call(method, path, query = {}, { body, signal } = {}) {
  let response, text;
  try {
    response = await fetch(`${path}?${search(query)}`, {
      method, cache: "no-store", headers: { Authorization: authorization() }, body: body && JSON.stringify(body), signal,
    });
    text = await response.text();
  } catch {
    throw unreachable();
  }
  if (!response.ok) throw refusal(response.status, text);
  return text ? JSON.parse(text) : null;
}

// send stores a file. Unlike fetch, XMLHttpRequest reports progress.
export function send(query, file, { headers, signal, progress }) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open("PUT", `/objects/-?${search(query)}`);
    Object.entries({ ...headers, Authorization: authorization() }).forEach(([name, value]) => request.setRequestHeader(name, value));
    request.upload.onprogress = (event) => progress(event.loaded);
    request.onload = () => (request.status === 200 ? resolve() : reject(refusal(request.status, request.responseText)));
    request.onerror = request.onabort = () => reject(new Error("the connection broke, or the file could not be read"));
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}
