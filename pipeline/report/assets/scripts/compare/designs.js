// Chooses the controls and figures for each design of sweep: scenarios around a baseline, a grid, or a sample.
//
// `whole` is the comparison of all the sweep's runs (see figures.js). A factor is a setting that the sweep varies,
// together with any settings that change with it. A level is one of a factor's values.

import { barPanels } from "../charts/bars.js";
import { BLUE, curveColours } from "../charts/colours.js";
import { curvePanels } from "../charts/curves.js";
import { heatCells, heatDots } from "../charts/heat.js";
import d3 from "../d3.js";
import { SETTINGS, runsAt } from "../data/contents.js";
import { sixDigits } from "../data/format.js";
import { controls, notice } from "../page/elements.js";
import { choice, menu, option, tabs } from "../view/choices.js";
import { FIXED_PREFIX } from "../view/state.js";
import { heatFigure, overviewFigure, panelFigures } from "./figures.js";

const MOST_BARS = 40; // a sweep of scenarios with more runs than this has no overview with a bar for each run
const MOST_CURVES = 12; // the most curves in one panel

/** The title and labels for an axis of a factor's levels. A unit that every label would repeat moves to the title. */
function levelNames({ columns, name, title, labels, numbers }) {
  if (numbers) return { title, labels: numbers.map(sixDigits), isNumeric: true };
  const { unit } = SETTINGS[columns[0]];
  if (columns.length > 1 || !unit) return { title, labels };
  return { title: `${name} (${unit})`, labels: labels.map((label) => label.replace(` ${unit}`, "")) };
}

/**
 * Returns the factor with three more fields: `levelOf(run)`, the index of a run's level; `axis`, its axis for curves
 * and dots; and `cells`, its axis for a heat map, with a cell for each level.
 */
function withAxes(factor, runs) {
  const levels = new Map(runs.map((run, i) => [run, factor.level[i]]));
  const levelOf = (run) => levels.get(run);
  const { title, numbers } = factor;
  const cells = { ...levelNames(factor), at: levelOf };
  const axis = numbers ? { title, at: (run) => numbers[levelOf(run)] } : cells;
  return { ...factor, levelOf, axis, cells };
}

/** Returns the reader's choices of a `first` and a `second` factor, and all the sweep's `factors`. */
function factorChoices({ sweep, runs }) {
  const options = sweep.factors.map((factor) => option(factor.columns[0], factor.name, withAxes(factor, runs)));
  const first = choice("by", options);
  const others = options.filter((each) => each !== first.chosen);
  return { first, second: choice("second", others), factors: options.map((each) => each.value) };
}

function scenarioParts(whole) {
  const { sweep, baseline } = whole;
  const options = sweep.groups.map((group) => option(group.id, group.title, group));
  const tab = choice("by", options);
  const { title, factor, measures } = tab.value;
  const runs = runsAt(tab.value.runs);
  const curves = factor && { axis: withAxes(factor, runs).axis, series: [{ colour: BLUE, runs }], joined: true };
  const draw = (displays, width) =>
    curves ? curvePanels({ displays, ...curves, baseline }, width) : barPanels({ displays, runs, baseline }, width);
  return [
    options.length > 1 && whole.runs.length <= MOST_BARS && overviewFigure(whole),
    controls(tabs("Compare by", tab)),
    panelFigures(title, { ...whole, runs, measures }, draw),
  ];
}

/** A curve along `across` for each level of `second`, or for evenly spaced levels if there are too many. */
function curvesFor(across, second, runs) {
  const count = Math.min(second.labels.length, MOST_CURVES);
  const colours = curveColours(count);
  return d3.quantize(d3.interpolateRound(0, second.labels.length - 1), count).map((level, i) => {
    const own = runs.filter((run) => second.levelOf(run) === level);
    return { label: second.labels[level], colour: colours[i], runs: d3.sort(own, across.levelOf) };
  });
}

function gridParts(whole) {
  const { baseline } = whole;
  const { first, second, factors } = factorChoices(whole);
  const [across, up] = [first.value, second.value];
  // A factor that is now on an axis also keeps its chosen level, for when it is fixed again.
  const levelChoices = factors.map((factor) => {
    const options = factor.labels.map((label, level) => option(factor.ids[level], label, level));
    return {
      factor,
      level: choice(FIXED_PREFIX + factor.columns[0], options, factor.levelOf(baseline ?? whole.runs[0])),
    };
  });
  const fixedSettings = levelChoices.filter(({ factor }) => factor !== across && factor !== up);
  const tools = controls(
    tabs("Compare by", first),
    menu("A curve for each", second),
    fixedSettings.map(({ factor, level }) => menu(factor.name, level)),
  );
  const runs = whole.runs.filter((run) =>
    fixedSettings.every(({ factor, level }) => factor.levelOf(run) === level.value),
  );
  if (runs.length === 0) return [tools, notice("No stored run has these settings.")];

  const slice = {
    ...whole,
    runs,
    fixedSettings: fixedSettings.map(({ factor, level }) => `${factor.phrase} ${level.chosen.label}`),
  };
  const series = curvesFor(across, up, runs);
  const isThinned = series.length < up.labels.length;
  const about =
    isThinned && `Curves are drawn for ${series.length} of ${up.labels.length} values; the heat map has all.`;
  const curves = { axis: across.axis, series, seriesTitle: up.name, joined: true, baseline };
  const cells = { across: across.cells, up: up.cells, runs, baseline };
  return [
    tools,
    panelFigures(across.name, { ...slice, about }, (displays, width) => curvePanels({ displays, ...curves }, width)),
    heatFigure(across, up, slice, (display, width) => heatCells({ display, ...cells }, width)),
  ];
}

function sampleParts(whole) {
  const { runs, baseline } = whole;
  const { first, second } = factorChoices(whole);
  const [across, up] = [first.value, second.value];
  const sample = { ...whole, about: "Each dot is a run. The other swept settings vary too." };
  const dots = { axis: across.axis, series: [{ colour: BLUE, runs }], joined: false, baseline };
  const drawHeat = (display, width) => heatDots({ display, across: across.axis, up: up.axis, runs, baseline }, width);
  return [
    controls(tabs("Compare by", first)),
    panelFigures(across.name, sample, (displays, width) => curvePanels({ displays, ...dots }, width)),
    heatFigure(across, up, second.options.length > 1 ? sample : whole, drawHeat, menu("Against", second)),
  ];
}

const PARTS = { single: overviewFigure, scenarios: scenarioParts, grid: gridParts, sample: sampleParts };

/** The controls and figures for the comparison of all of a sweep's runs. */
export const designParts = (whole) => PARTS[whole.sweep.kind](whole);
