// Handles the pointer anywhere on the page: pointing at a mark shows its tooltip, and a click opens the mark's run.

import { pointsUnder } from "../charts/points.js";
import { RUNS } from "../data/contents.js";
import { counted, withDecimals } from "../data/format.js";
import { goTo } from "../view/sections.js";
import { closeDialog, showDialog } from "./dialog.js";
import { html } from "./elements.js";

const MOST_LISTED = 6; // the most other points at the same place that a tooltip names
const tooltip = document.getElementById("tip");

function describeSeveral([nearest, ...others]) {
  const names = others.slice(0, MOST_LISTED).map((point) => point.name);
  if (others.length > MOST_LISTED) names.push(`and ${withDecimals(others.length - MOST_LISTED, 0)} more`);
  return [nearest.tip(), "", "At the same place:", ...names].join("\n");
}

/** Returns the `words` of the tooltip for the mark under the pointer, and the `runs` that a click there can open. */
function pointedAt(event) {
  const points = pointsUnder(event);
  if (points === null) {
    const index = event.target.closest("[data-run]")?.dataset.run;
    return { words: event.target.closest("[data-tip]")?.dataset.tip, runs: index ? [RUNS[index]] : [] };
  }
  const words = points.length > 1 ? describeSeveral(points) : points[0]?.tip();
  return { words, runs: [...new Set(points.flatMap((point) => point.runs ?? [point.run]))] };
}

function showTooltip(words, event) {
  tooltip.hidden = !words;
  if (!words) return;
  tooltip.textContent = words;
  tooltip.style.left = "0"; // so that its width is measured with no wrapping at the window's edge
  const above = event.clientY - tooltip.offsetHeight - 14;
  const furthestLeft = document.documentElement.clientWidth - tooltip.offsetWidth - 4;
  tooltip.style.left = `${Math.max(4, Math.min(event.clientX + 12, furthestLeft))}px`;
  tooltip.style.top = `${above > 4 ? above : event.clientY + 18}px`;
}

const hideTooltip = () => showTooltip(null);

function openRun(run) {
  closeDialog();
  hideTooltip();
  goTo("run", { run: run.run_id });
}

function askWhichRun(runs) {
  const buttons = runs.map((run) => html("button", { click: () => openRun(run) }, run.caption));
  hideTooltip();
  showDialog(`${counted(runs.length, "run")} at the same place`, html("div", { class: "stack" }, buttons));
}

export function followPointer() {
  // A click's own position is rounded to whole pixels, so a click acts on what was under the pointer as it went down.
  let pressed = { runs: [] };
  let isFirstTouch = false;

  document.addEventListener("pointermove", (event) => {
    const { words, runs } = pointedAt(event);
    showTooltip(words, event);
    event.target.closest(".points")?.classList.toggle("pointed", runs.length > 0);
  });
  document.addEventListener("pointerdown", (event) => {
    const now = pointedAt(event);
    // A finger cannot point without touching, so its first touch shows the tooltip and its second opens the run.
    isFirstTouch = event.pointerType === "touch" && Boolean(now.words) && now.words !== pressed.words;
    pressed = now;
    showTooltip(now.words, event);
  });
  document.addEventListener("click", (event) => {
    const isByKeyboard = event.detail === 0;
    if (isFirstTouch && !isByKeyboard) return;
    const { runs } = isByKeyboard ? pointedAt(event) : pressed;
    if (runs.length > 0) event.preventDefault(); // following a link would drop the reader's other choices
    if (runs.length === 1) openRun(runs[0]);
    if (runs.length > 1) askWhichRun(runs);
  });
  document.addEventListener("scroll", hideTooltip);
}
