// The networks that the maps draw. Nodes and links are referred to by their numbers, which count from 0.

import d3 from "../d3.js";
import { DATA } from "../data/contents.js";

/**
 * Adds two fields to a network: `nodeOf` maps each node's id to its number, and `lanes` counts for each link the
 * earlier links with the same two ends, so that parallel links are drawn side by side.
 */
export function drawable(network) {
  const seen = new Map();
  const lanes = network.tail.map((tail, link) => {
    const ends = tail * network.nodes.length + network.head[link];
    const earlier = seen.get(ends) ?? 0;
    seen.set(ends, earlier + 1);
    return earlier;
  });
  return { ...network, lanes, nodeOf: new Map(network.nodes.map((name, node) => [name, node])) };
}

// A variant's data hold only the fields in which it differs from the first network.
const NETWORKS = [{}, ...DATA.variants].map((own) => drawable({ ...DATA.network, ...own }));

export const networkOf = (run) => NETWORKS[run.variant];

export const distance = ({ x, y }, from, to) => Math.hypot(x[from] - x[to], y[from] - y[to]);

export const MAP_WIDTH = d3.max(NETWORKS, (network) => d3.max(network.x));
export const MAP_HEIGHT = d3.max(NETWORKS, (network) => d3.max(network.y));
export const TYPICAL_LINK = d3.median(DATA.network.tail, (tail, link) =>
  distance(DATA.network, tail, DATA.network.head[link]),
);

export function linkName({ links, nodes, tail, head }, link) {
  return `Link ${links[link]}: ${nodes[tail[link]]} → ${nodes[head[link]]}`;
}
