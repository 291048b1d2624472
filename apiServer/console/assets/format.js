// Numbers, times and names as people read them.
import { h } from "./dom.js";

export function bytes(n) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  let unit = 0;
  for (; n >= 999.5 && unit < units.length - 1; unit++) n /= 1024;
  return `${n.toLocaleString("en", { maximumFractionDigits: unit === 0 || n >= 100 ? 0 : 1 })}\u00a0${units[unit]}`;
}

export const number = (n) => n.toLocaleString("en");

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

// percent says 100% only of the whole.
export const percent = (part, whole) => `${whole ? Math.floor((100 * part) / whole) : 0}%`;

export const date = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function when(time) {
  const seconds = (new Date(time) - Date.now()) / 1000;
  const [unit, size] = Object.entries({ day: 86400, hour: 3600, minute: 60 }).find(([, size]) => Math.abs(seconds) >= size) ?? [];
  const relative = unit ? new Intl.RelativeTimeFormat("en").format(Math.trunc(seconds / size), unit) : "just now";
  return h("time", { datetime: time, title: date(time) }, Math.abs(seconds) > 30 * 86400 ? date(time) : relative);
}

// visible spells out the characters that would hide, or reorder, part of a name.
export const visible = (text) =>
  text.replace(/[\p{Cc}\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);

// name runs from left to right, folder by folder and then the extension, though each of those may run the other way.
export function name(text) {
  const parts = visible(text).split(/(\/|\.\w+$)/).filter(Boolean);
  return h("bdi.name", { dir: "ltr" }, /[^\0-\u058f]/.test(text) ? parts.map((part) => h("bdi", part)) : visible(text));
}

// day is a date as a field of that type has it, in UTC.
export const day = (time) => new Date(time).toISOString().slice(0, 10);

export const lines = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);
