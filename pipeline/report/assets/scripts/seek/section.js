// The section of the page that shows a seek's answer in words, with its trials and its weighted sums.

import d3 from "../d3.js";
import { DATA, MEASURES, SETTINGS } from "../data/contents.js";
import { measureLabel, measureText, settingText, sixDigits, withUnit } from "../data/format.js";
import { card, controls, explanation, fill, html, notice, row, scrolling, table, warning } from "../page/elements.js";
import { choice, menu, option } from "../view/choices.js";
import { answerRuns, trialValueText, trialsFigure } from "./trials.js";

const NO_CURRENT_ANSWER =
  "This seek has not ended, or one of its runs has been solved again since it ended. " +
  "Repeat its command to get the answer.";

function sumsCard(answer) {
  const runs = answerRuns(answer);
  const weights = row("Weight", [...answer.weights, d3.sum(answer.weights)].map(sixDigits));
  const rows = answer.sums.map(([name, sum, unit]) => {
    const amounts = runs.map((run) => measureText(run, name));
    return Boolean(sum) && row(MEASURES[name].label, [...amounts, withUnit(sixDigits(sum), unit)]);
  });
  return card(
    "weighted-sums",
    "Weighted sums at the answer",
    explanation(
      "Each sum adds up the scenarios' hourly amounts, times their weights. If the weights are hours per year, " +
        "the sums are yearly totals. If they are probabilities, the sums are expected values.",
    ),
    scrolling(table(["", ...answer.scenarios, "Weighted sum"], [weights, rows])),
  );
}

function pointsCard(seek) {
  const rows = seek.answers.map((answer) => {
    const trial = answer.trials[answer.best];
    const settings = seek.settings.map((column) => settingText(trial.values, column));
    const measures = seek.measures.map((name) => trialValueText(trial, name));
    return row(answer.pointLabel, [answer.status, ...settings, ...measures, String(answer.trials.length)]);
  });
  const settings = seek.settings.map((column) => SETTINGS[column].label);
  return card(
    "points",
    "The answer at each point",
    explanation(
      "A point is one combination of the study's other settings. " +
        "Where the status is “not met”, the row shows the trial that came nearest.",
    ),
    scrolling(table(["Point", "Status", ...settings, ...seek.measures.map(measureLabel), "Trials"], rows)),
  );
}

function answerParts(seek, answer) {
  const links = answerRuns(answer).map((run) => html("button", { "data-run": run.index }, `Open ${run.caption}`));
  return [
    answer.status === "not met" ? warning(answer.message) : notice(answer.message),
    controls(links),
    trialsFigure(seek, answer),
    answer.sums.length > 0 && sumsCard(answer),
  ];
}

function seekOption(seek) {
  const sweep = DATA.sweeps[seek.sweep];
  return option(sweep.id, `${sweep.study}: ${seek.question}`, seek);
}

function draw(section) {
  const seeks = choice("seek", DATA.seeks.map(seekOption));
  const seek = seeks.value;
  const points = choice(
    "point",
    seek.answers.map((answer) => option(answer.point, answer.pointLabel, answer)),
  );
  fill(
    section,
    html("h2", {}, "Answer"),
    controls(menu("Seek", seeks)),
    html("p", { class: "lead" }, seek.question),
    seek.answers.length > 1 && pointsCard(seek),
    controls(menu("Point", points)),
    points.value ? answerParts(seek, points.value) : warning(NO_CURRENT_ANSWER),
  );
}

export const seekSection = { id: "answers", keys: ["seek", "point"], draw };
