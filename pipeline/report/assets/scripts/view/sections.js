// Draws the page from the view, which holds the reader's choices as a text for each key (see state.js). A section of
// the page is drawn again only if the values of its own keys have changed.

import { paintFigures } from "../charts/figure.js";
import { isStillPacked, unpackDetails } from "../data/packed.js";
import { fill, html, warning } from "../page/elements.js";
import { choice, option, unfoldCards } from "./choices.js";
import { change, describeUnavailable, dropUnavailable, followView, forgetUnavailable, view } from "./state.js";

/**
 * The page's sections, each as { id, keys, draw, runsInDetail }.
 *
 * `draw(element)` fills the element that has the `id`, and depends only on the view's `keys`. A key that ends in a dot
 * is a prefix. The optional `runsInDetail()` returns the runs whose details must be unpacked before drawing.
 */
let sections = [];
const drawnFrom = new Map(); // for each section, its part of the view when it was last drawn
let drawings = 0; // the number of calls of `draw` so far

function ownEntries(section) {
  const isOwn = (key) => section.keys.some((own) => (own.endsWith(".") ? key.startsWith(own) : key === own));
  return [...view].filter(([key]) => isOwn(key));
}

/** Draws a section again, and keeps the scroll position and the keyboard's focus on the same control. */
function redraw(section) {
  const element = document.getElementById(section.id);
  const focused = element.contains(document.activeElement) && document.activeElement.dataset.control;
  for (const [key] of ownEntries(section)) forgetUnavailable(key);
  element.style.minHeight = `${element.offsetHeight}px`;
  section.draw(element);
  unfoldCards();
  paintFigures(element);
  element.style.minHeight = "";
  const controls = [...element.querySelectorAll("[data-control]")];
  controls.find((control) => control.dataset.control === focused)?.focus({ preventScroll: true });
  drawnFrom.set(section, JSON.stringify(ownEntries(section)));
}

function showUnavailable() {
  const said = describeUnavailable();
  const dismiss = html("button", { click: () => change({}) }, "Dismiss");
  fill(document.getElementById("unavailable"), said.length > 0 && warning(said.join("\n"), " ", dismiss));
}

/** The element of the section that the view names, or null. */
function chosenSection() {
  const sectionOptions = [...document.querySelectorAll("main > section")].map((each) => option(each.id, null, each));
  return choice("section", [option("", null, null), ...sectionOptions]).value;
}

async function draw({ fromAddress, isNewVisit }) {
  const number = ++drawings;
  const main = document.querySelector("main");
  const stale = sections.filter((section) => drawnFrom.get(section) !== JSON.stringify(ownEntries(section)));
  const packed = stale.flatMap((section) => section.runsInDetail?.() ?? []).filter(isStillPacked);
  if (packed.length > 0) {
    main.setAttribute("aria-busy", "true");
    await Promise.all([...new Set(packed)].map(unpackDetails));
    if (number !== drawings) return; // the view has changed again, and a later call draws it
  }
  stale.forEach(redraw);
  unfoldCards();
  paintFigures(document);
  const section = chosenSection();
  if (!fromAddress) dropUnavailable();
  showUnavailable();
  if (isNewVisit) section?.scrollIntoView();
  main.setAttribute("aria-busy", "false");
}

export function showSections(all) {
  sections = all;
  followView(draw);
}

/** Changes the view, and scrolls to a section. */
export async function goTo(section, changes = {}) {
  await change({ ...changes, section });
  document.getElementById(section).scrollIntoView();
}
