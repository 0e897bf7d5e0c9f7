// Scales and axes. A scale is a D3 scale with one more property, `labelled`, which lists its ticks as [value, label].

import d3 from "../d3.js";
import { withDecimals } from "../data/format.js";
import { GREY, RULE } from "./colours.js";
import { END, MIDDLE, box, clipped, line, text, textWidth } from "./shapes.js";

function tickLabel(value, step, largest) {
  let [divisor, suffix] = [1, ""];
  if (largest >= 1e6 && step >= 1e4) [divisor, suffix] = [1e6, "M"];
  else if (largest >= 1e4 && step >= 1e3) [divisor, suffix] = [1e3, "k"];
  const decimals = Math.min(12, d3.precisionFixed(step / divisor));
  return value === 0 ? "0" : withDecimals(value / divisor, decimals) + suffix;
}

/** The range of `values`, widened to at least `narrowest`. If no value is negative, neither is the range. */
export function rangeOf(values, narrowest = 0) {
  const [low, high] = values.length > 0 ? d3.extent(values) : [0, 1];
  const width = Math.max(high - low, narrowest) || Math.abs(high) / 10 || 1;
  const start = (low + high - width) / 2;
  if (width === high - low) return [low, high];
  return low >= 0 && start < 0 ? [0, width] : [start, start + width];
}

/**
 * A scale from the range of `values` to the pixels between `from` and `to`.
 *
 * `narrowest` is the least range to show, so that noise is not drawn as a trend. `nice` widens the range to round
 * numbers, and `whole` allows only whole numbers as ticks.
 */
export function linearScale(values, from, to, { count = 4, narrowest = 0, nice = true, whole = false } = {}) {
  const scale = d3.scaleLinear(rangeOf(values, narrowest), [from, to]);
  if (nice) scale.nice(count);
  const [low, high] = scale.domain();
  const step = Math.max(d3.tickStep(low, high, count), whole ? 1 : 0);
  const ticks = scale.ticks(count).filter((value) => !whole || Number.isInteger(value));
  scale.labelled = ticks.map((value) => [value, tickLabel(value, step, Math.max(-low, high))]);
  return scale;
}

/** A logarithmic scale from 10 ** low to 10 ** high. Smaller values, including 0, are drawn at the low end. */
export function logScale(low, high, from, to, count = 5) {
  const scale = d3.scaleLog([10 ** low, 10 ** high], [from, to]).clamp(true);
  const step = Math.ceil((high - low) / count);
  const powers = d3.range(Math.ceil(low / step) * step, high + 1, step);
  scale.labelled = powers.map((power) => [10 ** power, power ? `1e${power}` : "1"]);
  return scale;
}

/** Maps the indices 0, 1, 2, ... of `labels` to the middles of equal bands. */
export function bandScale(labels, from, to) {
  const scale = d3.scaleLinear([-0.5, labels.length - 0.5], [from, to]);
  scale.labelled = labels.map((label, index) => [index, label]);
  return scale;
}

/** Draws a vertical axis with grid lines. `relabel` may change each label, for example by adding a plus sign. */
export function leftAxis(scale, left, right, relabel = String) {
  return scale.labelled.map(([value, label]) => [
    line(left, scale(value), right, scale(value), value === 0 ? GREY : RULE),
    text(left - 6, scale(value) + 4, relabel(label), END),
  ]);
}

/** Draws a horizontal axis. A label that would overlap the previous label is left out. */
export function bottomAxis(scale, y, title = null, relabel = String) {
  let taken = -Infinity;
  const ticks = scale.labelled.map(([value, label]) => {
    const x = scale(value);
    const half = textWidth(relabel(label)) / 2;
    if (x - half < taken + 6) return null;
    taken = x + half;
    return [line(x, y, x, y + 4, GREY), text(x, y + 16, relabel(label), MIDDLE)];
  });
  const [left, right] = scale.range();
  return [ticks, title && text((left + right) / 2, y + 33, clipped(title, right - left + 24), MIDDLE)];
}

/** Draws the colour bar that explains a colour scale. */
export function colourBar(title, range, colourOf, room, relabel = String) {
  const [left, parts] = [20, 50];
  const width = Math.min(room - 48, 300);
  const scale = linearScale(range, left, left + width, { nice: false, count: 5 });
  const strips = d3.range(parts).map((part) => {
    const x = left + (part * width) / parts;
    return box(x, 19, width / parts + 0.5, 10, colourOf(scale.invert(x + width / parts / 2)));
  });
  const nodes = [text(left, 12, clipped(title, room - left)), strips, bottomAxis(scale, 29, null, relabel)];
  return { nodes, height: 52 };
}
