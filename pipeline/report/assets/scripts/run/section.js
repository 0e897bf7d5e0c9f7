// The section of the page that shows one run, or two runs beside each other. Each is called a side (see sides.js).

import { baselineChoice } from "../compare/choices.js";
import { DATA, RUNS, hasFailed, hasTransit, isUnproved } from "../data/contents.js";
import { quoted } from "../data/format.js";
import { differenceMap } from "../maps/difference.js";
import { changeFromHvOnlyMap, trafficMap } from "../maps/links.js";
import { networkOf } from "../maps/networks.js";
import { MOST_NAMED } from "../maps/nodes.js";
import { stopsMap, zoneMap } from "../maps/zones.js";
import { controls, fill, html } from "../page/elements.js";
import { answerRuns } from "../seek/trials.js";
import { button, choice, menu, option } from "../view/choices.js";
import { recordCard, residualsFigure } from "./checks.js";
import { convergenceFigure } from "./convergence.js";
import { resultsCard } from "./results.js";
import { alternativesCard, elasticitiesFigure, sensitivitiesCard } from "./sensitivity.js";
import { settingsCard } from "./settings.js";
import { sharingFigure } from "./sharing.js";
import { arranged, leftOutNotice, sidesOf } from "./sides.js";
import { summary } from "./summary.js";
import { TOTAL_FIGURES } from "./totals.js";
import { foundZoneCard, stopsCard, zoneFinder, zonesCard } from "./zone_tables.js";

const RUN_OPTIONS = RUNS.map((run) => {
  const caution = hasFailed(run) || isUnproved(run) ? ` (${run.verdict})` : "";
  return option(run.run_id, run.caption + caution, run);
});

/** The run that is shown first: the run that the main sweep found if it is a seek, and otherwise its baseline. */
function firstRun() {
  const answer = DATA.seeks.find((seek) => seek.sweep === DATA.main)?.answers[0];
  return answer ? answerRuns(answer)[0] : RUNS[DATA.sweeps[DATA.main].baseline];
}

const runChoice = () => choice("run", RUN_OPTIONS, firstRun());
const besideChoice = () => choice("beside", [option("", "no other run", null), ...RUN_OPTIONS]);

/** The chosen run, and the run beside it if that is a different run. */
const shownRuns = () => [...new Set([runChoice().value, besideChoice().value])].filter(Boolean);

function runControls(run) {
  const moveTo = (label, other) => button(label, label, { run: other?.run_id }, { disabled: !other && "" });
  return controls(
    menu("Run", runChoice()),
    html("div", { class: "choices" }, moveTo("Previous", RUNS[run.index - 1]), moveTo("Next", RUNS[run.index + 1])),
    menu("Beside", besideChoice()),
  );
}

function maps(sides) {
  const [first, second] = sides;
  const byZone = (name) => (side) => zoneMap(name, side, sides);
  const zoneMaps = Object.keys(DATA.zoneMaps).filter((name) => name !== "access");
  const needsRoom = hasTransit(first.run) || networkOf(first.run).zones.length > MOST_NAMED;
  const differInNetwork = second && first.run.variant !== second.run.variant;
  return [
    zoneFinder(sides),
    arranged(sides, "whole", [foundZoneCard]),
    arranged(sides, "halves", [stopsMap, byZone("access")]),
    arranged(sides, "halves", [trafficMap, changeFromHvOnlyMap]),
    differInNetwork && sides.every((side) => side.details?.links) && differenceMap(first.run, second.run),
    arranged(sides, needsRoom ? "halves" : "thirds", zoneMaps.map(byZone)),
  ];
}

function draw(section) {
  const runs = shownRuns();
  const [run, beside] = runs;
  const sides = sidesOf(runs);
  const baseline = baselineChoice().value;
  const leftOut = sides.filter((side) => !side.details).map((side) => side.run);
  const title = beside ? `${quoted(run)} beside ${quoted(beside)}` : `One run: ${run.caption}`;
  fill(
    section,
    html("h2", {}, RUNS.length > 1 ? title : run.caption),
    RUNS.length > 1 && runControls(run),
    arranged(sides, "whole", [summary]),
    resultsCard(run, beside ?? (baseline === run ? null : baseline), Boolean(beside)),
    leftOut.length > 0 && leftOutNotice(leftOut),
    arranged(sides, "halves", [...TOTAL_FIGURES, elasticitiesFigure]),
    maps(sides),
    arranged(sides, "whole", [sharingFigure, convergenceFigure]),
    arranged(sides, "halves", [residualsFigure, recordCard]),
    arranged(sides, "whole", [alternativesCard, sensitivitiesCard, stopsCard, zonesCard]),
    settingsCard(runs),
  );
}

export const runSection = {
  id: "run",
  keys: ["run", "beside", "route", "beside-route", "zone", "sweep", "baseline"],
  runsInDetail: shownRuns,
  draw,
};
