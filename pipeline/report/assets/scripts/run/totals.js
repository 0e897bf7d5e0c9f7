// The figures that split a run's totals into parts: the fleet's hours, the fare revenue, the trips and welfare.

import { namedBars } from "../charts/bars.js";
import { BLUE, ORANGE } from "../charts/colours.js";
import { NARROW, figure } from "../charts/figure.js";
import { percent, withDecimals, withUnit } from "../data/format.js";

/** The pieces of a bar that is orange if its value is below 0. */
export const signedBar = (value) => [{ value, colour: value < 0 ? ORANGE : BLUE }];

/** Returns a bar for each part. The `parts` are already rounded to `decimals` so that they add up to their total. */
function rowsOf({ parts, shares, decimals }, unit) {
  return parts.map(([label, value], index) => {
    const share = shares ? ` (${percent(shares[index])})` : "";
    return { label, words: withUnit(withDecimals(value, decimals), unit) + share, pieces: signedBar(value) };
  });
}

/**
 * Returns a function that makes the figure for one side, which is one of the runs that are shown (see sides.js).
 *
 * `totalOf(side)` gives the total and its parts. `about(total)` gives the caption, given the total as a text.
 */
function totalFigure({ id, title, unit, totalOf, about }) {
  return (side, sides) => {
    const own = totalOf(side);
    if (!own?.parts.some(([, value]) => value)) return null;
    const alongside = sides.map(totalOf).flatMap((each) => (each ? rowsOf(each, unit) : []));
    return figure({
      id,
      title: side.titled(title),
      about: `${about(withUnit(withDecimals(own.total, own.decimals), unit))} Parts are rounded to add up.`,
      provenance: side.provenance,
      savedWidth: NARROW,
      draw: (width) => namedBars(rowsOf(own, unit), width, alongside),
    });
  };
}

export const TOTAL_FIGURES = [
  totalFigure({
    id: "states",
    title: "Vehicle hours by state",
    unit: "",
    totalOf: (side) => side.details?.hours,
    about: (total) =>
      `The fleet has ${total} vehicle hours in one hour of operation. A vacant vehicle either waits for a match and ` +
      "then drives to its riders, or relocates first and waits where it arrives.",
  }),
  totalFigure({
    id: "money",
    title: "Where the money goes",
    unit: "$/h",
    totalOf: (side) => side.details?.money,
    about: (total) => `Fares bring in ${total}. Empty miles include the search for parking.`,
  }),
  totalFigure({
    id: "modes",
    title: "Trips by mode",
    unit: "",
    totalOf: (side) => side.details?.modes,
    about: (total) =>
      `There are ${total} trips in one hour. SAV riders are split by the mode that they would take without SAVs, ` +
      "at this run's costs.",
  }),
  totalFigure({
    id: "gains",
    title: "Who gains",
    unit: "$/h",
    totalOf: (side) => side.run.gains,
    about: (total) =>
      `The gains over the HV-only case add up to a welfare of ${total}. A loss is orange. Travellers gain from the ` +
      "option of an SAV, and gain or lose as traffic, taxes and parking change the cost of driving.",
  }),
];
