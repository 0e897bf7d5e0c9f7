"""Finds the nodes' coordinates, both as the files give them and as longitudes and latitudes for maps and exports."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from marue.model.network.network import Floats, Id, Network
from marue.model.network.readers.problems import UnreadableError, quoted
from marue.model.network.readers.projections import are_valid_degrees, covers, reference_system, to_degrees
from marue.model.network.readers.tables.table import Table
from marue.model.network.wording import count, some

XY = tuple[float, float]

_MILES_IN_A_DEGREE = 69.1
# The largest plausible ratio of the straight-line distance to a link's length. Kilometres or miles that are misread as
# degrees give 50 or more.
_MOST_SHORTCUT = 10
# Coordinates are plausible as degrees if the median ratio of a link's length to its straight-line distance is within
# this factor of 1.
_SAME_SCALE_FACTOR = 3
_USUAL_DETOUR = 1.4  # a typical ratio of a link's length to the straight-line distance
# The misfit is roughly the mean relative error of the links' lengths. Longitude and latitude count as swapped if
# exchanging them brings the misfit below _GOOD_FIT, and lowers it both by _CLEAR_GAIN and by a third.
_GOOD_FIT, _CLEAR_GAIN = 0.2, 0.08


def ends_of_lines(table: Table) -> pd.DataFrame:
    """Each node's `x` and `y`, taken from the ends of the lines that draw the links in a GIS layer.

    A line may be drawn from head to tail, so a node is put at the point that most of its links' lines share.
    """
    ends = zip(table.rows, table.ids("tail", required=False), table.ids("head", required=False), strict=True)
    lines = sorted((tail, head, *shape[:2]) for row, tail, head in ends if (shape := table.sheet.shapes.get(row)))
    touching: defaultdict[str, Counter[XY]] = defaultdict(Counter)
    for tail, head, first, last in lines:
        for node in (tail, head):
            touching[node].update((first, last))
    ranked = {node: points.most_common(2) for node, points in touching.items()}
    certain = {node: best[0][0] for node, best in ranked.items() if len(best) == 1 or best[0][1] > best[1][1]}
    places: dict[str, XY] = {}
    for tail, head, first, last in lines:
        against = certain.get(tail) == last or certain.get(head) == first
        places.setdefault(tail, last if against else first)
        places.setdefault(head, first if against else last)
    return pd.DataFrame.from_dict(places | certain, orient="index", columns=["x", "y"])


def given_coordinates(table: Table, nodes: pd.DataFrame, ids: Mapping[str, Id]) -> pd.DataFrame | None:
    """`x` and `y` by node id, or None if any node lacks them."""
    places = nodes[["x", "y"]].reindex(sorted(ids, key=ids.__getitem__))
    missing = places.index[places.isna().any(axis=1)].tolist()
    if missing and ("x" in table or "lon" in table or table.sheet.shapes):
        table.warn(f"no coordinates are used, as it gives none for {count(len(missing), 'node')}: {some(missing)}")
    return None if missing else places.rename(index=ids)


def with_lon_lat(network: Network, table: Table, nodes: pd.DataFrame, crs: str) -> Network:
    """Add `lon_lat` to the network where the files allow it.

    The source is the nodes' columns of longitude and latitude, or else their coordinates in the system `crs`. Degrees
    whose two columns are swapped are recognised and corrected.
    """
    if network.coordinates is None:
        return network
    named = nodes.reindex(index=[*map(str, network.node_ids)], columns=["lon", "lat"]).to_numpy(np.float64)
    degrees = named if np.isfinite(named).all() else None
    if degrees is None and "lon" in table:
        table.warn("its longitudes and latitudes are not used, as some nodes lack them or have no number there")
    if degrees is None and crs:
        try:
            degrees = _reprojected(network, network.coordinates, table, crs)
        except UnreadableError as error:
            table.warn(f"{error}. For maps in a GIS, set network.crs to a code like EPSG:25832")
            return network
    points = network.coordinates if degrees is None else degrees
    if _fit_only_when_swapped(network, points):
        table.warn(
            "its longitudes and latitudes look swapped, as the links' lengths fit them only the other way round. "
            "The maps and the export use them swapped back. Give the longitude as x, and the latitude as y"
        )
        return replace(network, lon_lat=points[:, ::-1].copy())
    if degrees is not None and not (
        are_valid_degrees(degrees) and _usual_detour(network, degrees) > 1 / _MOST_SHORTCUT
    ):
        table.warn(
            "as longitudes and latitudes, its coordinates are out of range or do not fit the links' lengths, so are "
            "not exported. If they are projected, set network.crs"
        )
        return network
    return replace(network, lon_lat=degrees)


def _reprojected(network: Network, points: Floats, table: Table, crs: str) -> Floats:
    """Convert the points to degrees. Raises UnreadableError if `crs` is unknown, or the points lie far outside it."""
    system = reference_system(crs)
    degrees, name = to_degrees(system, points), quoted(system.name)
    if not system.is_projected:
        return degrees
    if (
        are_valid_degrees(points)
        and network.length.any()
        and 1 / _SAME_SCALE_FACTOR < _usual_detour(network, points) < _SAME_SCALE_FACTOR
    ):
        table.warn(f"its coordinates fit the links' lengths as longitudes and latitudes, so are not read in {name}")
        return points
    if covers(system, degrees):
        table.note(f"its coordinates are in {name}, and are exported as longitudes and latitudes")
        return degrees
    if not covers(system, swapped := to_degrees(system, points[:, ::-1])):
        raise UnreadableError(f"its coordinates lie far outside the area of {name}, so are not exported")
    table.warn(
        f"its x and y look swapped, as only the other way round do they lie in the area of {name}. "
        "The maps and the export use them swapped back. Give the easting as x, and the northing as y"
    )
    return swapped


def _detours(network: Network, degrees: Floats) -> Floats:
    """The logarithm of the ratio of each link's length to its straight-line distance, where both are above 0."""
    start, end = degrees[network.tail], degrees[network.head]
    east = ((end[:, 0] - start[:, 0] + 180) % 360 - 180) * np.cos(np.radians((start[:, 1] + end[:, 1]) / 2))
    straight = _MILES_IN_A_DEGREE * np.hypot(east, end[:, 1] - start[:, 1])
    both = (straight > 0) & (network.length > 0)
    return np.log(network.length[both]) - np.log(straight[both])


