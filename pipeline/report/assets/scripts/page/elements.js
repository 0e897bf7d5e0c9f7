// Creates HTML and SVG elements. All text enters the page through these functions, as text nodes and attribute values,
// so the browser never reads a user's text as markup.

/** Replaces the characters that an SVG file may not hold. */
const printable = (text) => String(text).replace(/[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/g, "\ufffd");

/** A function is added as a listener for the event of that name. A null, undefined or false value is left out. */
function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === undefined || value === false) continue;
    if (typeof value === "function") element.addEventListener(name, value);
    else if (typeof value === "number") element.setAttribute(name, Math.round(value * 100) / 100);
    else element.setAttribute(name, printable(value));
  }
  return element;
}

/** Children are elements, texts, or nested lists of them. A child that is empty, null or false is left out. */
export function append(element, ...children) {
  for (const child of children.flat(Infinity)) {
    if (child) element.append(child instanceof Node ? child : printable(child));
  }
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren();
  return append(element, children);
}

export function html(tag, attributes = {}, ...children) {
  return append(setAttributes(document.createElement(tag), attributes), children);
}

export function svg(tag, attributes = {}, ...children) {
  return append(setAttributes(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes), children);
}

export const controls = (...children) => html("div", { class: "controls" }, children);
export const explanation = (...children) => html("p", { class: "about" }, children);
export const notice = (...children) => html("p", { class: "notice" }, children);
export const warning = (...children) => html("p", { class: "notice bad" }, children);

export function card(id, title, ...children) {
  return html("div", { class: "card", id }, html("h3", {}, title), children);
}

/** A table's row: its heading, then a cell for each of `cells`. */
export function row(heading, cells, attributes = {}) {
  const data = cells.map((cell) => html("td", {}, cell));
  return html("tr", attributes, html("th", { scope: "row" }, heading), data);
}

/** With no `headings`, the table has no head. */
export function table(headings, rows, attributes = {}) {
  const cells = headings.map((heading) => html("th", { scope: "col" }, heading));
  const head = headings.length > 0 && html("thead", {}, html("tr", {}, cells));
  return html("table", attributes, head, html("tbody", {}, rows));
}

export const scrolling = (...children) => html("div", { class: "scroll" }, children);
