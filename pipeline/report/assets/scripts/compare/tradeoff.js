// The figure of two measures against each other, with the Pareto frontier of the runs.

import { BLUE, INK, ORANGE } from "../charts/colours.js";
import { bandEndsOf, describe, hasBands, measureDisplay, narrowestRange, valuesOf } from "../charts/displays.js";
import { figure } from "../charts/figure.js";
import * as marks from "../charts/marks.js";
import { pointMarks, pointsLayer, runPoint } from "../charts/points.js";
import { bottomAxis, leftAxis, linearScale } from "../charts/scales.js";
import { HALO, clipped, curve, stacked, text, textWidth } from "../charts/shapes.js";
import d3 from "../d3.js";
import { canBeRanked } from "../data/comparable.js";
import { DATA, baseMeasureOf, hasVehicles, isUnproved, measured } from "../data/contents.js";
import { counted, measurePhrase, sentences, titled, withDecimals } from "../data/format.js";
import { sweepProvenance } from "../data/provenance.js";
import { controls } from "../page/elements.js";
import { choice, menu, option } from "../view/choices.js";
import { measureChoice } from "./choices.js";

const MOST_NAMED = 40; // the most runs on the frontier that get a label
const MANY_DOTS = 200; // with more runs than this, the dots are smaller

/**
 * Returns the runs that no other run dominates, by being better in one aim and no worse in the other.
 *
 * An aim has a measure's `name`, a `sign` that is 1 if higher is better and -1 if lower is, and `rounding`, the
 * difference within which two runs tie.
 */
function frontier(runs, aims) {
  const scores = runs.map((run) => aims.map(({ name, sign }) => sign * run[name]));
  const isBetterInOne = (score, other) => aims.some(({ rounding }, i) => score[i] - other[i] > rounding);
  const isDominated = (score) => scores.some((other) => isBetterInOne(other, score) && !isBetterInOne(score, other));
  return runs.filter((_, i) => !isDominated(scores[i]));
}

/** Labels the `named` points wherever a label covers no dot or other label. Points that coincide share one label. */
function pointNames(named, all, { left, right, top }) {
  const taken = all.map(({ x, y }) => ({ from: x - 4, to: x + 4, y }));
  return named.map((point) => {
    const { x, y } = point;
    const together = all.filter((other) => Math.hypot(other.x - x, other.y - y) < 3);
    if (together.find((other) => named.includes(other)) !== point) return null;
    const name = together.length > 1 ? counted(together.length, "run") : point.name;
    const length = textWidth(name);
    const spot = (from, level) => ({ from, to: from + length, y: level });
    const isApart = (a, b) => a.to < b.from || a.from > b.to || Math.abs(a.y - b.y) > 12;
    const isFree = (each) => each.from > left && each.to < right && taken.every((other) => isApart(each, other));
    // The frontier's line runs level with the point, so a position above the point is tried first.
    const above = [spot(x + 6, y - 12), spot(x - 6 - length, y - 12)].filter((each) => each.y > top - 4);
    const free = [...above, spot(x + 10, y), spot(x - 10 - length, y)].find(isFree);
    if (!free) return null;
    taken.push(free);
    return text(free.from, free.y + 4, name, { fill: INK, ...HALO });
  });
}

