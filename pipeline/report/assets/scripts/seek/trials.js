// The figure of a seek's trials. A trial is one choice of values for the settings that the seek varies.

import { BLUE, GREEN, INK, ORANGE } from "../charts/colours.js";
import { figure } from "../charts/figure.js";
import * as marks from "../charts/marks.js";
import { pointsLayer } from "../charts/points.js";
import { bottomAxis, leftAxis, linearScale } from "../charts/scales.js";
import { DASHED, clipped, line, moved, stacked, text } from "../charts/shapes.js";
import { DATA, MEASURES, SETTINGS, isNumber, runsAt } from "../data/contents.js";
import { counted, measureLabel, sentences, settingText, sixDigits, titled, withUnit } from "../data/format.js";
import { sweepProvenance } from "../data/provenance.js";
import { svg } from "../page/elements.js";

const PANEL_HEIGHT = 250;

export const answerRuns = (answer) => runsAt(answer.trials[answer.best].runs);

/** A trial's value of a measure, in the unit in which it is shown. Null if the trial has no value. */
const valueOf = (trial, name) => (name in trial.measures ? trial.measures[name] * MEASURES[name].scale : null);

export function trialValueText(trial, name) {
  const value = valueOf(trial, name);
  return value === null ? "no value" : withUnit(sixDigits(value), MEASURES[name].unit);
}

const trialName = (answer, trial) => `Trial ${answer.trials.indexOf(trial) + 1}${trial.searched ? ", searched" : ""}`;

function trialTip(seek, answer, trial) {
  const settings = seek.settings.map((column) => `${SETTINGS[column].label}: ${settingText(trial.values, column)}`);
  const measures = seek.measures.map((name) => `${measureLabel(name)}: ${trialValueText(trial, name)}`);
  return [trialName(answer, trial), ...settings, ...measures].join("\n");
}

function trialMark(trial, hasValue, x, y) {
  if (!hasValue) return marks.cross(x, y);
  if (trial.beyondLimits) return marks.diamond(x, y);
  return marks.dot(x, y, trial.searched ? ORANGE : BLUE);
}

/**
 * Draws one measure of the trials against the horizontal axis `across`. The axis has a `title`, a function `at` from a
 * trial to its coordinate, and `whole` if its ticks must be whole numbers.
 */
function trialPanel(seek, answer, name, across, width) {
  const [left, right, top, bottom] = [56, width - 16, 30, PANEL_HEIGHT - 54];
  const limits = (seek.lines[name] ?? []).filter(isNumber).map((value) => value * MEASURES[name].scale);
  const values = answer.trials.map((trial) => valueOf(trial, name)).filter(isNumber);
  const x = linearScale(answer.trials.map(across.at), left + 8, right - 8, { whole: across.whole });
  const y = linearScale([...values, ...limits], bottom - 14, top);
  const best = answer.trials[answer.best];
  const bestLast = [...answer.trials.filter((trial) => trial !== best), best];
  const points = bestLast.map((trial) => ({
    trial,
    runs: runsAt(trial.runs),
    name: trialName(answer, trial),
    tip: () => trialTip(seek, answer, trial),
    x: x(across.at(trial)),
    y: valueOf(trial, name) === null ? bottom - 5 : y(valueOf(trial, name)),
  }));
  const marksOf = (point) => {
    const hasValue = valueOf(point.trial, name) !== null;
    const isAnswer = point.trial === best && hasValue;
    const mark = trialMark(point.trial, hasValue, point.x, point.y);
    return svg("g", { class: isAnswer ? "trial answer" : "trial" }, mark, isAnswer && marks.ring(point.x, point.y));
  };
  return [
    text(0, 14, clipped(titled({ label: measureLabel(name), unit: MEASURES[name].unit }), width), { fill: INK }),
    leftAxis(y, left, right),
    bottomAxis(x, bottom, across.title),
    limits.map((value) => line(left, y(value), right, y(value), GREEN, DASHED)),
    pointsLayer(points, points.map(marksOf)),
  ];
}

function drawTrials(seek, answer, width) {
  const entries = [
    marks.entry(marks.dot, "continued from another trial", BLUE),
    marks.entry(marks.dot, "searched", ORANGE),
    answer.trials.some((trial) => trial.beyondLimits) && marks.entry(marks.diamond, "beyond a limit"),
    marks.entry(marks.ring, answer.status === "not met" ? "the nearest trial" : "the answer"),
    Object.keys(seek.lines).length > 0 && marks.entry(marks.dash, seek.hasTarget ? "target" : "limit", GREEN),
    answer.trials.some((trial) => valueOf(trial, seek.measures[0]) === null) && marks.entry(marks.cross, "no value"),
  ];
  const settingAxis = (column) => ({
    title: titled(SETTINGS[column]),
    at: (trial) => trial.values[column] * SETTINGS[column].scale,
  });
  const inOrder = { title: "Trial", at: (trial) => answer.trials.indexOf(trial) + 1, whole: true };
  const axes = [...seek.settings.map(settingAxis), inOrder];
  const columns = Math.max(1, Math.min(axes.length, Math.floor(width / 320)));
  const panelWidth = width / columns;
  const panels = seek.measures.flatMap((name) =>
    axes.map((across) => trialPanel(seek, answer, name, across, panelWidth)),
  );
  const nodes = panels.map((panel, i) =>
    moved((i % columns) * panelWidth, Math.floor(i / columns) * PANEL_HEIGHT, panel),
  );
  return stacked(marks.legend(entries, width), { nodes, height: Math.ceil(panels.length / columns) * PANEL_HEIGHT });
}

export function trialsFigure(seek, answer) {
  const provenance = sweepProvenance(DATA.sweeps[seek.sweep], {
    fixedSettings: answer.point ? [answer.pointLabel] : [],
  });
  return figure({
    id: "trials",
    title: `The ${counted(answer.trials.length, "trial")}`,
    about: sentences(
      answer.weights && "A trial has a run of each scenario, and its measures are their weighted means.",
      seek.settings.length > 1 &&
        "The trials differ in every setting at once, so the dots of a panel do not form a curve.",
      "A searched trial was solved from scratch, and the others were continued from another trial's plan.",
    ),
    provenance: { ...provenance, sentences: [seek.question, answer.message, ...provenance.sentences] },
    draw: (width) => drawTrials(seek, answer, width),
  });
}
