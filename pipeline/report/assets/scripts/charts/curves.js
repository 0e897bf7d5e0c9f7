// Draws a small panel for each measure, with curves or dots along a setting.
//
// A display says how a figure shows one measure (see displays.js). An axis places runs along a setting (see
// setting_axes.js).

import d3 from "../d3.js";
import { isUnproved } from "../data/contents.js";
import { svg } from "../page/elements.js";
import { WASH, WHITE } from "./colours.js";
import { bandEndsOf, columnsFor, describe, hasBands, narrowestRange, panelTitle, valuesOf } from "./displays.js";
import * as marks from "./marks.js";
import { pointMarks, pointsLayer, runPoint } from "./points.js";
import { bottomAxis, leftAxis, linearScale } from "./scales.js";
import { labelRoom, lettered, settingScale } from "./setting_axes.js";
import { box, curve, moved, stacked } from "./shapes.js";

/** With more runs than this, a panel draws its dots as one shape, which is far quicker. */
const MANY_DOTS = 200;
/** The height of the strip under a plot that holds the runs with no value, in pixels. */
const LANE_HEIGHT = 20;

/**
 * Draws a panel for each of the `displays` of measures.
 *
 * `series` are { label, colour, runs }, each with its runs in the order of the `axis`. If `joined` is true, the dots of
 * each series are joined into a curve.
 */
export function curvePanels({ displays, axis, series, seriesTitle, joined, baseline }, width) {
  const columns = columnsFor(displays.length, width, 250);
  const panelWidth = width / Math.max(columns, width > 700 ? 2 : 1);
  const short = lettered(axis, labelRoom(axis, panelWidth - 84));
  const runs = series.flatMap((one) => one.runs);
  const absent = runs.filter((run) => displays.some((display) => display.value(run) === null));
  const seriesEntries = series.map((one) => marks.entry(marks.dot, one.label, one.colour));
  const key = marks.legend(
    [
      Boolean(seriesTitle) && [marks.entry(null, `${seriesTitle}:`), ...seriesEntries],
      runs.includes(baseline) && marks.BASELINE_ENTRY,
      runs.some(isUnproved) && marks.UNPROVED_ENTRY,
      hasBands(displays, runs) && marks.BAND_ENTRY,
      marks.noValueEntries(absent),
      short.entries,
    ],
    width,
  );
  const panelHeight = 212 + (absent.length > 0 ? LANE_HEIGHT : 0);
  const plot = { axis: short.axis, series, runs, joined, baseline };
  const nodes = displays.map((display, i) => {
    const panel = curvePanel(display, plot, panelWidth - (columns > 1 ? 14 : 0), panelHeight);
    return moved((i % columns) * panelWidth, Math.floor(i / columns) * panelHeight, panel);
  });
  return stacked(key, { nodes, height: Math.ceil(displays.length / columns) * panelHeight - 8 });
}

/** Draws many dots as one shape. The dot of a run whose plan is not proved gets a white centre. */
function cloud(points, colour, radius) {
  const shape = (some, stroke, size) => {
    const d = some.map(({ x, y }) => `M${x.toFixed(1)},${y.toFixed(1)}h0`).join("");
    return d && svg("path", { d, stroke, "stroke-width": 2 * size, "stroke-linecap": "round", class: "cloud" });
  };
  const hollow = points.filter((point) => isUnproved(point.run));
  return [shape(points, colour, radius), shape(hollow, WHITE, radius / 2)];
}

/** Moves points that have the same x, so that they stand side by side. */
function spreadOut(points) {
  for (const crowd of d3.group(points, (point) => point.x).values()) {
    const step = Math.min(10, 30 / crowd.length);
    crowd.forEach((point, i) => {
      point.x += (i - (crowd.length - 1) / 2) * step;
    });
  }
}

/** Counts the later points that would hide each point, as where a limit does not bind. A hidden dot is drawn larger. */
function coverCounts(points) {
  const hides = (point, other) => Math.hypot(point.x - other.x, point.y - other.y) < 1;
  return new Map(points.map((point, i) => [point, points.slice(i + 1).filter((other) => hides(point, other)).length]));
}

function curvePanel(display, { axis, series, runs, joined, baseline }, width, height) {
  const values = valuesOf(display, runs);
  const hasValue = (run) => display.value(run) !== null;
  // Runs with no value are drawn in a strip (the lane) under the plot, where they cannot be read as 0.
  const hasLane = values.length < runs.length;
  const [left, top, floor] = [46, 42, height - 50];
  const bottom = floor - (hasLane ? LANE_HEIGHT + 4 : 0);
  const covered = [...values, ...bandEndsOf(display, runs), ...(display.showsChange ? [0] : [])];
  const y = linearScale(covered, bottom, top, { narrowest: narrowestRange(display, values) });
  const x = settingScale(axis, runs, left + 10, width - 14);

  const pointOf = (run) => {
    const level = hasValue(run) ? y(display.value(run)) : floor - 8;
    return runPoint(run, x(axis.at(run)), level, () => describe(run, display));
  };
  const drawn = series.map(({ colour, runs: own }) => ({ colour, points: own.map(pointOf) }));
  const allPoints = drawn.flatMap((one) => one.points);
  spreadOut(allPoints.filter((point) => !hasValue(point.run)));

  const isCrowded = runs.length > MANY_DOTS;
  const radius = isCrowded ? 1.8 : runs.length > 40 ? 2.6 : 3.5;
  const isInCloud = ({ run }) => isCrowded && hasValue(run) && run !== baseline;
  const covers = coverCounts(series.length > 1 && !isCrowded ? allPoints : []);
  const radiusOf = (point) => radius + 1.6 * Math.min(covers.get(point) ?? 0, 2);
  const marksOf = (point, colour) => {
    const { run } = point;
    const mark = hasValue(run)
      ? marks.runDot(run, point.x, point.y, colour, radiusOf(point))
      : marks.noValueMark(run)(point.x, point.y);
    return pointMarks(point, mark, run === baseline && marks.ring(point.x, point.y));
  };
  const curveOf = ({ colour, points }) => {
    const positions = points.map((point) => [point.x, hasValue(point.run) ? point.y : null]);
    return curve(positions, colour);
  };
  const bandOf = (run) => {
    const [low, high] = display.band(run);
    return marks.band(x(axis.at(run)), y(low), x(axis.at(run)), y(high));
  };
  return [
    panelTitle(display, width),
    values.length > 0 && leftAxis(y, left, width - 4, display.relabel),
    hasLane && box(left, floor - 16, width - 4 - left, 16, WASH),
    bottomAxis(x, floor, axis.title),
    runs.filter(display.band).map(bandOf),
    joined && drawn.map(curveOf),
    pointsLayer(
      allPoints,
      drawn.map(({ colour, points }) => cloud(points.filter(isInCloud), colour, radius)),
      drawn.map(({ colour, points }) => points.map((point) => !isInCloud(point) && marksOf(point, colour))),
    ),
  ];
}
