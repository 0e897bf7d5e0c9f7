// The marks that stand for runs, and the legends that explain them.

import { hasFailed, isUnproved } from "../data/contents.js";
import { noValueReason } from "../data/format.js";
import { svg } from "../page/elements.js";
import { FAILED, INK, SOFT, WHITE } from "./colours.js";
import { DASHED, LINE_HEIGHT, box, circle, line, textLines, widest, wrapped } from "./shapes.js";

export const dot = (x, y, colour, radius = 3.5) => circle(x, y, radius, colour);
export const square = (x, y, colour) => box(x - 5, y - 5, 10, 10, colour);
export const dash = (x, y, colour) => line(x - 7, y, x + 7, y, colour, DASHED);
export const stroke = (x, y, colour) => line(x - 7, y, x + 7, y, colour, { "stroke-width": 2.5 });
export const ring = (x, y) => circle(x, y, 6.5, "none", { stroke: INK, "stroke-width": 1.5 });

export function hollowDot(x, y, colour = SOFT, radius = 3.5) {
  return circle(x, y, radius - 0.4, WHITE, { stroke: colour, "stroke-width": 1.5 });
}

/** A ring that shows on any colour. */
export function haloRing(x, y) {
  return [circle(x, y, 6.5, "none", { stroke: WHITE, "stroke-width": 4 }), ring(x, y)];
}

export function cross(x, y) {
  const d = `M${x - 4},${y - 4}l8,8m0,-8l-8,8`;
  return svg("path", { d, stroke: FAILED, "stroke-width": 2.2, class: "failed-mark" });
}

export function diamond(x, y) {
  return svg("path", { d: `M${x - 5},${y}l5,-5l5,5l-5,5z`, fill: WHITE, stroke: SOFT, "stroke-width": 1.4 });
}

/** The grey band over the range of values that the solver found for a run. */
export function band(x1, y1, x2, y2) {
  return line(x1, y1, x2, y2, SOFT, { "stroke-width": 7, opacity: 0.35, class: "band" });
}

/** A run's dot, which is hollow if its plan was not proved to be a local optimum. */
export const runDot = (run, ...look) => (isUnproved(run) ? hollowDot(...look) : dot(...look));

/** The mark of a run that has no value. */
export const noValueMark = (run) => (hasFailed(run) ? cross : diamond);

export const UNPROVED = "not proved to be a local optimum";

/** An entry of a legend. `mark(x, y, colour)` draws its mark, and may be null. */
export const entry = (mark, label, colour) => ({ mark, label, colour });

export const BASELINE_ENTRY = entry(ring, "baseline");
export const BAND_ENTRY = entry((x, y) => band(x, y - 6, x, y + 6), "range found");
export const UNPROVED_ENTRY = entry(hollowDot, UNPROVED);

/** Returns a legend entry for each reason why one of the `runs` has no value. */
export function noValueEntries(runs) {
  const marks = new Map(runs.map((run) => [noValueReason(run), noValueMark(run)]));
  return [...marks.keys()].sort().map((reason) => entry(marks.get(reason), reason));
}

/** Draws a legend, with its entries in rows that fit in `width`. An entry that is false is left out. */
export function legend(entries, width) {
  const nodes = [];
  let [x, y] = [0, 10];
  for (const { mark, label, colour } of entries.flat().filter(Boolean)) {
    const indent = mark ? 20 : 0;
    const lines = wrapped(label, width - 24);
    const room = indent + widest(lines);
    if (x > 0 && x + room > width) [x, y] = [0, y + 18];
    nodes.push(mark?.(x + 8, y, colour), textLines(x + indent, y + 4, lines));
    x = lines.length > 1 ? width : x + room + 14;
    y += LINE_HEIGHT * (lines.length - 1);
  }
  return { nodes, height: nodes.length > 0 ? y + 16 : 0 };
}
