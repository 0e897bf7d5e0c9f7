// Draws bar charts: panels with a bar for each run, and a plain list of named bars.
//
// A display says how a figure shows one measure (see displays.js).

import d3 from "../d3.js";
import { hasFailed, isUnproved } from "../data/contents.js";
import { noValueReason } from "../data/format.js";
import { svg } from "../page/elements.js";
import { BLUE, FAILED, GREY, INK, WASH, WHITE } from "./colours.js";
import { bandEndsOf, columnsFor, describe, hasBands, narrowestRange, panelTitle, valuesOf } from "./displays.js";
import { BAND_ENTRY, UNPROVED, entry, legend, noValueMark } from "./marks.js";
import { END, LINE_HEIGHT, box, line, moved, stacked, target, text, textLines, widest, wrapped } from "./shapes.js";

const TITLE_HEIGHT = 36;

const hollowBar = (x, y, width, height, colour) => box(x, y, width, height, WHITE, { stroke: colour });
const UNPROVED_BAR = entry((x, y) => hollowBar(x - 7, y - 5, 14, 10, BLUE), UNPROVED);

/** Groups the marks (SVG shapes) of one run, so that pointing at them shows `words` and a click opens the run. */
export function runMarks(run, words, ...marks) {
  return svg("g", { "data-run": run.index, "data-tip": `${run.caption}\n${words}`.trim() }, marks);
}

/** Lays out a row for each run: the `lines` of its caption, and the row's `top`, `middle` and `height`. */
function rowsOf(runs, nameWidth) {
  const padding = runs.length > 12 ? 4 : 8;
  let bottom = TITLE_HEIGHT;
  return runs.map((run) => {
    const lines = wrapped(run.caption, nameWidth - 11, "bold 12px");
    const [top, height] = [bottom, LINE_HEIGHT * lines.length + padding];
    bottom += height;
    return { run, lines, top, height, middle: top + height / 2 };
  });
}

const stripes = (rows, width) => rows.map((row, i) => i % 2 === 0 && box(0, row.top, width, row.height, WASH));

function names(rows, width, baseline) {
  const nameOf = ({ run, lines, middle }) => {
    const style = { ...END, fill: INK, "font-weight": run === baseline && "bold" };
    const first = middle + 4 - (LINE_HEIGHT * (lines.length - 1)) / 2;
    return runMarks(run, describe(run), textLines(width - 8, first, lines, style));
  };
  return [stripes(rows, width), rows.map(nameOf)];
}

/** Draws a panel for each measure. The runs' captions are written once, at the left of each row of panels. */
export function barPanels({ displays, runs, baseline }, width) {
  const captions = runs.map((run) => run.caption);
  const nameWidth = Math.min(widest(captions, "bold 12px") + 12, width * 0.4, 330);
  const columns = columnsFor(displays.length, width - nameWidth, 180);
  const panelWidth = (width - nameWidth) / columns;
  const room = panelWidth - (columns > 1 ? 22 : 0);
  const rows = rowsOf(runs, nameWidth);
  const panelHeight = TITLE_HEIGHT + d3.sum(rows, (row) => row.height) + 14;
  const nodes = displays.map((display, i) => {
    const column = i % columns;
    const panel = moved(
      nameWidth + column * panelWidth,
      0,
      stripes(rows, room),
      barPanel(display, rows, baseline, room),
    );
    return moved(0, Math.floor(i / columns) * panelHeight, column === 0 && names(rows, nameWidth, baseline), panel);
  });
  const key = legend([runs.some(isUnproved) && UNPROVED_BAR, hasBands(displays, runs) && BAND_ENTRY], width);
  return stacked(key, { nodes, height: Math.ceil(displays.length / columns) * panelHeight - 10 });
}

function barPanel(display, rows, baseline, width) {
  const runs = rows.map((row) => row.run);
  const values = valuesOf(display, runs);
  const [low, high] = d3.extent([0, ...values, ...bandEndsOf(display, runs)]);
  const roomFor = (some) => (some.length > 0 ? widest(some.map(display.digits)) + 6 : 0);
  const left = roomFor(values.filter((value) => value < 0));
  const right = width - 2 - roomFor(values.filter((value) => value >= 0));
  const x = d3.scaleLinear([low, Math.max(high, low + narrowestRange(display, values))], [left, right]);

  function absent({ run, middle }) {
    const start = Math.min(x(0) + 4, width - 100);
    const style = hasFailed(run) ? { fill: FAILED, "font-weight": "bold" } : { "font-style": "italic" };
    return [noValueMark(run)(start + 6, middle), text(start + 16, middle + 4, noValueReason(run), style)];
  }

  function bar({ run, middle }) {
    const value = display.value(run);
    const band = display.band(run);
    const [least, most] = d3.extent([value, ...(band ?? [])]);
    const shape = isUnproved(run) ? hollowBar : box;
    return [
      line(x(0), middle - 9, x(0), middle + 9, GREY),
      shape(Math.min(x(0), x(value)), middle - 6, Math.abs(x(value) - x(0)), 12, run === baseline ? INK : BLUE),
      band && box(x(least), middle - 8, x(most) - x(least), 16, GREY, { opacity: 0.6, class: "band" }),
      value < 0
        ? text(x(least) - 4, middle + 4, display.digits(value), END)
        : text(x(most) + 4, middle + 4, display.digits(value)),
    ];
  }

  const bars = rows.map((row) => {
    const marks = display.value(row.run) === null ? absent(row) : bar(row);
    return runMarks(row.run, describe(row.run, display), target(0, row.top, width, row.height), marks);
  });
  return [panelTitle(display, width), bars];
}

const totalOf = (row) => d3.sum(row.pieces, (piece) => piece.value);

/**
 * Draws a labelled bar for each of the `rows`, which are { label, words, pieces }.
 *
 * `words` are written at the end of the bar. The pieces are { value, colour }, and are laid end to end from 0. The
 * scale also fits the rows in `alongside`, so that the bars of two figures can be compared.
 */
export function namedBars(rows, width, alongside = []) {
  const all = [...rows, ...alongside];
  const hasNamesAbove = width < 480;
  const nameWidth = hasNamesAbove ? width : Math.min(widest(all.map((row) => row.label)) + 1, width * 0.45);
  const left = hasNamesAbove ? 0 : nameWidth + 8;
  const right = width - widest(all.map((row) => row.words)) - 10;
  const [low, high] = d3.extent([0, ...all.map(totalOf)]);
  const x = d3.scaleLinear([low, high > low ? high : low + 1], [left, right]);

  function drawRow(row) {
    const lines = wrapped(row.label, nameWidth);
    const textHeight = LINE_HEIGHT * lines.length;
    const height = hasNamesAbove ? textHeight + 26 : Math.max(textHeight + 4, 26);
    const top = hasNamesAbove ? textHeight + 2 : (height - 18) / 2;
    const name = hasNamesAbove
      ? textLines(0, 12, lines, { fill: INK })
      : textLines(nameWidth, (height - textHeight) / 2 + 11, lines, { ...END, fill: INK });
    let reached = 0;
    const pieces = row.pieces.map(({ value, colour }) => {
      const [from, to] = [x(reached), x(reached + value)];
      reached += value;
      return box(Math.min(from, to), top, Math.abs(to - from), 18, colour);
    });
    const zero = line(x(0), top - 2, x(0), top + 20, GREY);
    const words = text(x(Math.max(reached, 0)) + 6, top + 13, row.words);
    return { nodes: svg("g", { "data-tip": `${row.label}: ${row.words}` }, name, pieces, zero, words), height };
  }

  return stacked(...rows.map(drawRow));
}
