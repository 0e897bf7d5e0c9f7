// The colours of the figures.

import d3 from "../d3.js";

export const INK = "#1b2733";
export const SOFT = "#566573";
export const GREY = "#9aa7b3";
export const ROAD = "#d0d5da";
export const RULE = "#e3e8ed";
export const WASH = "#f1f4f7";
export const WHITE = "#fff";
export const FAILED = "#b34700";

// Okabe and Ito's colours, which colour-blind readers can tell apart.
export const BLUE = "#0072b2";
export const ORANGE = "#e69f00";
export const GREEN = "#009e73";
export const SKY = "#56b4e9";
export const PINK = "#cc79a7";

const BLUES = d3.interpolateRgbBasis(["#a9cbe3", "#4292c6", "#08519c", "#08234f"]);
const BLUE_TO_ORANGE = d3.piecewise(d3.interpolateRgb, ["#08468b", "#4a98c9", "#d9dcdf", "#eb9a2e", "#9c4100"]);

/** The colour scale for values, as opposed to changes, over a `range`. */
export const levelColours = (range) => d3.scaleSequential(range, d3.interpolateViridis).clamp(true);
export const trafficColours = (most) => d3.scaleSequential([0, most], BLUES);

/** Grey at 0, blue below 0 and orange above it. The colours are darkest at minus and plus `largest`. */
export const changeColours = (largest) => d3.scaleDiverging([-largest, 0, largest], BLUE_TO_ORANGE);

/** A colour for each of `count` curves that have a natural order. */
export function curveColours(count) {
  if (count <= 3) return [BLUE, ORANGE, GREEN];
  return d3.quantize((share) => d3.interpolateViridis(0.9 * share), count);
}

/** The colour of text that can be read on `colour`. */
export const inkOn = (colour) => (d3.lab(colour).l > 58 ? INK : WHITE);
