// Lays out the cards and figures of one run, or of two runs side by side.
//
// A side is one of those runs, as { run, details, provenance, titled(title), isSecond }. The `details` are the run's
// links, zones, routes and convergence, or null if the report leaves them out. The `provenance` identifies the run in a
// saved figure. `titled` adds the run's caption to a title if there are two sides.
//
// A part is a function that takes a side and all the sides, and returns that side's card or figure, or nothing.

import { hasFailed, hasVehicles } from "../data/contents.js";
import { quoted } from "../data/format.js";
import { detailsOf } from "../data/packed.js";
import { runProvenance } from "../data/provenance.js";
import { html, notice } from "../page/elements.js";

export function sidesOf(runs) {
  return runs.map((run, index) => ({
    run,
    details: detailsOf(run),
    provenance: runProvenance(run),
    titled: (title) => (runs.length > 1 ? `${title}: ${run.caption}` : title),
    isSecond: index > 0,
  }));
}

export function leftOutNotice(runs) {
  const names = runs.map(quoted).join(" and ");
  const options = runs.map((run) => `--detail ${run.run_id}`).join(" ");
  return notice(
    `To keep this file small, it leaves out the maps, routes and convergence of ${names}. `,
    "To add them, write the report again with ",
    html("code", {}, `marue report FOLDER ${options}`),
  );
}

function whyAbsent({ run, details }) {
  if (run.lacksEquilibrium) return "no equilibrium was found";
  if (hasFailed(run)) return "it failed";
  if (!details) return "this file leaves out its details";
  return hasVehicles(run) ? "it does not apply to that run" : "it has no vehicles";
}

/** The placeholder for a card or figure that only the other side has. */
function gap(side) {
  return html("p", { class: "card gap" }, `This is not shown for ${quoted(side.run)}, since ${whyAbsent(side)}.`);
}

/**
 * Arranges the `parts`. For one run, they fill rows as the CSS class `layout` says. For two runs, each part has a
 * row, with the first run on the left.
 */
export function arranged(sides, layout, parts) {
  const cells = parts.flatMap((part) => {
    const made = sides.map((side) => part(side, sides));
    return made.some(Boolean) ? made.map((cell, index) => cell || gap(sides[index])) : [];
  });
  return cells.length > 0 && html("div", { class: `cards ${sides.length > 1 ? "beside" : layout}` }, cells);
}