function drawTradeoff({ runs, best, baseline, aims }, width) {
  const [across, up] = aims.map(({ name }) => measureDisplay(name));
  const [left, right, top] = [52, width - 24, 30];
  const bottom = top + Math.min(320, width);
  const scaleOf = (display, from, to) => {
    const values = [...valuesOf(display, runs), ...bandEndsOf(display, runs)];
    return linearScale(values, from, to, { narrowest: narrowestRange(display, values), count: width > 600 ? 6 : 4 });
  };
  const [x, y] = [scaleOf(across, left, right), scaleOf(up, bottom, top)];
  const tip = (run) => describe(run, across, up) + (best.has(run) ? "\nOn the frontier" : "");
  const frontierLast = d3.sort(runs, (run) => best.has(run));
  const points = frontierLast.map((run) => runPoint(run, x(across.value(run)), y(up.value(run)), tip));
  const radius = runs.length > MANY_DOTS ? 2.2 : 3.5;

  function marksOf(point) {
    const { run } = point;
    const [wide, tall] = [across.band(run), up.band(run)];
    const look = best.has(run) ? [ORANGE, radius + 1] : [BLUE, radius];
    return pointMarks(
      point,
      wide && marks.band(x(wide[0]), point.y, x(wide[1]), point.y),
      tall && marks.band(point.x, y(tall[0]), point.x, y(tall[1])),
      marks.runDot(run, point.x, point.y, ...look),
      run === baseline && marks.ring(point.x, point.y),
    );
  }

  const onFrontier = points.filter((point) => best.has(point.run));
  const steps = d3.sort(onFrontier, (point) => -aims[0].sign * point.x).map((point) => [point.x, point.y]);
  const nodes = [
    text(0, top - 16, clipped(titled(up), width)),
    leftAxis(y, left, right, up.relabel),
    bottomAxis(x, bottom, titled(across), across.relabel),
    curve(steps, ORANGE, { "stroke-width": 1.5 }, d3.curveStepAfter),
    pointsLayer(points, points.map(marksOf)),
    pointNames(onFrontier.slice(0, MOST_NAMED), points, { left, right: width, top }),
  ];
  const entries = [
    marks.entry(marks.dot, "on the frontier", ORANGE),
    marks.entry(marks.dot, "dominated by another run", BLUE),
    runs.includes(baseline) && marks.BASELINE_ENTRY,
    runs.some(isUnproved) && marks.UNPROVED_ENTRY,
    hasBands([across, up], runs) && marks.BAND_ENTRY,
  ];
  return stacked(marks.legend(entries, width), { nodes, height: bottom + 40 });
}

/** The aim (see `frontier`) on one axis of the figure, with its menus. `side` is "across" or "up". */
function aimOn(side, label, names, fallback, sweep) {
  const measure = measureChoice(side, names, fallback);
  const usual = DATA.moreIsBetter.includes(baseMeasureOf(measure.value)) ? 1 : -1;
  const better = choice(`better-${side}`, [option("more", "more", 1), option("less", "less", -1)], usual);
  return {
    name: measure.value,
    sign: better.value,
    rounding: sweep.rounding[measure.value],
    goal: `${better.value > 0 ? "higher" : "lower"} ${measurePhrase(measure.value)}`,
    tools: controls(menu(label, measure, [better.key]), menu(`Better on the ${label.toLowerCase()}`, better)),
  };
}

export function tradeoffFigure({ sweep, runs: all, baseline, measures }) {
  if (all.filter(hasVehicles).length < 2) return null;
  const names = measures.all.filter((name) => canBeRanked(all, name));
  // Changes from the HV-only case can be compared only among runs on the same network.
  const across = aimOn(
    "across",
    "Horizontal axis",
    names,
    sweep.settings.includes("network") ? "vmt" : "vmt_change",
    sweep,
  );
  const up = aimOn("up", "Vertical axis", names, sweep.objective, sweep);
  const aims = [across, up];
  const runs = all.filter((run) => aims.every(({ name }) => measured(run, name) !== null));
  const best = new Set(frontier(runs, aims));
  const directions = [up, across].map(({ sign }) => (sign > 0 ? "higher" : "lower")).join(" and ");
  return figure({
    id: "tradeoff",
    title: `Trade-off: ${measurePhrase(up.name)} and ${measurePhrase(across.name)}`,
    about: sentences(
      `The aims are ${up.goal} and ${across.goal}.`,
      `The Pareto frontier has ${withDecimals(best.size, 0)} of ${counted(runs.length, "run")}:`,
      "those for which no other run is better in one aim and as good in the other.",
      "A difference within rounding is a tie.",
      runs.length < all.length && `Left out, for lack of a value: ${counted(all.length - runs.length, "run")}.`,
      !canBeRanked(all, "welfare") && "The menus leave out welfare, which does not rank these runs.",
    ),
    provenance: sweepProvenance(sweep, { baseline, names: [directions] }),
    tools: controls(up.tools, across.tools),
    draw: (width) => drawTradeoff({ runs, best, baseline, aims }, width),
  });
}
