// The frame around every figure. It shows the title, fits the drawing to the page's width, and saves it as PNG or SVG.
//
// A drawing is { nodes, height }: SVG elements, and the height in pixels that they take.

import { sentences } from "../data/format.js";
import { explanation, fill, html, svg } from "../page/elements.js";
import { saveFile } from "../page/saving.js";
import { SOFT, WHITE } from "./colours.js";
import { FONT, STRONG, box, moved, stacked, text, wrapped } from "./shapes.js";

/** The width in pixels at which to save a figure that takes half of the page's width. Others are saved at `WIDE`. */
export const NARROW = 640;
const WIDE = 1000;
const MARGIN = 20;

const painters = new WeakMap(); // for each figure's element, the function that draws it if it is out of date

function picture(width, height, title, nodes) {
  const style = { "font-family": FONT, "font-size": 12, fill: SOFT };
  const size = { width, height, viewBox: `0 0 ${width} ${height}` };
  return svg("svg", { ...size, ...style, role: "img", "aria-label": title }, nodes);
}

function paragraph(words, width, { font = "12px", lineHeight = 16, attributes = {} } = {}) {
  const lines = wrapped(words, width, font);
  const nodes = lines.map((each, i) => text(0, lineHeight * (i + 0.75), each, attributes));
  return { nodes, height: lineHeight * lines.length + 6 };
}

/** Returns the figure as the text of an SVG file, with its title, its caption and a note on which runs it shows. */
function standaloneSvg({ title, about, provenance, draw, savedWidth: width = WIDE }) {
  const heading = { font: "bold 17px", lineHeight: 21, attributes: { ...STRONG, "font-size": 17 } };
  const { nodes, height } = stacked(
    paragraph(title, width, heading),
    paragraph(about, width),
    draw(width),
    { nodes: [], height: 10 },
    paragraph(sentences(...provenance.sentences), width),
  );
  const [fullWidth, fullHeight] = [width + 2 * MARGIN, Math.ceil(height + 2 * MARGIN)];
  const background = box(0, 0, fullWidth, fullHeight, WHITE);
  const sheet = picture(fullWidth, fullHeight, title, [background, moved(MARGIN, MARGIN, nodes)]);
  for (const element of sheet.querySelectorAll("[data-tip]")) {
    element.removeAttribute("data-tip");
    element.removeAttribute("data-run");
  }
  return new XMLSerializer().serializeToString(sheet);
}

async function asPng(source) {
  const image = new Image();
  image.src = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(source)}`;
  await image.decode();
  const canvas = html("canvas", { width: 2 * image.width, height: 2 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"));
}

function saveButton(parts, kind) {
  const click = async () => {
    const source = standaloneSvg(parts);
    const blob = kind === "SVG" ? new Blob([source], { type: "image/svg+xml" }) : await asPng(source);
    const name = parts.provenance.names.filter((each) => each && !parts.title.includes(each));
    await saveFile(blob, sentences(parts.title, ...name), kind.toLowerCase());
  };
  return html("button", { title: `Save as ${kind}`, click }, kind);
}

/**
 * Creates a figure with a `title` and the caption `about`.
 *
 * `draw(width)` returns the drawing. It is called to save the figure, and whenever the page's width or the value of
 * `dependsOn()` changes. `tools` are shown above the drawing, and `below` under it. A saved figure has the width
 * `savedWidth`, and says what it shows by its `provenance` (see data/provenance.js).
 */
export function figure(parts) {
  const { id, title, about, tools, below, draw, dependsOn } = parts;
  const plot = html("div", { class: "plot" });
  const saves = html("div", { class: "saves" }, saveButton(parts, "PNG"), saveButton(parts, "SVG"));
  const top = html("div", { class: "top" }, html("h3", {}, title), saves);
  const caption = html("figcaption", {}, top, explanation(about));
  const element = html("figure", { class: "card", "data-figure": id }, caption, tools, plot, below);
  let paintedFor = null;
  painters.set(element, () => {
    const width = plot.clientWidth;
    const conditions = `${width} ${dependsOn?.()}`;
    if (width === 0 || conditions === paintedFor) return;
    paintedFor = conditions;
    const { nodes, height } = draw(width);
    fill(plot, picture(width, Math.ceil(height), title, nodes));
  });
  return element;
}

/** Draws the figures that are new or out of date. They must already be in the document, so that they have a width. */
export function paintFigures(within) {
  for (const element of within.querySelectorAll("figure")) painters.get(element)();
}
