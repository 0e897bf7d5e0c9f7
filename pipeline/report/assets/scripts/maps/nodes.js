// Draws zones, stops and other nodes on a map. Most functions take the map's frame, which says which nodes are visible
// and where each is on the screen (see `frameOf` in map.js).

import { BLUE, GREEN, GREY, INK, ORANGE, PINK, SKY, SOFT, WHITE, inkOn } from "../charts/colours.js";
import { HALO, MIDDLE, STRONG, box, circle, clipped, line, text, textWidth } from "../charts/shapes.js";
import d3 from "../d3.js";
import { counted, rounded } from "../data/format.js";
import { svg } from "../page/elements.js";
import { distance } from "./networks.js";

const CATCHMENT_COLOURS = [BLUE, ORANGE, GREEN, PINK, SKY, "#d55e00", "#7b61a8"];

/** A map that is not zoomed in labels its zones only if there are at most this many. */
export const MOST_NAMED = 40;

const positionOf = ({ at, network }, name) => at(network.nodeOf.get(name));

/** The area that a mark or a label covers: its centre, and half of its width and height. */
const area = (x, y, halfWidth, halfHeight) => ({ x, y, halfWidth, halfHeight });

/** Adds a label's area to the areas `taken`, and returns true, unless it overlaps an area with a different centre. */
function claim(taken, label) {
  const covers = ({ x, y, halfWidth, halfHeight }) =>
    (x !== label.x || y !== label.y) &&
    Math.abs(x - label.x) <= halfWidth + label.halfWidth &&
    Math.abs(y - label.y) <= halfHeight + label.halfHeight;
  if (taken.some(covers)) return false;
  taken.push(label);
  return true;
}

/** Draws the nodes that are not among `markedNames`, unless the links are too short for nodes to be distinguished. */
function otherNodes({ network, at, shows, thickest }, markedNames) {
  if (thickest <= 4) return null;
  const named = new Set(markedNames);
  return network.nodes.map((name, node) => {
    if (named.has(name) || !shows(node)) return null;
    return circle(...at(node), thickest * 0.6, WHITE, { stroke: GREY, "data-tip": `Node ${name}` });
  });
}

/** The largest radius at which `count` dots on this map mostly do not overlap. */
const dotRadius = ({ pixels }, count) => Math.min(6.6, Math.max(2, (0.16 * pixels) / Math.sqrt(count)));

/**
 * Draws the zones. `lookOf(zone)` returns a zone's { colour, words }, where `words` are added to its tooltip. Without
 * `lookOf`, the zones are small and white, to leave the links visible.
 */
export function zoneMarks(frame, names, lookOf) {
  const radius = dotRadius(frame, names.length) / (lookOf ? 1 : 2.2);
  const taken = names.map((name) => area(...positionOf(frame, name), radius / 2, radius / 2));
  const mayBeNamed = names.length <= MOST_NAMED * frame.zoom ** 2;
  const marks = names.map((name, zone) => {
    if (!frame.shows(frame.network.nodeOf.get(name))) return null;
    const [x, y] = positionOf(frame, name);
    const label = mayBeNamed ? clipped(name, 70, "11px") : "";
    // The label of a zone at the map's side is moved inwards, so that it is not cut off.
    const half = Math.max(10, textWidth(label, "11px") / 2 + 5);
    const labelX = frame.zoom > 1 ? x : Math.min(Math.max(x, half + 1), frame.width - half - 1);
    taken[zone].x = labelX;
    const isNamed = mayBeNamed && claim(taken, area(labelX, y, half, 10));
    const [cx, halfWidth, halfHeight] = isNamed ? [labelX, half, 10] : [x, radius, radius];
    const { colour = WHITE, words = "" } = lookOf?.(zone) ?? {};
    const outline = { rx: halfHeight, stroke: INK, "stroke-width": halfHeight > 5 ? 1.2 : 0.5 };
    return svg(
      "g",
      { "data-tip": `Zone ${name}${words}` },
      box(cx - halfWidth, y - halfHeight, 2 * halfWidth, 2 * halfHeight, colour, outline),
      isNamed && text(cx, y + 4, label, { ...MIDDLE, fill: inkOn(colour), "font-size": 11 }),
    );
  });
  // Labelled zones are drawn last, so that they are on top.
  return d3.sort(marks.filter(Boolean), (mark) => mark.childElementCount);
}

