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
  plus: "M12 5v14M5 12h14",
  close: "M6 6l12 12M18 6L6 18",
};

export const icon = (name) => svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: paths[name] }));
