// Elements and controls. Text only ever enters the page as text nodes and attribute values.

const FONT = "Helvetica, Arial, sans-serif";
const INK = "#1b2733";
const SOFT = "#566573";
const RULE = "#e3e8ed";
// Okabe and Ito's colours, which colour-blind readers can tell apart.
const [BLUE, ORANGE, GREEN, SKY] = ["#0072b2", "#e69f00", "#009e73", "#56b4e9"];
const FAILED = "#b34700";

/** Without the characters that an SVG file may not hold. */
const printable = (text) => String(text).replace(/[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/g, "\ufffd");

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (isNumber(value)) element.setAttribute(name, Math.round(value * 100) / 100);
    else if (value !== null && value !== undefined && value !== false) element.setAttribute(name, printable(value));
  }
  for (const child of children.flat(Infinity)) {
    if (child) element.append(child instanceof Node ? child : printable(child));
  }
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function fill(element, ...children) {
  element.replaceChildren();
  return filled(element, {}, children);
}

const text = (x, y, words, attributes = {}) => svg("text", { x, y, ...attributes }, words);
const line = (x1, y1, x2, y2, stroke, attributes = {}) => svg("line", { x1, y1, x2, y2, stroke, ...attributes });
const box = (x, y, width, height, colour, attributes = {}) =>
  svg("rect", { x, y, width, height, fill: colour, ...attributes });
const moved = (x, y, ...children) => svg("g", { transform: `translate(${x.toFixed(1)},${y.toFixed(1)})` }, children);
const END = { "text-anchor": "end" };
const MIDDLE = { "text-anchor": "middle" };
const STRONG = { "font-weight": "bold", "font-size": 13, fill: INK };

const RULER = document.createElement("canvas").getContext("2d");
let rulerFont = null;

function textWidth(words, font = "12px") {
  if (font !== rulerFont) RULER.font = `${(rulerFont = font)} ${FONT}`;
  return RULER.measureText(words).width;
}

/** Cut in the middle to fit, since names tend to differ at their ends. */
function clipped(words, width, font) {
  if (textWidth(words, font) <= width) return words;
  const letters = [...words];
  for (let half = Math.min(letters.length >> 1, 100); half > 0; half--) {
    const short = `${letters.slice(0, half).join("")}…${letters.slice(-half).join("")}`;
    if (textWidth(short, font) <= width) return short;
  }
  return "…";
}

function wrapped(words, width, font) {
  const lines = [];
  for (const word of words.split(" ")) {
    if (lines.length && textWidth(`${lines.at(-1)} ${word}`, font) <= width) lines[lines.length - 1] += ` ${word}`;
    else lines.push(clipped(word, width, font));
  }
  return lines;
}

/** A labelled list of `options`, which reports the place of the one chosen. */
function menu(label, options, chosen, choose) {
  const select = html(
    "select",
    { "aria-label": label, change: () => choose(select.selectedIndex) },
    options.map((option) => html("option", {}, option)),
  );
  select.selectedIndex = chosen;
  return html("label", {}, label, select);
}

/** The same as a row of buttons. */
function choices(label, options, chosen, choose) {
  const buttons = options.map((option, place) =>
    html("button", { "aria-pressed": String(place === chosen), click: () => choose(place) }, option),
  );
  return html("div", { class: "choices", role: "group", "aria-label": label }, buttons);
}

const controls = (...children) => html("div", { class: "controls" }, children);
const notice = (words, bad = false) => html("p", { class: bad ? "notice bad" : "notice" }, words);

/** Replace a section's contents, and keep the reader's place and the keyboard's focus. */
function refill(section, ...children) {
  const identity = (control) => control.getAttribute("aria-label") ?? control.textContent;
  const focused = section.contains(document.activeElement) ? identity(document.activeElement) : null;
  section.style.minHeight = `${section.offsetHeight}px`;
  fill(section, children);
  drawFigures(section);
  section.style.minHeight = "";
  const again = [...section.querySelectorAll("button, select")].find((control) => identity(control) === focused);
  again?.focus({ preventScroll: true });
}

function download(blob, name, extension) {
  const stem = name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80).replace(/^-|-$/g, "");
  const href = URL.createObjectURL(blob);
  html("a", { href, download: `${stem}.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
