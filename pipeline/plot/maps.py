"""Maps of one run, by link and by zone."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from marue.model.errors import InputError
from marue.model.network.network import Floats, Network
from marue.pipeline.analysis import breakdown, layout
from marue.pipeline.analysis.breakdown import Columns
from marue.pipeline.analysis.colour_range import colour_range
from marue.pipeline.analysis.provenance import figure_note
from marue.pipeline.plot import style
from marue.pipeline.store.results import Results

MAP_HEIGHT = 3.8
MAPS_OF_STOPS = ("stops", "access")
"""The zone maps that exist only for a run whose stops differ from its zones."""

_MOST_NAMED = 30  # a map with more zones or stops than this does not label them
# The thinnest line to draw, in points. Screens and printers widen a thinner line, so that it looks like a real flow.
_THINNEST = 0.2
_MANY_LINKS = 500  # on a map with more links, the stops' labels would hide the flows
_LINK_MAPS = {
    "traffic": "Vehicles per hour",
    "savs": "SAVs per hour",
    "change": "Vehicles per hour, change from the HV-only case",
}


def link_map(results: Results, show: str = "traffic", run: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a map of one run, on which each link's width shows its flow.

    Each link is drawn on the right-hand side of its direction of travel. A network without coordinates gets an
    automatic layout.

    Args:
        results: The results, from `marue.pipeline.load`.
        show: "traffic" for cars and SAVs together, "savs" for SAVs alone, or "change" for the change in all vehicles
            from the HV-only case.
        run: The run's name or id. By default it is the baseline of the folder's largest sweep.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: If `show` is unknown, if the run is unknown or has failed, or if the flow is 0 on every link.
    """
    listing, title = style.listed(results), style.chosen("link map", show, _LINK_MAPS)
    network = listing.network(index := listing.find_one(run))
    links = breakdown.by_link(results, listing.runs[index], listing.table("links", index))
    total = links["hv_flow"] + links["sav_flow"]
    values = {"traffic": total, "savs": links["sav_flow"], "change": total - links["hv_only_flow"]}[show]

    if not values.any():
        name = listing.runs[index]["name"]
        raise InputError(f'In the run "{name}", every link has 0 for {show}. Choose a run with vehicles.')

    points = layout.positions(network)
    ends = np.stack([points[network.tail], points[network.head]], axis=1)
    along = ends[:, 1] - ends[:, 0]
    length = np.hypot(*along.T)
    widest = float(np.clip(40 * np.median(length), 2.5, 4.5))  # points
    widths = widest * np.abs(values) / (largest := np.abs(values).max())
    widths[widths < _THINNEST] = 0
    # Each link is moved to its right by half its width and a small gap. One unit of the map is taken to be 55 *
    # MAP_HEIGHT points.
    offset = (widths / 2 + 0.3) / (55 * MAP_HEIGHT) / np.where(length > 0, length, 1)
    ends = ends + (along[:, ::-1] * [1, -1] * offset[:, None])[:, None]
    colours = np.where((values > 0) & (show == "change"), "#f0b040", style.DARK).tolist()
    with style.panel(ax, figure_note(listing, [index]), MAP_HEIGHT) as ax:
        _roads(ax, network)
        ax.add_collection(LineCollection(list(ends), linewidths=widths, colors=colours, gid="flows"))
        stops = listing.table("stops", index)["stop"]
        if len(stops) <= _MOST_NAMED and len(network.tail) <= _MANY_LINKS:
            frame = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0.5}
            for stop, (x, y) in zip(stops, _node_positions(network, stops), strict=True):
                ax.text(x, y, style.literal(stop), ha="center", va="center", size="x-small", bbox=frame)
        step = max(tick for tick in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, largest) if tick <= largest)
        samples = [(style.number(size), size, style.DARK) for size in (step / 5, step)]
        if show == "change":
            samples = [
                (f"{style.number(step)} fewer", step, style.DARK),
                (f"{style.number(step)} more", step, "#f0b040"),
            ]
        entries: list[tuple[Artist, str]] = [
            (Line2D([], [], color=colour, lw=widest * size / largest, solid_capstyle="butt"), label)
            for label, size, colour in samples
        ]
        style.legend(ax, entries, title)
    return ax


