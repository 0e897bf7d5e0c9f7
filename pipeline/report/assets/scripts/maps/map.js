// Draws a map and its links. Each link is drawn on the right-hand side of its direction of travel.
//
// A map's frame says which part of the network is visible, and where each node is on the screen (see `frameOf`).

import { INK, ROAD, WHITE } from "../charts/colours.js";
import { NARROW, figure } from "../charts/figure.js";
import { HALO, MIDDLE, STRONG, box, circle, line, stacked, text, textWidth } from "../charts/shapes.js";
import d3 from "../d3.js";
import { sentences } from "../data/format.js";
import { controls, svg } from "../page/elements.js";
import { view } from "../view/state.js";
import { camera, makeDraggable, zoomButtons } from "./camera.js";
import { MAP_HEIGHT, MAP_WIDTH, TYPICAL_LINK } from "./networks.js";

const MARGIN = 22;
let clipCount = 0;

/** Draws all roads as one path, which is faster, since a city has thousands of roads and several maps. */
export function plainRoads({ network, links, at, thickest }) {
  const point = (node) => at(node).map((value) => value.toFixed(1));
  const d = links.map((link) => `M${point(network.tail[link])}L${point(network.head[link])}`).join("");
  return svg("path", { d, fill: "none", stroke: ROAD, "stroke-width": thickest / 3 });
}

/**
 * Draws each link with a width that shows its entry of `values` relative to `largest`. The widest are drawn last.
 *
 * `styleOf(link)` may return attributes that highlight a link.
 */
export function flows({ network, links, at, thickest }, { values, largest, colourOf, tipOf, styleOf }) {
  const size = (link) => Math.abs(values[link]);
  return d3.sort(links, size).map((link) => {
    const [x1, y1] = at(network.tail[link]);
    const [x2, y2] = at(network.head[link]);
    const style = styleOf?.(link);
    const thickness = thickest * Math.max(0.2 + (0.8 * size(link)) / largest, style ? 0.5 : 0);
    const offset = thickness / 2 + thickest / 12 + network.lanes[link] * (thickest + 1);
    const length = Math.hypot(x2 - x1, y2 - y1) || 1;
    const [dx, dy] = [((y1 - y2) * offset) / length, ((x2 - x1) * offset) / length];
    const colour = size(link) ? colourOf(values[link]) : ROAD;
    const attributes = { "stroke-width": thickness, "data-tip": tipOf(link), ...style };
    return line(x1 + dx, y1 + dy, x2 + dx, y2 + dy, colour, attributes);
  });
}

/** Draws a ring and a label around the zone that the reader has searched for. */
function foundZone({ network, at, width }) {
  const node = network.nodeOf.get(view.get("zone"));
  if (!network.zones.includes(node)) return null;
  const [x, y] = at(node);
  const name = `Zone ${view.get("zone")}`;
  const half = textWidth(name, "bold 13px") / 2 + 2;
  const isInView = x >= 0 && x <= width;
  return svg(
    "g",
    { class: "found-zone", "pointer-events": "none" },
    circle(x, y, 16, "none", { stroke: WHITE, "stroke-width": 6 }),
    circle(x, y, 16, "none", { stroke: INK, "stroke-width": 2.5 }),
    isInView &&
      text(Math.min(Math.max(x, half), width - half), y < 40 ? y + 32 : y - 22, name, {
        ...MIDDLE,
        ...STRONG,
        ...HALO,
      }),
  );
}

/**
 * Returns the frame that a map's layers are drawn in.
 *
 * It has the `network`, the `links` that are visible, each node's position `at(node)`, whether the map `shows(node)`,
 * the `pixels` per unit of the network's coordinates, and the width of the `thickest` link.
 */
function frameOf(network, width) {
  const { zoom, x, y } = camera();
  const tallest = Math.min(network.links.length > 500 ? 700 : 520, width * 1.25);
  const fit = Math.min((width - 2 * MARGIN) / MAP_WIDTH, tallest / MAP_HEIGHT, 1e4);
  const height = Math.max(fit * MAP_HEIGHT + 2 * MARGIN, zoom > 1 ? 300 : 90);
  const pixels = fit * zoom;
  const at = (node) => [width / 2 + (network.x[node] - x) * pixels, height / 2 - (network.y[node] - y) * pixels];
  const overlaps = (a, b, size) => Math.max(a, b) > -MARGIN && Math.min(a, b) < size + MARGIN;
  const isInView = ([x1, y1], [x2, y2]) => overlaps(x1, x2, width) && overlaps(y1, y2, height);
  return {
    network,
    width,
    height,
    zoom,
    pixels,
    at,
    shows: (node) => isInView(at(node), at(node)),
    links: d3.range(network.links.length).filter((link) => isInView(at(network.tail[link]), at(network.head[link]))),
    thickest: Math.min(8, Math.max(2.5, (TYPICAL_LINK * pixels) / 5)),
  };
}

function drawMap({ network, layers, key }, width) {
  const frame = frameOf(network, width);
  const clip = `map-${clipCount++}`;
  const layer = svg(
    "g",
    { "data-pixels": frame.pixels, class: frame.zoom > 1 && "zoomed" },
    layers(frame),
    foundZone(frame),
  );
  const nodes = [
    svg("clipPath", { id: clip }, box(0, 0, width, frame.height, WHITE)),
    svg("g", { "clip-path": `url(#${clip})` }, layer),
  ];
  return stacked({ nodes, height: frame.height + 4 }, key(width));
}

/** Creates a map of a `network`. `layers(frame)` draws what is on the map, and `key(width)` draws its legend. */
export function mapFigure({ network, layers, key, about, tools, ...parts }) {
  const element = figure({
    ...parts,
    about: sentences(about, network.automatic && "The network has no coordinates, so this layout is automatic."),
    savedWidth: NARROW,
    tools: controls(tools, zoomButtons()),
    draw: (width) => drawMap({ network, layers, key }, width),
    dependsOn: () => `${view.get("map")} ${view.get("zone")}`,
  });
  makeDraggable(element.querySelector(".plot"));
  return element;
}
