// The sensitivities of a run's objective to each setting, and the range of the plans that are nearly as good.
//
// A side is one of the one or two runs that are shown (see sides.js).

import { namedBars } from "../charts/bars.js";
import { NARROW, figure } from "../charts/figure.js";
import { MEASURES, SETTINGS, hasRivals } from "../data/contents.js";
import { counted, rounded, sentences, settingText, signed, storedText } from "../data/format.js";
import { card, explanation, row, scrolling, table } from "../page/elements.js";
import { foldedCard } from "../view/choices.js";
import { signedBar } from "./totals.js";

const MOST_ELASTICITIES = 10; // the most bars in the figure of elasticities

function sensitivitiesOf({ run, details }) {
  if (!details || hasRivals(run)) return [];
  return details.sensitivities.map(([key, slope, elasticity, isOneSided]) => {
    return { key, slope, elasticity, note: isOneSided ? " (one-sided)" : "" };
  });
}

function elasticityRows(side) {
  const known = sensitivitiesOf(side).filter(({ elasticity }) => elasticity);
  return known.slice(0, MOST_ELASTICITIES).map(({ key, slope, elasticity, note }) => {
    const column = key.replace(".", "_");
    const change = Math.abs(elasticity) * Math.sign(slope * side.run[column]); // a smaller loss counts as a rise
    return { label: SETTINGS[column].label, words: `${signed(rounded(change))}%${note}`, pieces: signedBar(change) };
  });
}

export function elasticitiesFigure(side, sides) {
  const rows = elasticityRows(side);
  if (rows.length === 0) return null;
  const unknown = sensitivitiesOf(side).filter(({ slope }) => slope === null).length;
  return figure({
    id: "elasticities",
    title: side.titled(`Which settings change ${side.run.objective} most`),
    about: sentences(
      `The change in ${side.run.objective} if one setting rises by 1% and the operator adapts its plan.`,
      "Only the largest of these elasticities are shown. A setting whose value is 0 has no elasticity.",
      unknown > 0 && `No sensitivity was found for ${counted(unknown, "other setting")}, which may matter more.`,
    ),
    provenance: side.provenance,
    savedWidth: NARROW,
    draw: (width) => namedBars(rows, width, sides.flatMap(elasticityRows)),
  });
}

export function sensitivitiesCard(side) {
  const digits = (value) => (value === null ? "–" : rounded(value));
  const rows = sensitivitiesOf(side).map(({ key, slope, elasticity, note }) =>
    row(key, [digits(slope) + note, digits(elasticity)]),
  );
  if (rows.length === 0) return null;
  const { objective } = side.run;
  return foldedCard(
    "slopes",
    side.titled(`Sensitivities of ${objective}`),
    explanation(`The change in ${objective} for a small rise in each setting, as the operator adapts its plan.`),
    scrolling(table(["Setting", "Sensitivity ($/h per unit)", "Elasticity"], rows)),
  );
}

export function alternativesCard({ run, details, titled }) {
  if (!details?.alternatives.length) return null;
  const rows = details.alternatives.map(([name, least, most]) => {
    const cells = [least, run[name], most].map((value) => (value === null ? "not found" : storedText(value, name)));
    return row(MEASURES[name].label, cells);
  });
  const within = `${settingText(run, "solver_alternatives")} of this run's ${run.objective}`;
  return card(
    "alternatives",
    titled("Plans that are nearly as good"),
    explanation(`The range among verified plans within ${within}. The true range may be wider.`),
    table(["Measure", "Least", "This run", "Most"], rows),
  );
}
