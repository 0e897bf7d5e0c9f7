// Axes along a swept setting.
//
// An axis is { title, at(run) }, where `at` gives a run's position. An axis with one position for each value
// of the setting also has `labels`, and `at` then gives an index among them.

import d3 from "../d3.js";
import { entry } from "./marks.js";
import { bandScale, linearScale } from "./scales.js";
import { textWidth, widest } from "./shapes.js";

const MOST_OWN_TICKS = 7; // with more distinct values than this, the ticks are at round numbers instead

/** The letters for an index from 0: A, B, ... Z, AA, AB and so on. */
function letterOf(index) {
  const last = String.fromCharCode(65 + (index % 26));
  return index < 26 ? last : letterOf(Math.floor(index / 26) - 1) + last;
}

/** Replaces an axis's labels with letters if they are wider than `room`. The legend `entries` explain the letters. */
export function lettered(axis, room) {
  if (!axis.labels || widest(axis.labels) <= room) return { axis, entries: [] };
  const letters = axis.labels.map((_, index) => letterOf(index));
  const entries = axis.labels.map((label, index) => entry(null, `${letters[index]}: ${label}`));
  return { axis: { ...axis, labels: letters }, entries };
}

/** The width that is available for each label of a horizontal axis of this length. */
export const labelRoom = (axis, length) => Math.max(length / (axis.labels?.length ?? 1) - 6, 50);

/** The scale of an axis. Its ticks are at the setting's own values if there are few and their labels do not overlap. */
export function settingScale(axis, runs, from, to) {
  if (axis.labels) return bandScale(axis.labels, from, to);
  const levels = d3.sort(new Set(runs.map(axis.at)));
  const scale = linearScale(levels, from, to, { nice: false, count: 5, whole: levels.every(Number.isInteger) });
  if (levels.length > MOST_OWN_TICKS) return scale;

  const format = { notation: levels.at(-1) >= 1e4 ? "compact" : "standard", maximumSignificantDigits: 4 };
  const labelOf = (level) => level.toLocaleString("en-US", format).replace("K", "k").replace("-", "−");
  const standApart = ([a, b]) => labelOf(a) !== labelOf(b) && Math.abs(scale(b) - scale(a)) > textWidth(labelOf(b)) + 7;
  if (d3.pairs(levels).every(standApart)) scale.labelled = levels.map((level) => [level, labelOf(level)]);
  return scale;
}
