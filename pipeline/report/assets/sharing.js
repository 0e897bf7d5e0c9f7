// Who shares a vehicle along a route (the paper's Figure 5).

const RIDER_KINDS = [
  ["ride the whole route", BLUE],
  ["board at its start and leave early", SKY],
  ["board on the way", ORANGE],
];

function drawRoute({ stops, times, vehicles, riders }, seats, width) {
  const legs = stops.length - 1;
  const kindOf = ([start, end]) => (start > 0 ? 2 : end < legs ? 1 : 0);
  const kinds = RIDER_KINDS.filter((_, kind) => riders.some((section) => kindOf(section) === kind));
  const offered = `seats: ${rounded(vehicles * seats)} an hour`;
  const key = legend([...kinds.map(([label, colour]) => ["square", label, colour]), ["dash", offered, INK]], width);
  const [left, right] = [48, width - 22];
  const x = (stop) => left + ((right - left) * stop) / legs;
  const tipOf = ([start, end, count]) => `${stops[start]} → ${stops[end]}: ${rounded(count)} riders an hour`;

  const top = key.height + 44;
  const journeys = riders.map((section, row) => {
    const [start, end, count] = section;
    const [y, words] = [top + 22 * row, rounded(count)];
    const half = textWidth(words) / 2 + 4;
    const middle = (x(start) + x(end)) / 2;
    return svg(
      "g",
      { "data-tip": tipOf(section) },
      box(x(start), y + 5, x(end) - x(start), 8, RIDER_KINDS[kindOf(section)][1], { rx: 4 }),
      2 * half + 12 < x(end) - x(start)
        ? [box(middle - half, y + 2, 2 * half, 14, "#fff"), text(middle, y + 13, words, { ...MIDDLE, fill: INK })]
        : text(x(start) - 4, y + 13, words, { ...END, fill: INK }),
    );
  });

  const loadTop = top + 22 * riders.length + 36;
  const bottom = loadTop + 150;
  const aboard = (leg) => riders.filter(([start, end]) => start <= leg && leg < end);
  const loads = stops.slice(1).map((_, leg) => sum(aboard(leg).map((section) => section[2])));
  const y = linearScale([0, vehicles * seats, ...loads], bottom, loadTop);
  const stacks = loads.map((_, leg) => {
    let below = 0;
    return aboard(leg).map((section) => {
      const [from, to] = [y(below), y((below += section[2]))];
      const look = { stroke: "#fff", "stroke-width": 0.7, "data-tip": tipOf(section) };
      return box(x(leg) + 2, to, x(leg + 1) - x(leg) - 4, from - to, RIDER_KINDS[kindOf(section)][1], look);
    });
  });
  const room = Math.min((right - left) / legs - 4, 120);
  const names = stops.map((stop, i) => {
    const label = clipped(stop, Math.max(room, 16), "bold 13px");
    const half = textWidth(label, "bold 13px") / 2;
    return [
      line(x(i), top, x(i), loadTop - 32, RULE),
      [top - 6, bottom + 18].map((level) =>
        text(Math.min(Math.max(x(i), half), width - half), level, label, { ...MIDDLE, ...STRONG, "data-tip": `Stop ${stop}` }),
      ),
      text(x(i), bottom + 34, fixed(times[i] * 60, room > 30 ? 1 : 0), MIDDLE),
    ];
  });
  const nodes = [
    key.nodes,
    names,
    text(0, top - 28, "Riders an hour, by where they board and leave", STRONG),
    journeys,
    text(0, loadTop - 14, "Riders an hour aboard", STRONG),
    leftAxis(y, left, right),
    stacks,
    line(left, y(vehicles * seats), right, y(vehicles * seats), INK, { "stroke-width": 2, "stroke-dasharray": "5 3" }),
    text((left + right) / 2, bottom + 52, "Stop, and minutes from the route's start", MIDDLE),
  ];
  return { nodes, height: bottom + 58 };
}

function sharingFigure(run, routes) {
  const holder = html("div");
  const nameOf = (route) => route.stops.join(" → ");
  const options = routes.map((route) => `${nameOf(route)} (${rounded(route.vehicles)} vehicles/h)`);
  const figureOf = (place) => {
    const route = routes[place];
    const alone = route.riders.length === 1 ? " All its riders make the same trip." : "";
    return figure({
      id: "sharing",
      title: "Who shares a vehicle",
      about: `${rounded(route.vehicles)} vehicles an hour, each with ${counted(run.sav_seats, "seat")}, serve the route ${nameOf(route)}.${alone}`,
      subject: run.caption,
      tools: controls(menu("Route", options, place, (chosen) => refill(holder, figureOf(chosen)))),
      draw: (width) => drawRoute(route, run.sav_seats, width),
    });
  };
  return fill(holder, figureOf(0));
}
