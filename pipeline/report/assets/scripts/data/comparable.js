// Decides whether welfare, consumer surplus or social cost can rank several runs, and warns if they cannot.

import { DATA, isSolved } from "./contents.js";

const HV_ONLY_CASES_DIFFER =
  "Do not rank these runs by welfare or surplus: each is measured from its own HV-only case, and those cases " +
  "differ. Rank them by social cost.";
const TRIPS_DIFFER =
  "Do not rank these runs by welfare, surplus or social cost: " +
  "they differ in their demand, their modes, or how they value time or external costs.";

/**
 * Whether a measure can rank the runs. A measure of welfare or social cost can only if the solved runs all have the
 * same comparison key. pipeline/analysis/ranking.py gives equal keys to the runs that can be compared.
 */
export function canBeRanked(runs, name) {
  const kind = DATA.comparedBy[name];
  if (!kind) return true;
  return new Set(runs.filter(isSolved).map((run) => run.comparisonKeys[kind])).size <= 1;
}

/** Returns a warning if any of the measures `names` cannot rank these runs, and otherwise "". */
export function rankingWarning(runs, names) {
  const unranked = names.filter((name) => !canBeRanked(runs, name));
  if (unranked.length === 0) return "";
  return canBeRanked(runs, "social_cost") ? HV_ONLY_CASES_DIFFER : TRIPS_DIFFER;
}
