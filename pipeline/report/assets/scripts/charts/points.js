// Finds the points of a plot that are under the pointer. They are found by distance, so a covered point is found too.

import d3 from "../d3.js";
import { svg } from "../page/elements.js";
import { target } from "./shapes.js";

const REACH = 12; // pixels from the pointer
const SAME_PLACE = 1.5; // pixels; a reader cannot tell closer points apart

const pointsByLayer = new WeakMap();

/** A point for a run. `describe(run)` gives the lines of its tooltip, after its name. */
export function runPoint(run, x, y, describe) {
  return { run, x, y, name: run.caption, tip: () => `${run.caption}\n${describe(run)}` };
}

/** Groups the marks of one point, and records its run and its tooltip in the group's attributes. */
export function pointMarks(point, ...marks) {
  return svg("g", { "data-run": point.run.index, "data-tip": point.tip() }, marks);
}

/** A layer that holds the `marks` of the `points`. A point is { x, y, name, tip() }, with its `run` or its `runs`. */
export function pointsLayer(points, ...marks) {
  if (points.length === 0) return null;
  const [left, right] = d3.extent(points, (point) => point.x);
  const [top, bottom] = d3.extent(points, (point) => point.y);
  const area = target(left - REACH, top - REACH, right - left + 2 * REACH, bottom - top + 2 * REACH);
  const layer = svg("g", { class: "points" }, area, marks);
  pointsByLayer.set(layer, points);
  return layer;
}

/** Returns the nearest point within reach, and any others at its position. Null if the event is not on a layer. */
export function pointsUnder(event) {
  const layer = event.target.closest(".points");
  if (!layer) return null;
  const [x, y] = d3.pointer(event, layer);
  const points = pointsByLayer.get(layer);
  const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
  const nearest = d3.least(points, (point) => distance(point, { x, y }));
  if (distance(nearest, { x, y }) > REACH) return [];
  return [nearest, ...points.filter((point) => point !== nearest && distance(point, nearest) <= SAME_PLACE)];
}
