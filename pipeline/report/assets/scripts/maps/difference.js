// The map of the difference in traffic between two runs on different networks.

import { GREEN, INK } from "../charts/colours.js";
import { entry, square } from "../charts/marks.js";
import d3 from "../d3.js";
import { counted, quoted } from "../data/format.js";
import { detailsOf } from "../data/packed.js";
import { pairProvenance } from "../data/provenance.js";
import { CHANGE_COLOURS, changeMap, largestChange } from "./changes.js";
import { vehiclesOn } from "./links.js";
import { mapFigure } from "./map.js";
import { drawable, networkOf } from "./networks.js";

const STYLES = {
  closed: { stroke: INK, "stroke-dasharray": "5 4", "data-link": "closed" },
  new: { stroke: GREEN, "data-link": "new" },
};
const NOTES = { closed: "This link is closed", new: "This link is new" };

/**
 * Merges two networks for drawing: the `first`, followed by the nodes and links that only the `second` has.
 *
 * `inFirst` and `inSecond` give each link's number in those networks, or undefined if a network lacks the link.
 */
function overlaid(first, second) {
  const newNodes = d3.range(second.nodes.length).filter((node) => !first.nodeOf.has(second.nodes[node]));
  const known = new Set(first.commonNumbers);
  const newLinks = d3.range(second.links.length).filter((link) => !known.has(second.commonNumbers[link]));
  const joined = (column, added) => [...first[column], ...added.map((index) => second[column][index])];

  const nodes = joined("nodes", newNodes);
  const nodeOf = new Map(nodes.map((name, node) => [name, node]));
  const ends = (end) => [...first[end], ...newLinks.map((link) => nodeOf.get(second.nodes[second[end][link]]))];
  const numberInSecond = new Map(second.commonNumbers.map((key, link) => [key, link]));
  return drawable({
    ...first,
    nodes,
    x: joined("x", newNodes),
    y: joined("y", newNodes),
    links: joined("links", newLinks),
    tail: ends("tail"),
    head: ends("head"),
    inFirst: [...first.links.keys(), ...newLinks.map(() => undefined)],
    inSecond: joined("commonNumbers", newLinks).map((key) => numberInSecond.get(key)),
  });
}

/**
 * The map of the change in traffic from the run `before` to the run `after`. The details of both runs, which hold their
 * links' flows, must already be unpacked (see data/packed.js).
 */
export function differenceMap(before, after, tools) {
  const network = overlaid(networkOf(before), networkOf(after));
  const vehiclesIn = (run, numbers) => {
    const vehicles = vehiclesOn(detailsOf(run).links);
    return numbers.map((link) => vehicles[link] ?? 0);
  };
  const comparison = { before: vehiclesIn(before, network.inFirst), after: vehiclesIn(after, network.inSecond) };
  const states = network.links.map((_, link) => {
    if (network.inSecond[link] === undefined) return "closed";
    return network.inFirst[link] === undefined ? "new" : null;
  });
  const count = (state) => states.filter((each) => each === state).length;
  return mapFigure({
    id: "map-difference",
    title: `Change in traffic from ${before.network} to ${after.network}`,
    about: `Cars and SAVs in ${quoted(after)}, less those in ${quoted(before)}. ${CHANGE_COLOURS}`,
    provenance: pairProvenance(before, after),
    tools,
    ...changeMap({
      network,
      comparison,
      headings: [before.network, after.network],
      largest: largestChange(comparison),
      details: detailsOf(after),
      noteOn: (link) => NOTES[states[link]],
      styleOf: (link) => STYLES[states[link]],
      entries: [
        count("closed") > 0 && entry(square, `${counted(count("closed"), "closed link")}, dashed`, INK),
        count("new") > 0 && entry(square, counted(count("new"), "new link"), GREEN),
      ],
    }),
  });
}