function stopTip(stops, stop) {
  const wait = stops.wait[stop] === null ? "" : `, and wait ${rounded(60 * stops.wait[stop])} min`;
  const heading = `Stop ${stops.stop[stop]}, for ${counted(stops.zones[stop], "zone")}`;
  return `${heading}\n${rounded(stops.riders[stop])} riders per hour board${wait}`;
}

/** The visible stops as { stop, x, y }, the busiest first. */
function stopsInView({ network, at, shows }, stops) {
  const nodes = stops.stop.map((name) => network.nodeOf.get(name));
  const inView = d3.range(nodes.length).filter((stop) => shows(nodes[stop]));
  return d3
    .sort(inView, (stop) => -stops.riders[stop])
    .map((stop) => {
      const [x, y] = at(nodes[stop]);
      return { stop, x, y };
    });
}

export function stopMarks(frame, stops) {
  const half = stops.stop.length <= MOST_NAMED * frame.zoom ? 4 : 3;
  return stopsInView(frame, stops).map(({ stop, x, y }) =>
    box(x - half, y - half, 2 * half, 2 * half, INK, { stroke: WHITE, "data-tip": stopTip(stops, stop) }),
  );
}

/**
 * Draws the nodes of a traffic map: the run's stops, or its zones if each zone is its own stop, and the other nodes.
 */
export function nodeMarks(frame, { zones, stops }) {
  if (stops) return [otherNodes(frame, stops.stop), stopMarks(frame, stops)];
  return [otherNodes(frame, zones?.zone), zoneMarks(frame, zones?.zone ?? [])];
}

/** Labels each stop on the side where the label covers no other stop or label, and the fewest zones. */
export function stopNames(frame, stops, zones) {
  const inView = stopsInView(frame, stops);
  const taken = inView.map(({ x, y }) => area(x, y, 4, 4));
  const dots = zones.zone.map((name) => positionOf(frame, name));
  return inView.map(({ stop, x, y }) => {
    const label = clipped(stops.stop[stop], 90, "bold 11px");
    const half = textWidth(label, "bold 11px") / 2;
    const around = [
      area(x + half + 7, y, half, 6),
      area(x - half - 7, y, half, 6),
      area(x, y - 11, half, 6),
      area(x, y + 11, half, 6),
    ];
    const zonesCovered = (spot) =>
      dots.filter(([a, b]) => Math.abs(a - spot.x) < half + 3 && Math.abs(b - spot.y) < 8).length;
    const isOnMap = (spot) => spot.x > half && spot.x < frame.width - half && spot.y > 7;
    const spot = d3.sort(around.filter(isOnMap), zonesCovered).find((each) => claim(taken, each));
    return spot && text(spot.x, spot.y + 4, label, { ...MIDDLE, ...STRONG, "font-size": 11, ...HALO });
  });
}

/** Chooses a colour for each stop in turn: the colour whose nearest stop so far is furthest away. */
function catchmentColours({ network }, stops) {
  const nodesByColour = new Map(CATCHMENT_COLOURS.map((colour) => [colour, []]));
  return stops.stop.map((name) => {
    const node = network.nodeOf.get(name);
    const nearest = (colour) =>
      d3.min(nodesByColour.get(colour), (other) => distance(network, node, other)) ?? Infinity;
    const colour = d3.greatest(CATCHMENT_COLOURS, nearest);
    nodesByColour.get(colour).push(node);
    return colour;
  });
}

/** Draws each zone in its stop's colour, with a line to that stop. A zone that no stop serves is hollow. */
export function catchments(frame, zones, stops) {
  const colours = catchmentColours(frame, stops);
  const radius = Math.min(dotRadius(frame, zones.zone.length), 4.5);
  const [spokes, dots] = [[], []];
  zones.zone.forEach((name, zone) => {
    const position = positionOf(frame, name);
    const stop = stops.of_zone[zone];
    if (stop < 0) {
      dots.push(circle(...position, radius, WHITE, { stroke: SOFT, "data-tip": `Zone ${name}: not served` }));
      return;
    }
    const tip = `Zone ${name}: ${rounded(60 * zones.access_time[zone])} min from stop ${stops.stop[stop]}`;
    spokes.push(line(...position, ...positionOf(frame, stops.stop[stop]), colours[stop], { opacity: 0.6 }));
    dots.push(circle(...position, radius, colours[stop], { "data-tip": tip }));
  });
  return [spokes, dots];
}
