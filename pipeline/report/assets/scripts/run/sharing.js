// The figure of who shares a vehicle along a route, as in the paper's Figure 5.
//
// A route's `riders` have an entry for each section: [index of the boarding stop, index of the alighting stop, riders
// per hour].

import { BLUE, INK, ORANGE, RULE, SKY, WHITE } from "../charts/colours.js";
import { figure } from "../charts/figure.js";
import { dash, entry, legend, square } from "../charts/marks.js";
import { leftAxis, linearScale } from "../charts/scales.js";
import { DASHED, END, MIDDLE, STRONG, box, clipped, line, stacked, text, textWidth } from "../charts/shapes.js";
import d3 from "../d3.js";
import { counted, rounded, sentences, withDecimals } from "../data/format.js";
import { controls, svg } from "../page/elements.js";
import { choice, menu, option } from "../view/choices.js";

const WHOLE_ROUTE = entry(square, "ride the whole route", BLUE);
const LEAVE_EARLY = entry(square, "board at its start and alight early", SKY);
const BOARD_LATER = entry(square, "board on the way", ORANGE);
const ROW_HEIGHT = 22;

function sectionsOf({ stops, riders }) {
  return riders.map(([start, end, count]) => {
    const fromStart = end < stops.length - 1 ? LEAVE_EARLY : WHOLE_ROUTE;
    const tip = `${stops[start]} → ${stops[end]}: ${rounded(count)} riders per hour`;
    return { start, end, count, kind: start > 0 ? BOARD_LATER : fromStart, tip };
  });
}

/** Draws a bar from the stop where a section's riders board to the stop where they alight, with their number. */
function journey({ start, end, count, kind, tip }, x, y) {
  const words = rounded(count);
  const half = textWidth(words) / 2 + 4;
  const middle = (x(start) + x(end)) / 2;
  const fitsOnBar = 2 * half + 12 < x(end) - x(start);
  const number = fitsOnBar
    ? [box(middle - half, y + 2, 2 * half, 14, WHITE), text(middle, y + 13, words, { ...MIDDLE, fill: INK })]
    : text(x(start) - 4, y + 13, words, { ...END, fill: INK });
  return svg("g", { "data-tip": tip }, box(x(start), y + 5, x(end) - x(start), 8, kind.colour, { rx: 4 }), number);
}

/** Draws a stacked bar of the riders who are aboard between two successive stops, by section. */
function load(aboard, leg, x, y) {
  let below = 0;
  return aboard.map(({ count, kind, tip }) => {
    const [bottom, top] = [y(below), y(below + count)];
    below += count;
    const attributes = { stroke: WHITE, "stroke-width": 0.7, "data-tip": tip };
    return box(x(leg) + 2, top, x(leg + 1) - x(leg) - 4, bottom - top, kind.colour, attributes);
  });
}

function drawRoute(route, seats, width) {
  const sections = sectionsOf(route);
  const legs = route.stops.length - 1;
  const seatsPerHour = route.vehicles * seats;
  const [left, right, top] = [48, width - 22, 44];
  const loadTop = top + ROW_HEIGHT * sections.length + 36;
  const bottom = loadTop + 150;
  const aboard = d3.range(legs).map((leg) => sections.filter(({ start, end }) => start <= leg && leg < end));
  const loads = aboard.map((some) => d3.sum(some, (section) => section.count));
  const x = d3.scaleLinear([0, legs], [left, right]);
  const y = linearScale([0, seatsPerHour, ...loads], bottom, loadTop);

  const room = Math.min((right - left) / legs - 4, 120);
  const stopNames = route.stops.map((stop, i) => {
    const label = clipped(stop, Math.max(room, 16), "bold 13px");
    const half = textWidth(label, "bold 13px") / 2;
    const labelX = Math.min(Math.max(x(i), half), width - half);
    const style = { ...MIDDLE, ...STRONG, "data-tip": `Stop ${stop}` };
    return [
      line(x(i), top, x(i), loadTop - 32, RULE),
      text(labelX, top - 6, label, style),
      text(labelX, bottom + 18, label, style),
      text(x(i), bottom + 34, withDecimals(route.times[i] * 60, room > 30 ? 1 : 0), MIDDLE),
    ];
  });
  const nodes = [
    stopNames,
    text(0, top - 28, "Riders per hour, by where they board and alight", STRONG),
    sections.map((section, i) => journey(section, x, top + ROW_HEIGHT * i)),
    text(0, loadTop - 14, "Riders per hour aboard", STRONG),
    leftAxis(y, left, right),
    aboard.map((some, leg) => load(some, leg, x, y)),
    line(left, y(seatsPerHour), right, y(seatsPerHour), INK, DASHED),
    text((left + right) / 2, bottom + 52, "Stop, and minutes from the route's start", MIDDLE),
  ];
  const kinds = [WHOLE_ROUTE, LEAVE_EARLY, BOARD_LATER].filter((kind) => sections.some((each) => each.kind === kind));
  const key = legend([kinds, entry(dash, `seats: ${rounded(seatsPerHour)} per hour`, INK)], width);
  return stacked(key, { nodes, height: bottom + 58 });
}

const nameOf = (route) => route.stops.join(" → ");

export function sharingFigure({ run, details, titled, provenance, isSecond }) {
  if (!details?.routes.length) return null;
  // The address identifies a route by its rank, since two routes can have the same stops.
  const options = details.routes.map((each, index) =>
    option(String(index + 1), `${nameOf(each)} (${rounded(each.vehicles)} vehicles per hour)`, each),
  );
  const routes = choice(isSecond ? "beside-route" : "route", options);
  const route = routes.value;
  return figure({
    id: "sharing",
    title: titled("Who shares a vehicle"),
    about: sentences(
      `${rounded(route.vehicles)} vehicles per hour, each with ${counted(run.sav_seats, "seat")},`,
      `serve the route ${nameOf(route)}.`,
      route.riders.length === 1 && "All its riders make the same trip.",
    ),
    provenance: { ...provenance, names: [...provenance.names, `route ${routes.chosen.id}`] },
    tools: controls(menu("Route", routes)),
    draw: (width) => drawRoute(route, run.sav_seats, width),
  });
}
