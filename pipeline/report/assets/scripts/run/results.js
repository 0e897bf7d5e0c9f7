// The tables of a run's measures. A second column shows the run that the reader put beside it, or else the baseline.

import d3 from "../d3.js";
import { rankingWarning } from "../data/comparable.js";
import {
  DATA,
  MEASURES,
  baseMeasureOf,
  hasFailed,
  hasRivals,
  hasVehicles,
  isChange,
  isNumber,
  isRegulated,
  measured,
} from "../data/contents.js";
import { measureDigits, measureText, quoted, sentences, withDecimals } from "../data/format.js";
import { card, explanation, html, row, table } from "../page/elements.js";

const OPERATOR = ["profit", "revenue", "base_fare", "mile_fare", "fleet_size", "vehicle_match_time", "regret"];
/** The shares of the fleet's time in the paper's three states. */
const PAPERS_HOURS = ["in_service_share", "pickup_share", "relocation_share"];
const POOLING = ["group_size", "occupancy", "riders_per_vehicle", "unseated_share"];
const TRAVELLERS = ["sav_share", "traveller_match_time", ...POOLING, "replacement_ratio", "consumer_surplus"];
const SERVICE = ["mean_fare", "mean_wait", "detour_ratio", "empty_vmt", "search_vmt", "sparse_share"];
const TRANSIT = ["transit_share", "riders_from_transit"];
const CITY = [...Object.keys(MEASURES).filter(isChange).map(baseMeasureOf), "external_cost", "social_cost"];

const NO_VALUE = "–";

function digitsOf(run, name) {
  const value = measured(run, name);
  return value === null ? NO_VALUE : measureDigits(value, name);
}

function measureRow(name, cells) {
  const { label, unit, meaning } = MEASURES[name];
  const heading = html("span", { "data-tip": meaning }, `${label} `, html("small", {}, unit));
  return row(heading, cells, { "data-measure": name });
}

/** A table that splits a total into its parts, with a column for each run. The rounded parts add up to the last row. */
function partsTable(id, headings, totals, totalLabel) {
  // A part's label may differ between runs, as "saving" does from "loss". Labels of the same part are kept adjacent.
  const placed = totals.flatMap((total) => total?.parts.map(([label], index) => ({ label, index })) ?? []);
  const labels = new Set(d3.sort(placed, ({ index }) => index).map(({ label }) => label));
  if (labels.size === 0) return null;
  const cell = (total, value) => (value === undefined ? NO_VALUE : withDecimals(value, total.decimals));
  const partCells = (label) => totals.map((total) => cell(total, new Map(total?.parts).get(label)));
  const totalCells = totals.map((total) => cell(total, total?.total));
  const rows = [...labels].map((label) => row(label, partCells(label)));
  return table(headings, [...rows, row(totalLabel, totalCells, { class: "total" })], { id });
}

/** Whether any of the runs has a value of a measure, and uses the feature (such as transit) that it belongs to. */
function applies(runs, name) {
  const feature = DATA.featureOf[name];
  return runs.some((run) => measured(run, name) !== null && (!feature || run.features.includes(feature)));
}

function measuresTable(headings, runs, names) {
  const cellsOf = (name) => runs.map((run) => digitsOf(run, name));
  const rows = names.filter((name) => applies(runs, name)).map((name) => measureRow(name, cellsOf(name)));
  return rows.length > 0 && table(headings, rows);
}

function cityFromHvOnly(run) {
  const changeOf = (name) => (isNumber(run[`${name}_change`]) ? measureText(run, `${name}_change`) : NO_VALUE);
  const names = CITY.filter((name) => applies([run], name));
  const rows = names.map((name) => measureRow(name, [digitsOf(run, name), changeOf(name)]));
  return table(["City", "This run", "From HV-only"], rows);
}

function tablesOf(runs, isBeside) {
  const headed = (title) => [title, "This run", isBeside ? "Beside" : "Baseline"].slice(0, runs.length + 1);
  const city = isBeside ? measuresTable(headed("City"), runs, CITY) : cityFromHvOnly(runs[0]);
  const transit = measuresTable(headed("Transit"), runs, TRANSIT);
  const allGains = runs.map((run) => run.gains);
  const gains = partsTable("who-gains", headed("Who gains over the HV-only case ($/h)"), allGains, "Welfare");
  if (!runs.some(hasVehicles)) return [city, runs.some(isRegulated) && gains, transit];

  // A run from a release that did not measure the vehicles' waiting has only the paper's three shares of time.
  const states = runs.map((run) => run.fleetStates);
  const hours = runs.filter(hasVehicles).every((run) => run.fleetStates)
    ? partsTable("fleet-hours", headed("The fleet's time (%)"), states, "All hours")
    : measuresTable(headed("The fleet's time"), runs, PAPERS_HOURS);
  const operator = measuresTable(headed("Operator"), runs, OPERATOR);
  const travellers = measuresTable(headed("Travellers"), runs, TRAVELLERS);
  return [operator, travellers, city, gains, measuresTable(headed("Service"), runs, SERVICE), hours, transit];
}

/**
 * The card with the tables of a run's measures. `other` is the run of the second column, or null. `isBeside` is true if
 * the reader chose that run, and false if it is the baseline.
 */
export function resultsCard(run, other, isBeside) {
  if (hasFailed(run) && (!isBeside || hasFailed(other))) return null;
  const runs = other ? [run, other] : [run];
  const hasFleet = runs.some(hasVehicles);
  const about = sentences(
    "Totals are for one hour of operation. Point at a name for its meaning.",
    isBeside && `This run is ${quoted(run)}, and beside it is ${quoted(other)}.`,
    !isBeside && other && hasFleet && `The baseline is ${quoted(other)}.`,
    runs.some(hasRivals) && "With rivals, the measures are totals over all operators.",
    hasFleet && !runs.every(hasVehicles) && "A dash marks what has no value in a run that failed or has no vehicles.",
    hasFleet && "The parts of a total are rounded so that they add up, which can change their last digit by 1.",
    rankingWarning(runs, ["welfare"]),
  );
  const tables = html("div", { class: "three results" }, tablesOf(runs, isBeside));
  return card("results", "Results", explanation(about), tables);
}
