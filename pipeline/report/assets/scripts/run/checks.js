// The evidence for what was proved about a run: the checker's residuals, and the solver's record.

import { BLUE, FAILED, INK, RULE, SOFT } from "../charts/colours.js";
import { NARROW, figure } from "../charts/figure.js";
import { cross, dot } from "../charts/marks.js";
import { bottomAxis, logScale } from "../charts/scales.js";
import { END, MIDDLE, line, text } from "../charts/shapes.js";
import { DATA, RUNS, isNumber } from "../data/contents.js";
import { rounded, scientific, withDecimals } from "../data/format.js";
import { card, explanation, row, svg, table } from "../page/elements.js";

const RESIDUALS = Object.values(DATA.residuals);
const ROW_HEIGHT = 24;

function drawResiduals(run, width) {
  const [left, right, top] = [92, width - 62, 22];
  const bottom = top + ROW_HEIGHT * RESIDUALS.length;
  const x = logScale(-18, 0, left + 8, right - 8, width > 420 ? 6 : 3);
  const rows = RESIDUALS.map(({ column, label, meaning }, i) => {
    const value = run[column]; // a number, null, or the text "inf"
    const y = top + ROW_HEIGHT * (i + 0.5);
    const isWithin = isNumber(value) && value <= DATA.tolerance;
    return svg(
      "g",
      { "data-tip": meaning },
      text(left - 6, y + 4, label, { ...END, fill: INK }),
      line(left, y, right, y, RULE),
      isWithin && dot(x(value), y, BLUE, 4.5),
      !isWithin && value !== null && cross(x(isNumber(value) ? value : 1), y),
      text(width, y + 4, scientific(value), { ...END, fill: isWithin ? SOFT : FAILED }),
    );
  });
  const limit = x(DATA.tolerance);
  const nodes = [
    rows,
    line(limit, top - 4, limit, bottom, INK, { "stroke-dasharray": "4 3" }),
    text(limit, 12, `limit ${DATA.tolerance.toExponential()}`, MIDDLE),
    bottomAxis(x, bottom, "Residual (fraction)"),
  ];
  return { nodes, height: bottom + 40 };
}

export function residualsFigure({ run, titled, provenance }) {
  if (RESIDUALS.every(({ column }) => run[column] === null)) return null;
  return figure({
    id: "residuals",
    title: titled("Residuals"),
    about:
      "How far the solution is from an exact equilibrium, as measured by a checker that is separate from the solver.",
    provenance,
    savedWidth: NARROW,
    draw: (width) => drawResiduals(run, width),
  });
}

function startOf(run) {
  if (run.warm_start_from === null) return "no other run's plan";
  const source = RUNS.find((other) => other.run_id === run.warm_start_from);
  return `the plan of ${source?.caption ?? run.warm_start_from}`;
}

export function recordCard({ run, titled }) {
  const facts = {
    "Stationarity residual": run.stationarity_residual !== null && scientific(run.stationarity_residual),
    "Smoothing ε": run.smoothing !== null && scientific(run.smoothing),
    "Started from": startOf(run),
    "Plan family": run.plan_family,
    Iterations: isNumber(run.iterations) && withDecimals(run.iterations, 0),
    "Time, over all attempts": isNumber(run.seconds) && `${rounded(run.seconds)} s`,
    "Name in the tables": run.name,
    "Run id": run.run_id,
    "Solved by": run.marue_version && `marue ${run.marue_version}`,
    "Stored on": run.finished_at?.slice(0, 10),
  };
  const rows = Object.entries(facts).map(([label, value]) => value && row(label, [value]));
  return card(
    "record",
    titled("How it was solved"),
    explanation("The solver's record of this run. The three answers at the top of this section say what was proved."),
    table([], rows, { class: "words" }),
  );
}
