// The section that compares the runs of a sweep.

import d3 from "../d3.js";
import { isSolved, runsAt } from "../data/contents.js";
import { detailsOf } from "../data/packed.js";
import { differenceMap } from "../maps/difference.js";
import { controls, explanation, fill, html } from "../page/elements.js";
import { leftOutNotice } from "../run/sides.js";
import { choice, menu } from "../view/choices.js";
import { FIXED_PREFIX, noteUnavailable, view } from "../view/state.js";
import { baselineChoice, runOption, sweepChoice } from "./choices.js";
import { designParts } from "./designs.js";
import { findingsList } from "./findings.js";
import { importanceFigure } from "./importance.js";
import { percentilesCard } from "./percentiles.js";
import { tradeoffFigure } from "./tradeoff.js";

/**
 * The choice of a run on another network, whose traffic is mapped against the baseline's. By default it is the run
 * whose settings differ least from the baseline's.
 */
function otherNetworkChoice() {
  const sweep = sweepChoice().value;
  const baseline = baselineChoice().value;
  const others = runsAt(sweep.runs).filter((run) => isSolved(run) && run.variant !== baseline.variant);
  const differences = (run) =>
    sweep.settings.filter((column) => String(run[column]) !== String(baseline[column])).length;
  return choice("against", others.map(runOption), d3.least(others, differences));
}

function mappedRuns() {
  const other = otherNetworkChoice().value;
  return other ? [baselineChoice().value, other] : [];
}

function networksMap() {
  const runs = mappedRuns();
  if (runs.length === 0) return null;
  const tools = menu("Map the change to", otherNetworkChoice());
  const leftOut = runs.filter((run) => !detailsOf(run));
  const shown = leftOut.length > 0 ? [controls(tools), leftOutNotice(leftOut)] : differenceMap(...runs, tools);
  return html("div", { id: "difference" }, shown);
}

function draw(section) {
  // The view (the reader's choices; see view/state.js) may fix some of a grid's settings at one value. Each of those
  // choices is first marked as unavailable, and drawing a grid that has the setting clears the mark.
  for (const key of view.keys()) if (key.startsWith(FIXED_PREFIX)) noteUnavailable(key);
  const [sweeps, baselines] = [sweepChoice(), baselineChoice()];
  const sweep = sweeps.value;
  const whole = {
    sweep,
    runs: runsAt(sweep.runs),
    baseline: baselines.value,
    measures: sweep.measures,
    fixedSettings: [],
  };
  fill(
    section,
    html("h2", {}, "Compare"),
    controls(menu("Sweep", sweeps)),
    findingsList(whole),
    sweep.command && explanation(`Started on ${sweep.started_at.slice(0, 10)} with `, html("code", {}, sweep.command)),
    controls(menu("Baseline", baselines)),
    percentilesCard(whole),
    designParts(whole),
    networksMap(),
    importanceFigure(whole),
    tradeoffFigure(whole),
  );
}

const COMPARISON_KEYS = ["sweep", "baseline", "sample", "by", "second", FIXED_PREFIX, "scale", "measures", "heat"];
const TRADEOFF_KEYS = ["up", "across", "better-up", "better-across"];

export const compareSection = {
  id: "compare",
  keys: [...COMPARISON_KEYS, "against", "explain", ...TRADEOFF_KEYS],
  runsInDetail: mappedRuns,
  draw,
};
