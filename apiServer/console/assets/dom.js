// Builds the page from nodes. Text is never parsed, so a name cannot become markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice("on".length), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

// h makes an element from "tag.class.class", optional attributes (functions under "onEVENT") and children.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  return fill(node, children[0]?.constructor === Object ? children.shift() : {}, children);
}

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const show = (parent, ...children) => parent.replaceChildren(...present(children));

// patch is show for what is redrawn on a timer: it keeps the nodes that are the same, and with them focus and selection.
// A kept node keeps its old listeners, so one that has any needs an id that says what they act on.
export function patch(parent, ...children) {
  const old = [...parent.childNodes];
  const fresh = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  fresh.forEach((node, i) => {
    if (!old[i]) parent.append(node);
    else if (node instanceof Element && node.cloneNode().isEqualNode(old[i].cloneNode())) patch(old[i], ...node.childNodes);
    else if (!node.isEqualNode(old[i])) old[i].replaceWith(node);
  });
  old.slice(fresh.length).forEach((node) => node.remove());
}

// every runs step now and again, while the page can be seen, until the signal ends it.
export async function every(milliseconds, signal, step) {
  for (let first = true; !signal.aborted; first = false) {
    if (first || !document.hidden) await step();
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
  }
}
