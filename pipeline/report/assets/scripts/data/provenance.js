// A figure's provenance says which runs it shows, so that a saved figure can be understood apart from the page.
//
// It has `sentences` to print under the saved figure, and `names` to put in the file's name.

import { DATA, isUnproved } from "./contents.js";
import { quoted } from "./format.js";

const unproved = (run) => isUnproved(run) && `The plan of ${quoted(run)} is not proved to be a local optimum.`;

export function runProvenance(run) {
  return { sentences: [`The run is ${quoted(run)}.`, run.studyArea, unproved(run)], names: [run.caption] };
}

export function pairProvenance(first, second) {
  const about = (run) => [`Run ${quoted(run)}.`, run.studyArea, unproved(run)];
  return { sentences: [...about(first), ...about(second)], names: [first.caption, second.caption] };
}

/** `fixedSettings` are phrases that name the settings that the figure fixes at one value, with those values. */
export function sweepProvenance(sweep, { baseline = null, fixedSettings = [], names = [] } = {}) {
  const hasOthers = DATA.sweeps.length > 1;
  return {
    sentences: [
      hasOthers && `The sweep is “${sweep.name}”.`,
      fixedSettings.length > 0 && `Fixed: ${fixedSettings.join(", ")}.`,
      baseline && `The baseline is ${quoted(baseline)}.`,
      sweep.studyArea,
    ],
    names: [...fixedSettings, ...names, hasOthers && `sweep ${DATA.sweeps.indexOf(sweep) + 1}`],
  };
}
