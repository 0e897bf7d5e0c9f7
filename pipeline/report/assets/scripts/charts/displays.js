// A display is the way in which a figure shows one measure: by its value, or by its change from a baseline run.
//
// Its `value(run)` is the number to draw, and its `band(run)` gives the ends of the run's range found, if it has one.

import d3 from "../d3.js";
import {
  MEASURES,
  canMeasureChangeFrom,
  changeFrom,
  hasFailed,
  isChange,
  isNumber,
  isUnproved,
  measured,
} from "../data/contents.js";
import { capitalized, measureDigits, measureText, percentChange, signed } from "../data/format.js";
import { UNPROVED } from "./marks.js";
import { STRONG, clipped, text } from "./shapes.js";

const LONGEST_MESSAGE = 200;

function unitOf(name, baseline, isRelative) {
  if (isChange(name)) return "% from HV-only";
  if (isRelative) return "% from baseline";
  const { unit } = MEASURES[name];
  return baseline ? `${unit}; none in the baseline` : unit;
}

/** Returns the display of a measure. It shows changes from `baseline` if that run is given and has a nonzero value. */
export function measureDisplay(name, baseline = null) {
  const { label } = MEASURES[name];
  const isRelative = !isChange(name) && baseline !== null && canMeasureChangeFrom(measured(baseline, name));
  const showsChange = isRelative || isChange(name);
  const value = (run) => (isRelative ? changeFrom(baseline, run, name) : measured(run, name));

  /**
   * Returns the ends of the range found, each as an object that can be formatted like a run. Returns undefined if the
   * run has no such range, or if the ends are equal in the digits shown.
   */
  function bandEnds(run) {
    const ends = run.bands[name]?.map((end) => ({ status: run.status, [name]: end }));
    return ends && measureText(ends[0], name) !== measureText(ends[1], name) ? ends : undefined;
  }

  function valueText(run) {
    const ends = bandEnds(run)?.map((end) => measureText(end, name));
    let words = `${label}: ${measureText(run, name)}`;
    if (value(run) !== null && isChange(name)) words += " from the HV-only case";
    if (value(run) !== null && isRelative) words += ` (${percentChange(value(run))} from the baseline)`;
    return ends ? `${words}; range found: ${ends.join(" to ")}` : words;
  }

  return {
    name,
    label,
    unit: unitOf(name, baseline, isRelative),
    showsChange,
    value,
    valueText,
    band: (run) => bandEnds(run)?.map(value),
    digits: (number) => (showsChange ? percentChange(number) : measureDigits(number, name)),
    relabel: showsChange ? signed : String,
  };
}

/** The lines of a run's tooltip, after its name. */
export function describe(run, ...displays) {
  if (run.lacksEquilibrium) return run.message;
  if (hasFailed(run)) return `failed: ${(run.message ?? "").slice(0, LONGEST_MESSAGE)}`;
  const lines = displays.map((display) => display.valueText(run));
  if (isUnproved(run)) lines.push(capitalized(UNPROVED));
  return lines.join("\n");
}

export const valuesOf = (display, runs) => runs.map(display.value).filter(isNumber);
export const bandEndsOf = (display, runs) => runs.flatMap((run) => display.band(run) ?? []);
export const hasBands = (displays, runs) => displays.some((display) => runs.some(display.band));

/** The least range for an axis, so that noise is not drawn as a trend: 1 percentage point, or 1% of the value. */
export function narrowestRange(display, values) {
  const largest = d3.max(values, Math.abs);
  return display.showsChange || !largest ? 1 : Math.max(0.01, largest / 100);
}

export function panelTitle(display, width) {
  return [text(0, 13, clipped(display.label, width, "bold 13px"), STRONG), text(0, 28, clipped(display.unit, width))];
}

/**
 * The number of columns for `count` panels: as many as fit, but evened out so that the last row is not nearly empty.
 */
export function columnsFor(count, width, narrowest) {
  const most = Math.max(1, Math.floor(width / narrowest));
  return Math.ceil(count / Math.ceil(count / most));
}
