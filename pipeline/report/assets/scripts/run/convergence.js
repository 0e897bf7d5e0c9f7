// The figure of the solver's progress: its objective and its violation of the constraints, by iteration and stage.
//
// A `trace` is a run's `convergence` data, with an array for each column and an entry for each iteration that is kept.

import { BLUE, GREEN, INK, ORANGE } from "../charts/colours.js";
import { figure } from "../charts/figure.js";
import { dash, dot, entry, legend, square, stroke } from "../charts/marks.js";
import { bottomAxis, leftAxis, linearScale, logScale } from "../charts/scales.js";
import { STRONG, box, curve, line, moved, stacked, text } from "../charts/shapes.js";
import d3 from "../d3.js";
import { DATA, MEASURES, hasRivals, isNumber } from "../data/contents.js";
import { measureText, rounded, sentences, storedText, titled } from "../data/format.js";

const STAGE_COLOURS = ["#d5e6f3", "#fbe9c6", "#d3eee3", "#f0dce8", "#e4e7ea", "#f7f3c4", "#f6d9c8", "#dcdaf2"];
const [LEFT, TOP, BOTTOM, PANEL_HEIGHT] = [52, 44, 200, 244];
/** Values with a smaller relative difference than this count as equal. The trace has six significant digits. */
const SAME_VALUE = 2e-5;

/** The index of the most nearly feasible iteration whose objective is `stored`. Undefined if none is feasible. */
function feasibleIteration(stored, trace) {
  if (!stored) return undefined;
  const violation = (i) => Math.max(trace.infeasibility[i] ?? Infinity, trace.complementarity[i] ?? Infinity);
  const alike = d3.range(trace.value.length).filter((i) => Math.abs(trace.value[i] / stored - 1) < SAME_VALUE);
  return d3.least(
    alike.filter((i) => violation(i) <= DATA.tolerance),
    violation,
  );
}

/** Draws a coloured background for each stage of the solver. */
function stageBands(trace, x, colourOf) {
  const { stage, iteration, seconds, value, measure } = trace;
  const starts = d3.range(stage.length).filter((i) => i === 0 || stage[i] !== stage[i - 1]);
  return starts.map((first, n) => {
    const last = (starts[n + 1] ?? stage.length) - 1;
    const [from, to] = [x(iteration[first]), x(iteration[starts[n + 1] ?? last])];
    const reached = isNumber(value[last])
      ? `, at a ${MEASURES[measure].phrase} of ${storedText(value[last], measure)}`
      : "";
    const iterations = `${stage[first]}: iterations ${iteration[first]} to ${iteration[last]}`;
    const tip = `${iterations}\nEnds after ${rounded(seconds[last])} s${reached}`;
    return box(from, TOP, to - from, BOTTOM - TOP, colourOf(stage[first]), { "data-tip": tip });
  });
}

/** Draws one panel. `curves` are { values, colour, dashes }, with a value for each entry of the trace. */
function panel({ trace, colourOf, kept }, { title, y, curves, entries }, width) {
  const right = width - 14;
  const x = linearScale(trace.iteration, LEFT, right, { nice: false, whole: true, count: width > 450 ? 8 : 4 });
  const drawCurve = ({ values, colour, dashes }) => {
    const known = d3.range(values.length).filter((i) => isNumber(values[i]));
    const points = known.map((i) => [x(trace.iteration[i]), y(values[i])]);
    if (points.length === 1) return dot(...points[0], colour);
    return curve(points, colour, { "stroke-width": 1.6, "stroke-dasharray": dashes, "pointer-events": "none" });
  };
  const keptX = kept !== undefined && x(trace.iteration[kept]);
  return [
    text(0, 13, title, STRONG),
    moved(0, 18, legend(entries, width).nodes),
    stageBands(trace, x, colourOf),
    leftAxis(y, LEFT, right),
    curves.map(drawCurve),
    keptX && line(keptX, TOP, keptX, BOTTOM, INK, { "stroke-dasharray": "1 3" }),
    bottomAxis(x, BOTTOM, "Iteration"),
  ];
}

