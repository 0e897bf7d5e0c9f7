// The reader's choices that several figures share, such as the sweep and the baseline (see view/choices.js).

import { DATA, RUNS, hasTransit, isSolved, runsAt } from "../data/contents.js";
import { measureLabel } from "../data/format.js";
import { choice, option } from "../view/choices.js";

export const runOption = (run) => option(run.run_id, run.caption, run);

export function sweepChoice() {
  const options = DATA.sweeps.map((sweep) => option(sweep.id, sweep.name, sweep));
  return choice("sweep", options, DATA.sweeps[DATA.main]);
}

/** The choice of the baseline run. Its value is null if no run of the sweep is solved. */
export function baselineChoice() {
  const sweep = sweepChoice().value;
  return choice("baseline", runsAt(sweep.runs).filter(isSolved).map(runOption), RUNS[sweep.baseline]);
}

export function measureChoice(key, names, fallback) {
  const options = names.map((name) => option(name, measureLabel(name)));
  return choice(key, options, fallback);
}

/** The choice between the key measures and all measures. Its value is true for all measures. */
export function measureSetChoice(key) {
  return choice(key, [option("key", "Key measures", false), option("all", "All measures", true)]);
}

export function hvOnlyCaseText(runs) {
  if (runs.some(hasTransit)) return "the HV-only case, which has transit but no SAVs, taxes or tolls";
  return "the HV-only case, in which everyone drives";
}
