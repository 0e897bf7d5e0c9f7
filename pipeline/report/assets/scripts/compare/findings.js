// The list of a sweep's findings, in sentences.

import d3 from "../d3.js";
import { DATA, hasRivals, hasTransit, hasVehicles, isNumber, isSolved, runsAt } from "../data/contents.js";
import { counted, measurePhrase, quoted, sentences, storedText, withDecimals } from "../data/format.js";
import { html } from "../page/elements.js";
import { factorPhrase } from "./importance.js";

/** Formats the range of a measure among the runs that have a value of it. Returns "" if none has. */
function span(runs, name) {
  const values = runs.map((run) => run[name]).filter(isNumber);
  if (values.length === 0) return "";
  const [least, most] = d3.extent(values).map((value) => storedText(value, name));
  return least === most ? least : `${least} to ${most}`;
}

function ranges(solved) {
  if (!solved.some(hasVehicles)) return null;
  const profit = solved.some(hasRivals) ? "the profit of all operators together" : "profit";
  return sentences(
    `Over ${counted(solved.length, "solved run")}, ${profit} is ${span(solved, "profit")},`,
    `${span(solved, "sav_share")} of travellers take an SAV,`,
    `and vehicle miles change by ${span(solved, "vmt_change")} from the HV-only case.`,
  );
}

function transit(solved) {
  const runs = solved.filter(hasTransit);
  if (runs.length === 0) return null;
  const revenue = span(runs, "transit_revenue_change");
  const former = span(runs, "riders_from_transit");
  return sentences(
    `Transit carries ${span(runs, "transit_share")} of trips.`,
    revenue && `Its revenue changes by ${revenue} from the HV-only case.`,
    former && `Of the SAV riders, ${former} would otherwise take transit.`,
  );
}

function emissions(solved) {
  const applies = solved.some((run) => run.features.includes("emissions"));
  return applies && `CO2 changes by ${span(solved, "co2_change")} from the HV-only case.`;
}

/**
 * Names the swept setting that alone explains the largest share of a measure's variance. Returns null if the fit that
 * gave the shares is poor, or if the lead over the next setting is within the fit's error or one percentage point.
 */
function leader(importance, name) {
  const shares = importance?.shares[name];
  if (!shares || shares.alone.length < 2 || shares.error > DATA.mostError) return null;
  const [first, second] = d3.sort(shares.alone, d3.descending);
  if (first - second <= Math.max(shares.error, 0.01)) return null;
  const factor = importance.factors[shares.alone.indexOf(first)];
  return `${factorPhrase(factor)} for ${measurePhrase(name)} (${withDecimals(100 * first, 0)}%)`;
}

function leaders({ importance, objective }) {
  const found = [objective, "fleet_size", "vmt"].map((name) => leader(importance, name)).filter(Boolean);
  return found.length > 0 && `Over the swept ranges, the largest share of variance comes from ${found.join("; ")}.`;
}

/** Splits a text into pieces, so that each quoted caption of the given runs becomes a link to its run. */
function withLinks(words, [run, ...others]) {
  if (!run) return words;
  const link = () => html("a", { href: `#run=${run.run_id}&section=run`, "data-run": run.index }, quoted(run));
  const pieces = words.split(`"${run.caption}"`);
  return pieces.map((piece, i) => [i > 0 && link(), withLinks(piece, others)]);
}

/** The list item for a finding that pipeline/analysis/findings.py wrote. */
const findingItem = ({ words, level, indices }) => html("li", { class: level }, withLinks(words, runsAt(indices)));

export function findingsList({ sweep, runs }) {
  const solved = runs.filter(isSolved);
  const spans = solved.length > 1 ? [ranges(solved), transit(solved), emissions(solved)] : [];
  const items = (all) => all.filter(Boolean).map((words) => html("li", {}, words));
  const isBest = ({ kind }) => kind === "best";
  return html(
    "ul",
    { class: "lead", id: "findings" },
    sweep.findings.filter(isBest).map(findingItem),
    items([...spans, leaders(sweep)]),
    sweep.findings.filter((each) => !isBest(each)).map(findingItem),
    items([sweep.jumps]),
  );
}