function objectivePanel(run, trace) {
  const stored = run[trace.measure];
  // A few extreme iterates would flatten the rest of the curve, so the axis leaves them out.
  const values = d3.sort(trace.value.filter(isNumber));
  const trimmed = Math.floor(values.length / 20);
  const usual = [...values.slice(trimmed, values.length - trimmed), stored, trace.value.at(-1)].filter(isNumber);
  return {
    title: titled(MEASURES[trace.measure]),
    y: linearScale(usual, BOTTOM, TOP, { narrowest: Math.abs(stored ?? 0) / 100 }).clamp(true),
    curves: [
      { values: trace.value, colour: BLUE },
      { values: trace.best, colour: GREEN },
      { values: trace.value.map(() => stored), colour: INK, dashes: "5 3" },
    ],
    entries: [
      stored !== null && entry(dash, `stored: ${measureText(run, trace.measure)}`, INK),
      trace.best.some(isNumber) && entry(stroke, "best verified", GREEN),
    ],
  };
}

/** The panel of welfare for a private operator under a policy, whose more profitable plans may lower welfare. */
function welfarePanel(run, trace) {
  const values = [...trace.welfare, run.welfare].filter(isNumber);
  return {
    title: titled(MEASURES.welfare),
    y: linearScale(values, BOTTOM, TOP, { narrowest: Math.abs(run.welfare ?? 0) / 100 }),
    curves: [{ values: trace.welfare, colour: GREEN }],
    entries: [entry(stroke, "of the most profitable verified plan", GREEN)],
  };
}

function violationPanel(trace) {
  const largest = d3.max([1, ...trace.infeasibility, ...trace.complementarity]);
  return {
    title: "Largest violation (scaled, no unit)",
    y: logScale(-12, Math.ceil(Math.log10(largest)), BOTTOM, TOP),
    curves: [
      { values: trace.infeasibility, colour: BLUE },
      { values: trace.complementarity, colour: ORANGE, dashes: "5 2" },
    ],
    entries: [entry(stroke, "constraints", BLUE), entry(dash, "complementarity", ORANGE)],
  };
}

export function convergenceFigure({ run, details, titled: named, provenance }, sides) {
  const trace = details?.convergence;
  if (!trace || trace.stage.length < 2) return null;
  const stages = [...new Set(trace.stage)];
  const stagesOfBoth = sides.flatMap((side) => side.details?.convergence?.stage ?? []);
  const progress = {
    trace,
    colourOf: d3.scaleOrdinal(stagesOfBoth, STAGE_COLOURS),
    kept: feasibleIteration(run[trace.measure], trace),
  };

  function draw(width) {
    const isWide = width > 700;
    const panelWidth = isWide ? width / 2 - 12 : width;
    const panels = [
      objectivePanel(run, trace),
      violationPanel(trace),
      ...(trace.welfare ? [welfarePanel(run, trace)] : []),
    ];
    const columns = isWide ? 2 : 1;
    const nodes = panels.map((each, i) =>
      moved(
        (i % columns) * (width / 2 + 12),
        Math.floor(i / columns) * PANEL_HEIGHT,
        panel(progress, each, panelWidth),
      ),
    );
    const key = legend(
      [entry(null, "Stages:"), stages.map((stage) => entry(square, stage, progress.colourOf(stage)))],
      width,
    );
    return stacked({ nodes, height: PANEL_HEIGHT * Math.ceil(panels.length / columns) }, key);
  }

  return figure({
    id: "convergence",
    title: named("Convergence"),
    about: sentences(
      trace.measure !== run.objective &&
        `This operator maximises ${run.objective}, but only its profit was recorded, which need not rise.`,
      "The solver's intermediate points need not be feasible,",
      hasRivals(run)
        ? "and many are one operator's deviations, drawn at its profit times the number of operators."
        : "and the best verified point is kept.",
      progress.kept !== undefined && `The dotted line marks a feasible point with the stored ${trace.measure}.`,
      "Values beyond an axis are drawn at its edge.",
    ),
    provenance,
    draw,
  });
}
