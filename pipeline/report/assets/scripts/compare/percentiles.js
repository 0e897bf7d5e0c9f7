// Percentiles of the key measures over a sweep's sample.

import { MEASURES } from "../data/contents.js";
import { measureLabel, storedText, withDecimals } from "../data/format.js";
import { card, controls, explanation, row, table } from "../page/elements.js";
import { choice, menu, option } from "../view/choices.js";

export function percentilesCard({ sweep, measures }) {
  if (sweep.samples.length === 0) return null;
  const options = sweep.samples.map((each) => option(each.name, each.name, each));
  const sample = choice("sample", options);
  const { percentiles, counts } = sample.value;
  const names = [...new Set([...measures.headlines, ...Object.keys(MEASURES)])].filter((name) => name in percentiles);
  const rows = names.map((name) => {
    const cells = percentiles[name].map((value) => storedText(value, name));
    return row(measureLabel(name), [...cells, withDecimals(counts[name], 0)], { "data-percentiles": name });
  });
  return card(
    "percentiles",
    "Percentiles over the sample",
    controls(menu("Sample", sample)),
    table(["", "5th", "50th", "95th", "Draws"], rows),
    explanation(sweep.howCounted),
  );
}
