// Line drawings on a grid of 24.
import { svg } from "./dom.js";

const shield = "M12 3l8 3v6c0 4.5-3.2 7.7-8 9-4.8-1.3-8-4.5-8-9V6z";
const paths = {
  good: `${shield}M8.5 12l2.5 2.5 4.5-5`,
  warn: `${shield}M12 8v4.5M12 16v.01`,
  bad: `${shield}M9.5 9.5l5 5M14.5 9.5l-5 5`,
  folder: "M3 6a1 1 0 011-1h5l2 2.5h9a1 1 0 011 1V18a1 1 0 01-1 1H4a1 1 0 01-1-1z",
  file: "M6 3h8l5 5v13H6zM14 3v5h5",
  upload: "M12 15V4M7.5 8.5L12 4l4.5 4.5M4 16v4h16v-4",
  download: "M12 4v11M7.5 10.5L12 15l4.5-4.5M4 16v4h16v-4",
  link: "M9.5 14.5l5-5M11 6.5L12.5 5a4.6 4.6 0 016.5 6.5L17.5 13M13 17.5L11.5 19A4.6 4.6 0 015 12.5L6.5 11",
  key: "M11 13l9-9M16.5 7.5l3 3M12 16a4 4 0 11-8 0 4 4 0 018 0z",
  trash: "M4 7h16M9 7V4h6v3M6.5 7l1 13h9l1-13",
  overview: "M3 12h4l2.5-7 5 14 2.5-7h4",
  bucket: "M4 7c0-1.7 3.6-3 8-3s8 1.3 8 3-3.6 3-8 3-8-1.3-8-3zM4 7l2 11c.3 1.3 2.8 2.3 6 2.3s5.7-1 6-2.3l2-11",
  user: "M16 8a4 4 0 11-8 0 4 4 0 018 0zM4.5 20c1-3.3 3.8-5 7.5-5s6.5 1.7 7.5 5",
  group: "M12 9a3 3 0 11-6 0 3 3 0 016 0zM3 19c.8-2.7 3-4 6-4s5.2 1.3 6 4M15.5 6.2a3 3 0 010 5.6M17.5 15.3c1.7.6 2.9 1.8 3.5 3.7",
  policy: "M6 3h12v18H6zM9 8h6M9 12h6M9 16h3",
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 018 0v3",
  image: "M4 5h16v14H4zM4 16l4.5-4.5 4 4 2.5-2.5 5 4.5M15.5 9v.01",
  video: "M4 5h16v14H4zM10 9l5 3-5 3z",
  audio: "M9 17V6l10-2v11M9 17a2.5 2.5 0 11-5 0 2.5 2.5 0 015 0zM19 15a2.5 2.5 0 11-5 0 2.5 2.5 0 015 0z",
  search: "M17 10.5a6.5 6.5 0 11-13 0 6.5 6.5 0 0113 0zM15.5 15.5L20 20",
  ascending: "M12 18V6M7.5 10.5L12 6l4.5 4.5",
  descending: "M12 6v12M7.5 13.5L12 18l4.5-4.5",
  close: "M6 6l12 12M18 6L6 18",
};

export const icon = (name) => svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: paths[name] }));
