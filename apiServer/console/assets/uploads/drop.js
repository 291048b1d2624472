// Takes the files and folders that are dropped on the page.
import { notify } from "../widgets.js";

async function* walk(entry, folder) {
  if (entry.isFile) return yield { path: folder + entry.name, file: await new Promise((resolve, reject) => entry.file(resolve, reject)) };
  const reader = entry.createReader();
  let empty = true;
  for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) {
    empty = false;
    for (const child of batch) yield* walk(child, `${folder}${entry.name}/`);
  }
  if (empty) yield { path: `${folder}${entry.name}/`, file: new File([], "") };
}

async function collect(transfer) {
  // The items can be read only until the event is over.
  const items = [...transfer.items].filter((item) => item.kind === "file").map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  const files = [];
  for (const [entry, file] of items) {
    if (entry?.isDirectory) for await (const found of walk(entry, "")) files.push(found);
    else files.push({ path: file.name, file });
  }
  return files;
}

// acceptDrops calls take with [{path, file}], and marks the area while files hover, until the signal ends.
export function acceptDrops(area, signal, take) {
  const hover = (on) => area.classList.toggle("dropping", on);
  addEventListener("dragover", (event) => hover(event.dataTransfer.types.includes("Files")), { signal });
  addEventListener("dragleave", () => hover(false), { signal });
  addEventListener("drop", (event) => {
    hover(false);
    collect(event.dataTransfer).then(take, (error) => notify(`Nothing was uploaded. ${error.message}`, "bad"));
  }, { signal });
}