def _usual_detour(network: Network, degrees: Floats) -> float:
    """The median ratio of a link's length to its straight-line distance, or 1 if no link has both."""
    detours = _detours(network, degrees)
    return float(np.exp(min(np.median(detours), 100))) if len(detours) else 1.0


def _fit_only_when_swapped(network: Network, points: Floats) -> bool:
    """Whether the links' lengths fit the points only if longitude and latitude are exchanged.

    This can be detected because a degree of longitude gets shorter towards the poles.
    """
    if not are_valid_degrees(points[:, ::-1]) or not len(swapped := _detours(network, points[:, ::-1])):
        return False
    if not are_valid_degrees(points):  # no latitude is over 90
        return bool(abs(np.median(swapped)) < np.log(_SAME_SCALE_FACTOR))
    given = _detours(network, points)

    def misfit(detours: Floats, most_detour: float) -> float:
        """The mean deviation of the log ratios `detours` from a typical ratio between 1 and `most_detour`.

        The typical ratio is at least 1, because no road is shorter than a straight line.
        """
        usual = np.clip(np.median(detours), 0, np.log(most_detour))
        return float(np.minimum(np.abs(detours - usual), 0.7).mean())

    before, after = misfit(given, np.inf) if len(given) else 0.0, misfit(swapped, _USUAL_DETOUR)
    return after < min(_GOOD_FIT, before - _CLEAR_GAIN, before * 2 / 3)
