// Reads the data that pipeline/report/contents.py put in the page.
//
// A run is an object with its row of the table `runs`, its `index` in `RUNS`, and the further fields that
// pipeline/report/runs.py prepares, which are in `DATA.about`.

export const DATA = JSON.parse(document.getElementById("contents").textContent);
export const MEASURES = DATA.measures;
export const SETTINGS = DATA.settings;

export const RUNS = DATA.rows.map((row, index) => {
  const run = { ...DATA.about[index], index };
  DATA.columns.forEach((column, i) => {
    run[column] = row[i];
  });
  return run;
});

export const runsAt = (indices) => indices.map((index) => RUNS[index]);

export const isNumber = (value) => typeof value === "number";
export const isChange = (name) => name.endsWith("_change");
/** The measure of which `name` is the change, such as "vmt" for "vmt_change". Any other name is kept. */
export const baseMeasureOf = (name) => name.replace(/_change$/, "");

export const hasFailed = (run) => run.status !== "solved";
export const isSolved = (run) => !hasFailed(run);
export const isUnproved = (run) => run.verdict === "not proved";
export const hasVehicles = (run) => isSolved(run) && run.fleet_size > 0;
export const isRegulated = (run) => run.features.includes("policy");
export const hasTransit = (run) => run.features.includes("transit");
export const hasRivals = (run) => run.features.includes("rivals");

/** A run's value of a measure, in the unit in which it is shown. Null if the run has no value. */
export function measured(run, name) {
  return isSolved(run) && isNumber(run[name]) ? run[name] * MEASURES[name].scale : null;
}

/** Whether a percentage change from this value makes sense. It does not if the value is only noise around 0. */
export const canMeasureChangeFrom = (value) => value !== null && Math.abs(value) >= 1e-3;

/** The percentage by which a run's measure is above the baseline's, or null. */
export function changeFrom(baseline, run, name) {
  const base = measured(baseline, name);
  const value = measured(run, name);
  return value !== null && canMeasureChangeFrom(base) ? (100 * (value - base)) / Math.abs(base) : null;
}
