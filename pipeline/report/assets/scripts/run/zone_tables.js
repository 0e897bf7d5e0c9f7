// The tables of a run's stops and zones, and the box that finds a zone by its id.

import d3 from "../d3.js";
import { isNumber } from "../data/contents.js";
import { quoted, rounded, withDecimals } from "../data/format.js";
import { camera, cameraText } from "../maps/camera.js";
import { networkOf } from "../maps/networks.js";
import { controls, html, notice, row, scrolling, table } from "../page/elements.js";
import { changeFromControl, foldedCard } from "../view/choices.js";
import { view } from "../view/state.js";

/** A table's column. `cellOf(index)` returns the text for the stop or zone at that index of the run's list. */
const column = (heading, cellOf) => ({ heading, cellOf });

function numbers(heading, values, scale = 1) {
  return column(heading, (index) => (values[index] === null ? "–" : rounded(values[index] * scale)));
}

function boardingColumns(columns) {
  return [
    numbers("Riders boarding (per hour)", columns.riders),
    numbers("Riders' wait (min)", columns.wait, 60),
    numbers("Vehicles' matching time (min)", columns.vehicle_match_time, 60),
    numbers("Group size (riders)", columns.group_size),
  ];
}

function zoneColumns({ zones, stops }) {
  const access = stops && [
    numbers("Riders from here (per hour)", zones.riders),
    column("Stop", (zone) => stops.stop[stops.of_zone[zone]] ?? "not served"),
    numbers("Access (min)", zones.access_time, 60),
  ];
  return [
    numbers("SAV share of trips from here (%)", zones.share, 100),
    ...(zones.transit_share.some(isNumber) ? [numbers("Transit share (%)", zones.transit_share, 100)] : []),
    ...(access || boardingColumns(zones)),
    numbers("Parking search (min)", zones.parking_time, 60),
    numbers("Gain per trip from here ($)", zones.surplus),
  ];
}

function idTable(noun, names, columns, indices = d3.range(names.length)) {
  const rows = indices.map((index) =>
    row(
      names[index],
      columns.map(({ cellOf }) => cellOf(index)),
    ),
  );
  return scrolling(table([noun, ...columns.map(({ heading }) => heading)], rows));
}

export function stopsCard({ details, titled }) {
  const stops = details?.stops;
  if (!stops) return null;
  const columns = [column("Zones", (stop) => withDecimals(stops.zones[stop], 0)), ...boardingColumns(stops)];
  return foldedCard("stops", titled("Stops"), idTable("Stop", stops.stop, columns));
}

export function zonesCard({ details, titled }) {
  if (!details?.zones) return null;
  return foldedCard("zones", titled("Zones"), idTable("Zone", details.zones.zone, zoneColumns(details)));
}

/** The card with the row of the zone that the reader has searched for. */
export function foundZoneCard({ run, details, titled }) {
  if (!view.has("zone") || !details?.zones) return null;
  const name = view.get("zone");
  const index = details.zones.zone.indexOf(name);
  if (index < 0) {
    const network = networkOf(run);
    const isInNetwork = network.zones.includes(network.nodeOf.get(name));
    return notice(
      isInNetwork ? `Zone ${name} is not among the zones that ${quoted(run)} models.` : `No zone has the id “${name}”.`,
    );
  }
  const facts = idTable("Zone", details.zones.zone, zoneColumns(details), [index]);
  return html("div", { class: "card found" }, html("h3", {}, titled(`Zone ${name}`)), facts);
}

/** The search box for a zone. Maps that are zoomed in move to the zone that is found. */
export function zoneFinder(sides) {
  const names = [...new Set(sides.flatMap((side) => side.details?.zones?.zone ?? []))];
  if (names.length === 0) return null;
  const network = networkOf(sides[0].run);
  const find = ({ currentTarget: box }) => {
    const typed = box.value.trim();
    const zone = names.includes(typed)
      ? typed
      : (names.find((name) => name.toLowerCase() === typed.toLowerCase()) ?? typed);
    const node = network.nodeOf.get(zone);
    const centred = node === undefined ? camera() : { ...camera(), x: network.x[node], y: network.y[node] };
    // Redrawing the section replaces the box, so the change waits until the browser has finished moving the focus.
    setTimeout(() => box.isConnected && changeFromControl(box, { zone, map: cameraText(centred) }));
  };
  const attributes = { type: "search", list: "zone-ids", placeholder: "Type its id, then Enter", autocomplete: "off" };
  const box = html("input", { ...attributes, value: view.get("zone"), "data-control": "zone", change: find });
  const suggestions = html(
    "datalist",
    { id: "zone-ids" },
    names.map((value) => html("option", { value })),
  );
  return controls(html("label", {}, "Find a zone", box), suggestions);
}
