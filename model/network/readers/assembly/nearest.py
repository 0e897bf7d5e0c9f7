"""Places zones at their nearest nodes, when a GMNS table of zones gives their location but no node."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from marue.model.network.network import Floats
from marue.model.network.readers.problems import quoted
from marue.model.network.readers.tables.table import LARGEST, Table
from marue.model.network.readers.tables.unread import remark_on_unread
from marue.model.network.wording import count, some

_POINT = re.compile(r"(-?[0-9.]+(?:e[+-]?[0-9]+)?) +(-?[0-9.]+(?:e[+-]?[0-9]+)?)(?: +[-0-9.]+)?", re.IGNORECASE)
_WIDEST_CITY = 5.0  # coordinates are taken for degrees only if both x and y span less than this


def nearest_nodes(table: Table, choices: Mapping[str, Sequence[str]], nodes: pd.DataFrame | None) -> dict[str, str]:
    """Map each zone that is a key of `choices`, and that the table of zones locates, to its nearest node.

    `choices` lists the nodes that each zone may be put at; an empty list allows all `nodes`. If one of those has the
    zone's own id and lies in the zone's bounding box, it is taken even if another is nearer.
    """
    boxes = {zone: box for zone, box in _boxes(table).items() if zone in choices}
    remark_on_unread(table)
    if not boxes:
        return {}
    if nodes is None or (places := nodes[["x", "y"]].dropna()).empty:
        table.warn("its zones cannot be put at their nearest nodes, as the nodes have no coordinates")
        return {}
    xy = places.to_numpy()
    degrees = (np.abs(xy) <= (180, 90)).all() and np.ptp(xy, axis=0).max() < _WIDEST_CITY
    scale = np.array([np.cos(np.radians(xy[:, 1].mean())) if degrees else 1.0, 1.0])
    extent = np.hypot(*np.ptp(xy, axis=0) * scale)
    found, far = {}, []
    for zone, (low, high) in boxes.items():
        among = places[places.index.isin(choices[zone])] if choices[zone] else places
        if zone in among.index and ((low <= among.loc[zone]) & (among.loc[zone] <= high)).all():
            found[zone] = zone  # the node of the same id lies in the zone
        elif not among.empty:
            distance = pd.Series(np.hypot(*((among.to_numpy() - (low + high) / 2) * scale).T), among.index)
            found[zone] = min(distance.index[distance == distance.min()])
            if distance.min() > extent:
                far.append(zone)
    if far:
        table.warn(f"zone {some(far)} lies far outside the network; check that it has the nodes' coordinate system")
    if found:
        listed = some([f"{zone} at {node}" for zone, node in found.items()])
        table.note(f"{count(len(found), 'zone')} put at the nearest node: {listed}")
    return found


def _boxes(table: Table) -> dict[str, tuple[Floats, Floats]]:
    """The bounding box of each zone's point or outline, as its lowest and its highest corner."""
    points = np.column_stack([table.numbers(name, required=False, least=-LARGEST) for name in ("x", "y")])
    shapes = [str(point or outline) for point, outline in zip(*map(table.cells, ("centroid", "boundary")), strict=True)]
    zones = table.ids("zone", required=False)
    table.require_distinct("zone", zones)
    boxes = {}
    for at, (zone, point, shape) in enumerate(zip(zones, points, shapes, strict=True)):
        if not np.isnan(point).any():
            boxes[zone] = point, point
        elif shape:
            corners = pd.DataFrame(_POINT.findall(shape)).apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
            if not corners.size or np.isnan(corners).any():
                table.warn(
                    f"row {table.rows[at]}: {quoted(shape)} is not well-known text (WKT), so does not place its zone"
                )
            else:
                boxes[zone] = corners.min(axis=0), corners.max(axis=0)
    return boxes
