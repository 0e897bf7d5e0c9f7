// Draws a heat map of one measure over two settings: cells for a grid, and coloured dots for a sample.
//
// A `plot` is { display, across, up, runs, baseline }. The display says how the measure is shown (see displays.js), and
// `across` and `up` are the two settings' axes (see setting_axes.js).

import d3 from "../d3.js";
import { hasFailed, isUnproved } from "../data/contents.js";
import { noValueReason, titled } from "../data/format.js";
import { runMarks } from "./bars.js";
import { FAILED, INK, WASH, WHITE, changeColours, inkOn, levelColours } from "./colours.js";
import { describe, narrowestRange, valuesOf } from "./displays.js";
import * as marks from "./marks.js";
import { pointMarks, pointsLayer, runPoint } from "./points.js";
import { bandScale, bottomAxis, colourBar, leftAxis } from "./scales.js";
import { labelRoom, lettered, settingScale } from "./setting_axes.js";
import { END, MIDDLE, box, clipped, line, stacked, text, textWidth, widest } from "./shapes.js";

/** Returns the colour scale `colourOf(value)`, and the drawing of its colour `bar`. */
function colouring(display, runs, width) {
  const values = valuesOf(display, runs);
  if (values.length === 0) return { colourOf: null, bar: { nodes: [], height: 0 } };
  const [low, most] = d3.extent(display.showsChange ? [0, ...values] : values);
  const high = Math.max(most, low + narrowestRange(display, values));
  const colourOf = display.showsChange ? changeColours(Math.max(-low, high)) : levelColours([low, high]);
  return { colourOf, bar: colourBar(titled(display), [low, high], colourOf, width, display.relabel) };
}

function heatLegend({ display, runs, baseline }, width, entries) {
  const absent = runs.filter((run) => display.value(run) === null);
  return marks.legend(
    [runs.includes(baseline) && marks.BASELINE_ENTRY, marks.noValueEntries(absent), ...entries],
    width,
  );
}

/** A small hollow dot, which shows on any colour. */
const unprovedMark = (x, y) => marks.hollowDot(x, y, INK, 3);

/** Returns the edges between cells with a profit and cells without one, each as the column and row of its two ends. */
function breakEvenEdges(runs, across, up) {
  const byCell = new Map(runs.map((run) => [`${across.at(run)} ${up.at(run)}`, run]));
  const edges = [];
  for (const run of runs.filter((each) => each.isProfitable)) {
    const [i, j] = [across.at(run), up.at(run)];
    const loses = (column, row) => byCell.get(`${column} ${row}`)?.isProfitable === false;
    for (const side of [-1, 1]) {
      if (loses(i + side, j)) edges.push([i + side / 2, j - 0.5, i + side / 2, j + 0.5]);
      if (loses(i, j + side)) edges.push([i - 0.5, j + side / 2, i + 0.5, j + side / 2]);
    }
  }
  return edges;
}

