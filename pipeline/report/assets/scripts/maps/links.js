// A run's maps of traffic. `sides` are the one or two runs that are shown (see run/sides.js). Their maps share a scale.

import { trafficColours } from "../charts/colours.js";
import { colourBar } from "../charts/scales.js";
import d3 from "../d3.js";
import { hasVehicles, isRegulated } from "../data/contents.js";
import { rounded, sentences } from "../data/format.js";
import { CHANGE_COLOURS, changeMap, largestChange } from "./changes.js";
import { flows, mapFigure } from "./map.js";
import { linkName, networkOf } from "./networks.js";
import { nodeMarks } from "./nodes.js";

export const vehiclesOn = (links) => links.hv.map((cars, link) => cars + links.sav[link]);

const linksOf = (sides) => sides.map((side) => side.details?.links).filter(Boolean);
const mixOn = (links, link) => `${rounded(links.hv[link])} cars and ${rounded(links.sav[link])} SAVs`;

export function trafficMap({ run, details, titled, provenance }, sides) {
  if (!details?.links) return null;
  const network = networkOf(run);
  const values = vehiclesOn(details.links);
  const largest = d3.max(linksOf(sides).flatMap(vehiclesOn)) || 1;
  const colourOf = trafficColours(largest);
  const tipOf = (link) =>
    `${linkName(network, link)}\n${rounded(values[link])} vehicles per hour\n${mixOn(details.links, link)}`;
  return mapFigure({
    id: "map-traffic",
    title: titled("Traffic"),
    about: sentences(
      "Cars and SAVs on each link, drawn on the right-hand side of the direction of travel.",
      details.stops ? "Squares are stops." : "Nodes with a dark outline are zones.",
    ),
    provenance,
    network,
    layers: (frame) => [flows(frame, { values, largest, colourOf, tipOf }), nodeMarks(frame, details)],
    key: (width) => colourBar("Vehicles per hour", [0, largest], colourOf, width),
  });
}

export function changeFromHvOnlyMap({ run, details, titled, provenance }, sides) {
  if (!details?.links || !(hasVehicles(run) || isRegulated(run))) return null;
  const againstHvOnly = (links) => ({ before: links.hv_only, after: vehiclesOn(links) });
  return mapFigure({
    id: "map-change",
    title: titled("Change in traffic from the HV-only case"),
    about: CHANGE_COLOURS,
    provenance,
    ...changeMap({
      network: networkOf(run),
      comparison: againstHvOnly(details.links),
      headings: ["HV-only", "This run"],
      largest: largestChange(...linksOf(sides).map(againstHvOnly)),
      details,
      noteOn: (link) => `This run has ${mixOn(details.links, link)}`,
    }),
  });
}
