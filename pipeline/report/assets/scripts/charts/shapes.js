// Draws the lines, boxes and text of a figure, and measures and wraps text.

import d3 from "../d3.js";
import { svg } from "../page/elements.js";
import { INK, WHITE } from "./colours.js";

export const FONT = "Helvetica, Arial, sans-serif";
export const LINE_HEIGHT = 14;

export const END = { "text-anchor": "end" };
export const MIDDLE = { "text-anchor": "middle" };
export const STRONG = { "font-weight": "bold", "font-size": 13, fill: INK };
export const DASHED = { "stroke-width": 2, "stroke-dasharray": "5 3" };
/** A white outline, for text that is drawn over other marks. */
export const HALO = { stroke: WHITE, "stroke-width": 3, "paint-order": "stroke", "pointer-events": "none" };

export function text(x, y, words, attributes = {}) {
  return svg("text", { x, y, ...attributes }, words);
}

/** Draws lines of text, of which the first is at `y`. */
export function textLines(x, y, lines, attributes = {}) {
  return lines.map((words, i) => text(x, y + LINE_HEIGHT * i, words, attributes));
}

export function line(x1, y1, x2, y2, stroke, attributes = {}) {
  return svg("line", { x1, y1, x2, y2, stroke, ...attributes });
}

export function box(x, y, width, height, fill, attributes = {}) {
  return svg("rect", { x, y, width, height, fill, ...attributes });
}

export function circle(cx, cy, r, fill, attributes = {}) {
  return svg("circle", { cx, cy, r, fill, ...attributes });
}

/** An invisible area that receives the pointer's events. */
export function target(x, y, width, height) {
  return box(x, y, width, height, "none", { "pointer-events": "all" });
}

/** A line through `points`, which are [x, y]. It has a gap at each point whose y is null. */
export function curve(points, stroke, attributes = {}, shape = d3.curveLinear) {
  const path = d3
    .line()
    .defined(([, y]) => y !== null)
    .curve(shape)
    .digits(1);
  return svg("path", { d: path(points), fill: "none", stroke, "stroke-width": 2, ...attributes });
}

export function moved(x, y, ...children) {
  return svg("g", { transform: `translate(${x.toFixed(1)},${y.toFixed(1)})` }, children);
}

/** Puts drawings, which are { nodes, height }, one under another. */
export function stacked(...drawings) {
  let height = 0;
  const nodes = drawings.map((drawing) => {
    const placed = moved(0, height, drawing.nodes);
    height += drawing.height;
    return placed;
  });
  return { nodes, height };
}

const ruler = document.createElement("canvas").getContext("2d");
let rulerFont = null;

export function textWidth(words, font = "12px") {
  if (font !== rulerFont) {
    rulerFont = font;
    ruler.font = `${font} ${FONT}`;
  }
  return ruler.measureText(words).width;
}

export const widest = (texts, font) => d3.max(texts, (words) => textWidth(words, font)) ?? 0;

/**
 * Shortens a text to fit in `width`, by cutting out its middle.
 *
 * Runs' captions are wrapped instead, since any part of a caption may be what distinguishes it.
 */
export function clipped(words, width, font) {
  if (textWidth(words, font) <= width) return words;
  const letters = [...words];
  for (let half = Math.min(Math.floor(letters.length / 2), 100); half > 0; half--) {
    const short = `${letters.slice(0, half).join("")}…${letters.slice(-half).join("")}`;
    if (textWidth(short, font) <= width) return short;
  }
  return "…";
}

/** Joins `pieces` into as few lines as fit in `width`. */
function filledLines(pieces, separator, width, font) {
  const lines = [];
  for (const piece of pieces) {
    const longer = lines.at(-1) + separator + piece;
    if (lines.length > 0 && textWidth(longer, font) <= width) lines[lines.length - 1] = longer;
    else lines.push(piece);
  }
  return lines;
}

/** Wraps a text into lines that fit in `width`. A word is broken only if it is longer than a line. */
export function wrapped(words, width, font) {
  const fitting = (word) => (textWidth(word, font) <= width ? [word] : filledLines([...word], "", width, font));
  return filledLines(words.split(" ").flatMap(fitting), " ", width, font);
}