/** Draws a grid's heat map. The horizontal axis `across` and the vertical axis `up` must have labels. */
export function heatCells(plot, width) {
  const { display, runs, baseline } = plot;
  const { axis: up, entries: upEntries } = lettered(plot.up, width * 0.3);
  const left = widest(up.labels) + 10;
  const cellWidth = Math.min((width - left - 8) / plot.across.labels.length, 170);
  const cellHeight = Math.min(Math.max(420 / up.labels.length, 3), 42);
  const room = plot.across.isNumeric ? Infinity : labelRoom(plot.across, cellWidth * plot.across.labels.length);
  const { axis: across, entries: acrossEntries } = lettered(plot.across, room);
  const [top, bottom] = [22, 22 + cellHeight * up.labels.length];
  const x = bandScale(across.labels, left, left + cellWidth * across.labels.length);
  const y = bandScale(up.labels, bottom, top);
  const { colourOf, bar } = colouring(display, runs, width);
  const digitsWidth = widest(valuesOf(display, runs).map(display.digits), "11px");
  const gap = cellHeight > 8 && cellWidth > 8 ? 1 : 0;

  function cell(run) {
    const [cx, cy, value] = [x(across.at(run)), y(up.at(run)), display.value(run)];
    const [cellLeft, cellTop] = [cx - cellWidth / 2, cy - cellHeight / 2];
    const colour = value === null ? WASH : colourOf(value);
    const words = value === null ? noValueReason(run) : display.digits(value);
    const hasWords = cellHeight >= 14 && (value === null ? textWidth(words) + 34 : digitsWidth + 3) <= cellWidth;
    const style = { ...MIDDLE, "font-size": cellWidth > digitsWidth * 1.5 ? 12 : 11 };
    // Marks move from the middle of the cell to its corners, to leave room for the words.
    const markY = hasWords ? cellTop + 8 : cy;
    return runMarks(
      run,
      describe(run, display),
      box(cellLeft, cellTop, cellWidth - gap, cellHeight - gap, colour),
      value === null && marks.noValueMark(run)(hasWords ? cx - textWidth(words) / 2 - 9 : cx, cy),
      hasWords && text(cx, cy + 4, words, { ...style, fill: hasFailed(run) ? FAILED : inkOn(colour) }),
      run === baseline && marks.haloRing(hasWords ? cellLeft + 9 : cx, markY),
      isUnproved(run) && unprovedMark(hasWords ? cellLeft + cellWidth - 9 : cx, markY),
    );
  }

  const labelEvery = Math.ceil(14 / cellHeight);
  const edges = breakEvenEdges(runs, across, up).map(([i1, j1, i2, j2]) => [x(i1), y(j1), x(i2), y(j2)]);
  const nodes = [
    text(0, 12, clipped(up.title, width)),
    up.labels.map((label, i) => i % labelEvery === 0 && text(left - 6, y(i) + 4, label, END)),
    runs.map(cell),
    edges.map((ends) => line(...ends, WHITE, { "stroke-width": 6 })),
    edges.map((ends) => line(...ends, INK, { "stroke-width": 3, "stroke-linecap": "square", class: "break-even" })),
    bottomAxis(x, bottom, across.title),
  ];
  const key = heatLegend(plot, width, [
    runs.some(isUnproved) && marks.entry(unprovedMark, marks.UNPROVED),
    edges.length > 0 && marks.entry(marks.stroke, "break-even: edge of the profitable runs", INK),
    upEntries.length > 0 && [marks.entry(null, `${up.title}:`), ...upEntries],
    acrossEntries.length > 0 && [marks.entry(null, `${across.title}:`), ...acrossEntries],
  ]);
  return stacked({ nodes, height: bottom + 44 }, bar, key);
}

/** Draws a sample's heat map. Its axes are usually numeric. */
export function heatDots(plot, width) {
  const { display, runs, baseline } = plot;
  const [left, top, bottom] = [56, 26, Math.min(420, width)];
  const { axis: up, entries: upEntries } = lettered(plot.up, left - 8);
  const { axis: across, entries: acrossEntries } = lettered(plot.across, labelRoom(plot.across, width - left - 30));
  const x = settingScale(across, runs, left + 12, width - 20);
  const y = settingScale(up, runs, bottom - 12, top + 6);
  const { colourOf, bar } = colouring(display, runs, width);
  const radius = Math.max(2.5, Math.min(9, Math.sqrt((width * bottom) / runs.length) / 3.5));
  const loses = (run) => run.isProfitable === false;
  const hole = (cx, cy) => marks.dot(cx, cy, WHITE, radius / 2);

  function marksOf(point) {
    const { run } = point;
    const at = [point.x, point.y];
    if (display.value(run) === null)
      return pointMarks(point, marks.dot(...at, WHITE, 7), marks.noValueMark(run)(...at));
    return pointMarks(
      point,
      marks.dot(...at, colourOf(display.value(run)), radius),
      isUnproved(run) && hole(...at),
      loses(run) && marks.stroke(...at, FAILED),
      run === baseline && marks.haloRing(...at),
    );
  }

  const lastOnTop = d3.sort(runs, (run) => (display.value(run) === null ? 2 : Number(run === baseline)));
  const points = lastOnTop.map((run) => runPoint(run, x(across.at(run)), y(up.at(run)), () => describe(run, display)));
  const nodes = [
    text(0, 12, clipped(up.title, width)),
    leftAxis(y, left, width - 8),
    bottomAxis(x, bottom, across.title),
    pointsLayer(points, points.map(marksOf)),
  ];
  const key = heatLegend(plot, width, [
    runs.some(isUnproved) && marks.UNPROVED_ENTRY,
    runs.some(loses) && marks.entry(marks.stroke, "no profit", FAILED),
    upEntries.length > 0 && [marks.entry(null, `${up.title}:`), ...upEntries],
    acrossEntries.length > 0 && [marks.entry(null, `${across.title}:`), ...acrossEntries],
  ]);
  return stacked({ nodes, height: bottom + 44 }, bar, key);
}