def zone_map(results: Results, show: str = "share", run: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a map of one run, on which each zone's colour shows a quantity.

    Args:
        results: The results, from `marue.pipeline.load`.
        show: "share" for the SAV share of the trips that start in the zone, "transit" for transit's share of them,
            "surplus" for their gain in consumer surplus per trip, "wait" for the riders' wait at the zone's stop, or
            "access" for the time between the zone and its stop. "stops" shows no quantity, and joins each zone to its
            stop with a line.
        run: The run's name or id. By default it is the baseline of the folder's largest sweep.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: If `show` is unknown, if the run is unknown or has failed, or if the run lacks the riders, the
            transit or the separate stops that the map needs.
    """
    listing, shown = style.listed(results), style.chosen("zone map", show, {**breakdown.ZONE_MAPS, "stops": None})
    network = listing.network(index := listing.find_one(run))
    zones, stops = listing.table("zones", index), listing.table("stops", index)
    if show in MAPS_OF_STOPS and not breakdown.has_stops(stops, zones):
        raise InputError(
            f'In the run "{listing.runs[index]["name"]}", each zone is its own stop. '
            "Choose a run with stops.count or stops.nodes."
        )
    if show == "transit" and not listing.scenarios[index].transit.enabled:
        raise InputError(
            f'The run "{listing.runs[index]["name"]}" has no transit. Choose one with transit.enabled=true.'
        )
    if shown is None:
        with style.panel(ax, figure_note(listing, [index]), MAP_HEIGHT) as ax:
            _catchments(ax, network, zones, stops)
        return ax
    values: Floats = breakdown.by_zone(zones, listing.table("pairs", index))[shown.column] * shown.scale
    missing = np.isnan(values)
    if not values[~missing].any() and show not in ("access", "transit"):
        raise InputError(
            f'No zone has a {show} in the run "{listing.runs[index]["name"]}": nobody rides, or the run is from a '
            "release without that measure. Choose another run, or solve it again with sweep.force=true."
        )
    at = _node_positions(network, zones["zone"])
    size = float(np.clip(3000 / len(values), 6, 110 if len(values) < 20 else 50))
    with style.panel(ax, figure_note(listing, [index]), MAP_HEIGHT) as ax:
        _roads(ax, network)
        x, y = at[~missing].T
        known, edge = values[~missing], 0.4 if size > 15 else 0.15
        _, top = colour_range(known)
        dots = ax.scatter(x, y, size, known, cmap=style.RAMP, vmax=top, edgecolors="black", linewidths=edge, zorder=3)
        if missing.any():
            x, y = at[missing].T
            style.legend(ax, [(ax.scatter(x, y, size / 3, "black", marker="x", linewidths=0.7, zorder=3), "no value")])
        if len(values) <= _MOST_NAMED:
            _label_points(ax, zones["zone"], at, at, gap=size**0.5 / 2.5)
        extend = "max" if top < known.max() else "neither"
        style.colour_bar(ax, dots, style.titled(shown), location="bottom", shrink=0.7, pad=0.02, extend=extend)
    return ax


def _catchments(ax: Axes, network: Network, zones: Columns, stops: Columns) -> None:
    """Draw the stops, and a line from each zone to the stop that it uses."""
    at, stop_at = _node_positions(network, zones["zone"]), _node_positions(network, stops["stop"])
    used = breakdown.rows_of(zones["stop"], stops["stop"], "stops")
    served, size = used >= 0, float(np.clip(600 / len(at), 3, 14))
    _roads(ax, network)
    spokes = np.stack([at[served], stop_at[used[served]]], axis=1)
    ax.add_collection(LineCollection(list(spokes), colors=style.MIDDLE, linewidths=0.5, gid="access"))
    kinds: list[tuple[str, Floats, dict[str, Any]]] = [
        ("stop", stop_at, {"s": 12, "c": "black", "marker": "s", "linewidths": 0, "zorder": 4}),
        ("zone", at[served], {"s": size, "c": style.MIDDLE, "linewidths": 0.5, "zorder": 3}),
        ("not served", at[~served], {"s": size, "c": "white", "edgecolors": "0.3", "linewidths": 0.5, "zorder": 3}),
    ]
    style.legend(ax, [(ax.scatter(of[:, 0], of[:, 1], **look), name) for name, of, look in kinds if len(of)])
    if len(stop_at) <= _MOST_NAMED / 2:
        _label_points(ax, stops["stop"], stop_at, np.concatenate([at, stop_at]), gap=2)


def _label_points(ax: Axes, ids: np.ndarray, at: Floats, marks: Floats, gap: float) -> None:
    """Write each id `gap` points from its point, at the corner that is furthest from `marks` and other labels."""
    corners, halo = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]]), [withStroke(linewidth=1.5, foreground="white")]
    for name, point in zip(ids, at, strict=True):
        spots = point + 0.04 * corners
        best = np.linalg.norm(spots[:, None] - marks, axis=2).min(axis=1).round(6).argmax()
        marks, (right, up) = np.vstack([marks, spots[best]]), corners[best] > 0
        side: dict[str, Any] = {"ha": "left" if right else "right", "va": "bottom" if up else "top", "zorder": 5}
        offset = tuple(gap * corners[best])
        ax.annotate(
            style.literal(name), point, offset, textcoords="offset points", size="x-small", path_effects=halo, **side
        )


def _node_positions(network: Network, ids: np.ndarray) -> Floats:
    return layout.positions(network)[pd.Index(network.node_ids).get_indexer(pd.Index(ids.tolist()))]


def _roads(ax: Axes, network: Network) -> None:
    points = layout.positions(network)
    ways = np.unique(np.sort([network.tail, network.head], axis=0), axis=1)
    # One line with gaps is drawn far faster than a line for each road.
    segments = np.stack([*points[ways], np.full((ways.shape[1], 2), np.nan)], axis=1)
    ax.add_collection(LineCollection([segments.reshape(-1, 2)], colors="0.8", linewidths=0.4, zorder=1))
    right, top = points.max(axis=0) + 0.05
    ax.set(xlim=(-0.05, right), ylim=(-0.05, top), aspect="equal", xticks=[], yticks=[], frame_on=False)
    if not layout.has_coordinates(network):
        ax.set_xlabel("Schematic: the network has no coordinates", size="small")
