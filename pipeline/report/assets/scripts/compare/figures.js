// The figures of one comparison of runs, as in the paper's Figures 6 to 15.
//
// A comparison is { sweep, runs, baseline, measures, fixedSettings, about }. `fixedSettings` are phrases that name the
// settings that are the same in all its runs, and `about` is a sentence to add to its figures' captions.
//
// A display says how a figure shows one measure (see charts/displays.js). A factor is a setting that the sweep varies.

import { barPanels } from "../charts/bars.js";
import { measureDisplay } from "../charts/displays.js";
import { figure } from "../charts/figure.js";
import { rankingWarning } from "../data/comparable.js";
import { MEASURES, baseMeasureOf, hasVehicles, isChange, isRegulated } from "../data/contents.js";
import { quoted, sentences } from "../data/format.js";
import { sweepProvenance } from "../data/provenance.js";
import { controls } from "../page/elements.js";
import { choice, menu, option, tabs } from "../view/choices.js";
import { hvOnlyCaseText, measureChoice, measureSetChoice } from "./choices.js";

/** The choice between values and changes. Its value is the run that changes are measured from, or null for values. */
function scaleChoice(baseline) {
  const changes = baseline ? [option("change", "Change from baseline", baseline)] : [];
  return choice("scale", [option("values", "Values", null), ...changes]);
}

function fixedSentence({ fixedSettings }) {
  return fixedSettings.length > 0 && `All runs shown have ${fixedSettings.join(", ")}.`;
}

/** Says which runs a saved figure shows. `names` distinguish the saved files of figures that have the same title. */
function provenanceOf({ sweep, baseline, fixedSettings }, ...names) {
  return sweepProvenance(sweep, { baseline, fixedSettings, names });
}

export function overviewFigure(comparison) {
  const { runs, baseline, measures } = comparison;
  const displays = measures.headlines.map((name) => measureDisplay(name));
  return figure({
    id: "overview",
    title: "The runs at a glance",
    about: sentences(
      `Changes are measured from ${hvOnlyCaseText(runs)}.`,
      runs.includes(baseline) && "The baseline is in bold.",
      rankingWarning(runs, measures.headlines),
    ),
    provenance: provenanceOf(comparison),
    draw: (width) => barPanels({ displays, runs, baseline }, width),
  });
}

/**
 * Returns a figure of the results, and a figure of their changes from the HV-only case if there are any.
 *
 * `draw(displays, width)` draws the panels.
 */
export function panelFigures(topic, comparison, draw) {
  const { runs, baseline, measures, about } = comparison;
  const scale = scaleChoice(baseline);
  const measureSet = measureSetChoice("measures");
  const base = scale.value;
  const names = measureSet.value ? measures.all : measures.key;
  const levels = names.filter((name) => !isChange(name));
  const changes = names.filter(isChange);
  const common = sentences(fixedSentence(comparison), about, "Each panel has its own scale.");
  const setName = measureSet.value && "all measures";

  const results = figure({
    id: "baseline",
    title: `${topic}: ${base ? "change from the baseline" : "results"}`,
    about: sentences(
      base && `Percent above or below the run ${quoted(base)}.`,
      common,
      rankingWarning(base ? [base, ...runs] : runs, levels),
    ),
    provenance: provenanceOf(comparison, setName, base && `from ${base.caption}`),
    tools: controls(tabs("Scale", scale), tabs("Measures", measureSet)),
    draw: (width) =>
      draw(
        levels.map((name) => measureDisplay(name, base)),
        width,
      ),
  });
  if (changes.length === 0 || !(runs.some(hasVehicles) || runs.some(isRegulated))) return results;
  const fromHvOnly = figure({
    id: "today",
    title: `${topic}: change from the HV-only case`,
    about: sentences(`Percent above or below ${hvOnlyCaseText(runs)}.`, common),
    provenance: provenanceOf(comparison, setName),
    draw: (width) =>
      draw(
        changes.map((name) => measureDisplay(name)),
        width,
      ),
  });
  return [results, fromHvOnly];
}

/** The heat map of one measure over two factors. `draw(display, width)` draws it. */
export function heatFigure(across, up, comparison, draw, otherTool = null) {
  const { sweep, runs, baseline, measures, about } = comparison;
  const measure = measureChoice("heat", measures.all, sweep.objective);
  const base = scaleChoice(baseline).value;
  const display = measureDisplay(measure.value, base);
  const isFromBaseline = display.showsChange && !isChange(display.name);
  const change = isFromBaseline ? ", change from the baseline" : "";
  return figure({
    id: "heat",
    title: `${measure.chosen.label}${change}${display.showsChange ? "," : ""} by ${across.phrase} and ${up.phrase}`,
    about: sentences(
      `${MEASURES[baseMeasureOf(display.name)].meaning}.`,
      isFromBaseline && `Percent above or below the run ${quoted(base)}.`,
      fixedSentence(comparison),
      about,
      rankingWarning(base ? [base, ...runs] : runs, [display.name]),
    ),
    provenance: provenanceOf(comparison, isFromBaseline && `from ${base.caption}`),
    tools: controls(menu("Measure", measure), otherTool),
    draw: (width) => draw(display, width),
  });
}
