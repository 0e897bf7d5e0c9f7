// The figure that shows which of a sweep's settings matter, by their shares of a measure's variance.

import { namedBars } from "../charts/bars.js";
import { BLUE, GREY, SKY } from "../charts/colours.js";
import { NARROW, figure } from "../charts/figure.js";
import { entry, legend, square } from "../charts/marks.js";
import { stacked } from "../charts/shapes.js";
import d3 from "../d3.js";
import { rankingWarning } from "../data/comparable.js";
import { DATA, SETTINGS, hasVehicles } from "../data/contents.js";
import { capitalized, measurePhrase, percent, sentences } from "../data/format.js";
import { sweepProvenance } from "../data/provenance.js";
import { card, controls, notice } from "../page/elements.js";
import { menu } from "../view/choices.js";
import { measureChoice } from "./choices.js";

const ENTRIES = [entry(square, "alone", BLUE), entry(square, "with other settings", SKY)];
/** A bar that is never drawn, but makes the scale run to 100% of the variance. */
const WHOLE_VARIANCE = { label: "", words: "", pieces: [{ value: 1 }] };

/** Names a factor, which is one or more settings that vary together, given their `columns` in the table `runs`. */
export const factorPhrase = (columns) => columns.map((column) => SETTINGS[column].phrase).join(" and ");

function rowsOf(factors, { alone, total, error }) {
  const rows = d3
    .sort(factors.keys(), (i) => -total[i])
    .map((i) => ({
      label: capitalized(factorPhrase(factors[i])),
      words: `${percent(alone[i])} + ${percent(total[i] - alone[i])}`,
      pieces: [
        { value: alone[i], colour: BLUE },
        { value: total[i] - alone[i], colour: SKY },
      ],
    }));
  if (error === null) return rows;
  return [...rows, { label: "Error of the fit", words: percent(error), pieces: [{ value: error, colour: GREY }] }];
}

function method({ error }) {
  if (error === null) return "The grid is complete, so the shares are exact.";
  return sentences(
    "The shares come from a polynomial that is fitted to the runs.",
    "The error of the fit is the share of variance that it fails to predict in leave-one-out cross-validation.",
    error > DATA.mostError && "This error is too large to rank the settings. Add more runs.",
  );
}

export function importanceFigure({ sweep, runs, measures }) {
  const { importance } = sweep;
  if (!importance || !runs.some(hasVehicles)) return null;
  const measure = measureChoice("explain", measures.all, sweep.objective);
  const tools = controls(menu("Explain", measure));
  const title = `Which settings matter for ${measurePhrase(measure.value)}`;
  const shares = importance.shares[measure.value];
  if (!shares) return card("no-importance", title, tools, notice(importance.refusals[measure.value]));

  const rows = rowsOf(importance.factors, shares);
  return figure({
    id: "importance",
    title,
    about: sentences(
      "Each setting's share of the measure's variance over all runs of this sweep (Sobol' indices).",
      "Sweeping a setting over a wider range raises its share.",
      method(shares),
      rankingWarning(runs, [measure.value]),
    ),
    provenance: sweepProvenance(sweep),
    tools,
    savedWidth: NARROW,
    draw: (width) => stacked(legend(ENTRIES, width), namedBars(rows, width, [WHOLE_VARIANCE])),
  });
}
