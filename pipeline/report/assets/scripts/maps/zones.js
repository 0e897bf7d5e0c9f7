// A run's maps of zones and stops. `sides` are the one or two runs that are shown (see run/sides.js), and their maps
// share one scale.

import { BLUE, INK, levelColours } from "../charts/colours.js";
import { dot, entry, hollowDot, legend, square } from "../charts/marks.js";
import { colourBar, rangeOf } from "../charts/scales.js";
import d3 from "../d3.js";
import { DATA, hasVehicles } from "../data/contents.js";
import { counted, rounded, sentences, titled as withItsUnit, withDecimals, withUnit } from "../data/format.js";
import { mapFigure, plainRoads } from "./map.js";
import { networkOf } from "./networks.js";
import { catchments, stopMarks, stopNames, zoneMarks } from "./nodes.js";

export function stopsMap({ run, details, titled, provenance }) {
  if (!details?.stops) return null;
  const { zones, stops } = details;
  const unserved = stops.of_zone.filter((stop) => stop < 0).length;
  const entries = [
    entry(square, counted(stops.stop.length, "stop"), INK),
    entry(dot, `${counted(zones.zone.length - unserved, "zone")} served`, BLUE),
    unserved > 0 && entry(hollowDot, `${withDecimals(unserved, 0)} not served`),
  ];
  return mapFigure({
    id: "map-stops",
    title: titled("Stops and their zones"),
    about: "A line joins each zone to the stop that it uses. The colours only distinguish neighbouring stops.",
    provenance,
    network: networkOf(run),
    layers: (frame) => [
      plainRoads(frame),
      catchments(frame, zones, stops),
      stopMarks(frame, stops),
      stopNames(frame, stops, zones),
    ],
    key: (width) => legend(entries, width),
  });
}

/** The range of values that the colours of a run's map span, or null if the run has no such map. */
function colourRange({ run, details }, name) {
  const applies = name === "access" ? details?.stops : hasVehicles(run);
  return (applies && details?.zones?.ranges[name]) || null;
}

/** The map that colours each zone by a quantity. `name` is a key of `DATA.zoneMaps`. */
export function zoneMap(name, side, sides) {
  if (!colourRange(side, name)) return null;
  const { zones, stops } = side.details;
  const quantity = DATA.zoneMaps[name];
  const values = zones[quantity.column].map((value) => (value === null ? null : value * quantity.scale));
  const ends = sides.flatMap((each) => colourRange(each, name) ?? []);
  const [low, high] = rangeOf(ends, d3.max(ends, Math.abs) / 100);
  const colourOf = levelColours([low, high]);
  const inWords = (value) => withUnit(rounded(value), quantity.unit);
  const lookOf = (zone) => {
    const unserved = stops?.of_zone[zone] < 0 ? " (not served)" : "";
    if (values[zone] === null) return { words: `: no value${unserved}` };
    return { colour: colourOf(values[zone]), words: `: ${inWords(values[zone])}${unserved}` };
  };
  const isAboveScale = (value) => value > high && inWords(value) !== inWords(high);
  return mapFigure({
    id: `map-${name}`,
    title: side.titled(`${quantity.label} by zone`),
    about: sentences(
      `${quantity.meaning}.`,
      values.includes(null) && "A white zone has no value.",
      values.some(isAboveScale) && `The few zones above ${inWords(high)} have the colour of that value.`,
    ),
    provenance: side.provenance,
    network: networkOf(side.run),
    layers: (frame) => [plainRoads(frame), zoneMarks(frame, zones.zone, lookOf)],
    key: (width) => colourBar(withItsUnit(quantity), [low, high], colourOf, width),
  });
}
