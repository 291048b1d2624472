// The address after "#" says which screen is shown, so that Back, reload and bookmarks work.
import { search } from "./api.js";

export const href = (screen, query = {}) => `#/${screen}?${search(query)}`.replace(/\?$/, "");

export function here() {
  const [, screen, query] = location.hash.match(/^#\/([a-z]*)\??(.*)$/) ?? [];
  return { screen, query: Object.fromEntries(new URLSearchParams(query)) };
}

// remember keeps something with this entry of the browser's history, for when Back or a reload returns to it.
export const remember = (state) => history.replaceState({ ...history.state, ...state }, "");

export const remembered = () => history.state ?? {};
