// The summary at the top of a run: its changed settings, what was proved, any remarks, and its headline numbers.
//
// A run's `answers` reply to the three `DATA.questions` on what was proved (see pipeline/analysis/proof.py). An
// answer's `level` is one of the keys of `SIGNS`.

import { DATA, SETTINGS, hasFailed, hasRivals, hasTransit, hasVehicles, measured } from "../data/contents.js";
import { measureDigits, measureText, rounded, sentences, settingText, withDecimals, withUnit } from "../data/format.js";
import { explanation, html, notice, warning } from "../page/elements.js";
import { isChanged } from "./settings.js";

function changedSettings(run) {
  const followsElasticity = (column) => /^matching_b[12]$/.test(column) && run[column] === run.matching_elasticity;
  const changed = Object.keys(SETTINGS).filter((column) => isChanged(run, column) && !followsElasticity(column));
  const phrases = changed.map((column) => {
    const words = settingText(run, column);
    const namesItself = Array.isArray(run[column]) && words !== run[column].join(", "); // as in "12 zones"
    return namesItself ? words : `${SETTINGS[column].phrase} ${words}`;
  });
  return explanation(
    sentences(
      DATA.variants.length > 0 && `The network is “${run.network}”.`,
      phrases.length > 0
        ? `Settings that differ from the defaults: ${phrases.join("; ")}.`
        : "All settings are at their defaults, the paper's baseline.",
    ),
  );
}

const SIGNS = { good: "✓", caution: "!", bad: "✕", none: "–" };

/** The symbol for an answer's level, so that the levels differ by more than their colour. */
export const levelSign = (level) => html("span", { class: "sign", "aria-hidden": "true" }, SIGNS[level]);

function answers(run) {
  const cards = run.answers.map(({ short, words, level }, i) =>
    html(
      "div",
      { class: `card answer ${level}` },
      html("span", { class: "question" }, DATA.questions[i]),
      html("b", {}, levelSign(level), short),
      html("p", {}, words),
    ),
  );
  return html("div", { class: "proof" }, cards);
}

function withoutVehicles(run) {
  let why = "The best plan found is to run no vehicles.";
  if (!run.operator_enabled)
    why = hasTransit(run) ? "There is no operator." : "This is the HV-only case, with no operator.";
  const modes = hasTransit(run)
    ? `Transit carries ${measureText(run, "transit_share")} of travellers and the rest drive`
    : "Everyone drives";
  const isCharged = run.policy_car_mile_tax || run.policy_toll_scale;
  return notice(
    `${why} ${modes}, and ${isCharged ? "drivers pay the taxes and tolls" : "traffic is that of the HV-only case"}.`,
  );
}

function trend(run, name) {
  const change = measured(run, name);
  if (Math.abs(change) < 0.05) return "hardly change";
  return `${change < 0 ? "fall" : "rise"} by ${withDecimals(Math.abs(change), 1)}%`;
}

const dollars = (run, name) => withUnit(measureDigits(run[name], name), "$");

function fleetHours({ parts, decimals }) {
  const [inService, waiting, empty] = parts.map(([, percentage]) => `${withDecimals(percentage, decimals)}%`);
  return `Vehicles spend ${inService} of their time in service, ${waiting} waiting and ${empty} driving empty.`;
}

function narrative(run) {
  let who = run.objective === "welfare" ? "The public operator, which maximises welfare," : "The operator";
  if (hasRivals(run)) who = `Each of ${run.operator_count} rival operators`;
  const replaced = hasTransit(run)
    ? `trips per hour, ${measureText(run, "riders_from_transit")} of which would be by transit`
    : "car trips per hour";
  const hours = hasTransit(run) ? "hours on the road or aboard transit" : "hours on the road";
  return sentences(
    `${who} charges ${dollars(run, "base_fare")} per ride plus ${dollars(run, "mile_fare")} per mile,`,
    `and each of its vehicles replaces ${rounded(run.replacement_ratio)} ${replaced}.`,
    run.fleetStates && fleetHours(run.fleetStates),
    `Compared with the HV-only case, vehicle miles ${trend(run, "vmt_change")}`,
    `and travellers' ${hours} ${trend(run, "travel_time_change")}.`,
    hasRivals(run) && "Profit, fleet and flows are totals over all operators.",
  );
}

function tiles(run) {
  const tile = (value, label) => html("div", { class: "card" }, html("b", {}, value), html("span", {}, label));
  const showsWelfare = run.welfare !== null && run.features.includes("policy");
  return html(
    "div",
    { class: "tiles" },
    tile(dollars(run, "profit"), "profit per hour"),
    showsWelfare && tile(dollars(run, "welfare"), "welfare per hour, over the HV-only case"),
    tile(rounded(run.fleet_size), "vehicles"),
    tile(measureText(run, "sav_share"), "of travellers take an SAV"),
    tile(measureText(run, "vmt_change"), "vehicle miles, from the HV-only case"),
  );
}

function headline(run) {
  if (hasFailed(run)) return null;
  if (!hasVehicles(run)) return withoutVehicles(run);
  return [html("p", { class: "lead" }, narrative(run)), tiles(run)];
}

export function summary({ run }, sides) {
  const remarks = run.remarks.map(({ words }) => warning(words));
  const name = sides.length > 1 && html("h3", {}, run.caption);
  return html("div", { class: "summary" }, name, changedSettings(run), answers(run), remarks, headline(run));
}
