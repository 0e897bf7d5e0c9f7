// A map of the change in vehicles on each link, with a list of the largest changes.
//
// In this file a comparison is { before, after }: two arrays of the vehicles per hour on each link.

import { changeColours } from "../charts/colours.js";
import { legend } from "../charts/marks.js";
import { colourBar } from "../charts/scales.js";
import { stacked } from "../charts/shapes.js";
import d3 from "../d3.js";
import { percentChange, signed, withDecimals } from "../data/format.js";
import { row, scrolling, table } from "../page/elements.js";
import { flows } from "./map.js";
import { linkName } from "./networks.js";
import { nodeMarks } from "./nodes.js";

const MOST_LISTED = 3; // the table lists at most this many rises, and as many falls
const LEAST_LISTED = 0.01; // a change below this share of the largest change is not listed

export const CHANGE_COLOURS =
  "Blue links carry fewer vehicles, and orange links more. A link's width shows the size of its change.";

/** The change in vehicles per hour on each link. */
const changesOf = ({ before, after }) => after.map((vehicles, link) => vehicles - before[link]);

/** The largest change in any of the comparisons, which sets the scale of their maps. */
export const largestChange = (...comparisons) => d3.max(comparisons.flatMap(changesOf), Math.abs) || 1;

/** Formats a link's vehicles before and after, and their change, rounded so that the three numbers agree. */
function digitsOf(comparison, link) {
  const ends = [comparison.before[link], comparison.after[link]];
  const decimals = Math.max(...ends) >= 10 ? 0 : 1;
  const [before, after] = ends.map((vehicles) => Number(vehicles.toFixed(decimals)));
  return [
    withDecimals(before, decimals),
    withDecimals(after, decimals),
    signed(withDecimals(after - before, decimals)),
  ];
}

function changeTip(comparison, link) {
  const [before, after, change] = digitsOf(comparison, link);
  const ratio = comparison.after[link] / comparison.before[link];
  const share = Number.isFinite(ratio) ? ` (${percentChange(100 * (ratio - 1))})` : "";
  return `${change} vehicles per hour\nFrom ${before} to ${after}${share}`;
}

function largestChangesTable(network, comparison, headings) {
  const changes = changesOf(comparison);
  const least = LEAST_LISTED * largestChange(comparison);
  const largestFirst = d3.sort(changes.keys(), (link) => -Math.abs(changes[link]));
  const listed = (sign) => largestFirst.filter((link) => sign * changes[link] > least).slice(0, MOST_LISTED);
  const rows = [...listed(1), ...listed(-1)].map((link) => row(linkName(network, link), digitsOf(comparison, link)));
  const head = ["Largest rises and falls (vehicles per hour)", ...headings, "Change"];
  return rows.length > 0 && scrolling(table(head, rows, { class: "largest" }));
}

/**
 * Returns the arguments of `mapFigure` for a `comparison`, whose two columns have the `headings`.
 *
 * `largest` is the change with the darkest colour. `details` are the tables of the run whose zones or stops are marked.
 * `noteOn(link)` may add a line to a link's tooltip, and `entries` are added to the legend.
 */
export function changeMap({ network, comparison, headings, largest, details, noteOn, styleOf, entries = [] }) {
  const colourOf = changeColours(largest);
  const tipOf = (link) => {
    const lines = [linkName(network, link), changeTip(comparison, link), noteOn(link)];
    return lines.filter(Boolean).join("\n");
  };
  const values = changesOf(comparison);
  const bar = (width) => colourBar("Change in vehicles per hour", [-largest, largest], colourOf, width, signed);
  return {
    network,
    layers: (frame) => [flows(frame, { values, largest, colourOf, tipOf, styleOf }), nodeMarks(frame, details)],
    key: (width) => stacked(bar(width), legend(entries, width)),
    below: largestChangesTable(network, comparison, headings),
  };
}
