"""Reads the optional tables of nodes and of values by zone."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marue.model.network.build import ZONE_VALUES
from marue.model.network.network import Floats
from marue.model.network.readers.columns import FIELDS, normalised
from marue.model.network.readers.formats.numerals import number
from marue.model.network.readers.ids import KnownIds
from marue.model.network.readers.problems import quoted
from marue.model.network.readers.sheet import Cell
from marue.model.network.readers.tables.flows import capacity_factor
from marue.model.network.readers.tables.table import FLAGS, LARGEST, Table
from marue.model.network.readers.tables.unread import remark_on_units, remark_on_unread
from marue.model.network.readers.units import UNIT_HINTS, unit_size
from marue.model.network.wording import some
from marue.model.settings.ranges import problem_with

_CENTROID = re.compile(r"(?<!non)(?<!not)centroid(?!connector)")
_AXES = {"x": "lon", "y": "lat"}
# The columns that say what kind of node a row is. A table with one of them need not have coordinates.
_MARKS = ("through", "zone_id", "node_type", "is_centroid", "centroid", "is_stop_only")


def read_nodes(table: Table, linked: KnownIds) -> pd.DataFrame | None:
    """By node id: `x`, `y`, `lon`, `lat` and `through`, each NaN if not given, and `zone_id` and `centroid`.

    `linked` holds the ids of the nodes at the ends of the links. Their spelling replaces this table's where they
    differ.
    """
    complete = table.require("node")
    ids = [linked.find(text) or text for text in table.ids("node")]
    table.require_distinct("node", ids)
    typed = np.array([bool(_CENTROID.search(normalised(cell))) for cell in table.cells("node_type")], dtype=bool)
    marked, zones = _marked(table, "centroid"), table.ids("zone_id", required=False)
    labels = [label for label, centroid in zip(table.ids("centroid", required=False), marked, strict=True) if centroid]
    if "zone_id" not in table and len(set(labels)) == len(labels) > 1 and all(map(str.isdecimal, labels)):
        # TransCAD's centroid column holds the zone's id.
        zones = np.where(marked, table.ids("centroid", required=False), "").tolist()
    columns = {
        **_places(table),
        "through": table.flags("through"),
        "zone_id": zones,
        "centroid": typed | marked | (table.flags("is_centroid") == 1) | _marked(table, "is_stop_only"),
    }
    nodes = pd.DataFrame(columns, index=ids)
    remark_on_unread(table)
    return nodes[~nodes.index.duplicated() & (nodes.index != "")] if complete else None


def _places(table: Table) -> dict[str, Floats]:
    """The nodes' coordinates. `x` and `y` come from a layer's points, else those columns, else `lon` and `lat`."""
    if shapes := table.sheet.shapes:
        table.ignore("x", "y")
        points = np.array([shapes[row].first if row in shapes else (np.nan, np.nan) for row in table.rows])
        places = dict(zip("xy", points.reshape(-1, 2).T, strict=True))
    else:
        names = {axis: axis if axis in table or angle not in table else angle for axis, angle in _AXES.items()}
        if any(name in table for name in names.values()) or not any(name in table for name in _MARKS):
            table.require(*names.values())
        places = {axis: table.numbers(name, required=False, least=-LARGEST) for axis, name in names.items()}
    return places | {angle: np.array([*map(_angle, table.cells(angle))], np.float64) for angle in _AXES.values()}


def _angle(cell: Cell) -> float:
    """Parse a longitude or a latitude. An angle is below 1,000, so a comma in it is a decimal mark."""
    return number(cell.replace(",", ".") if isinstance(cell, str) else cell, ".")


def _marked(table: Table, name: str) -> NDArray[np.bool_]:
    """For each row, whether the column says yes or holds a nonzero number. A column with other text is not read."""
    texts = [text.lower() for text in table.ids(name, required=False)]
    known = FLAGS | {"": 0.0, "-1": 1.0, "*": 1.0, "x": 1.0, "centroid": 1.0}  # -1 is true in Access and dBASE
    if not all(text in known or text.isdecimal() for text in set(texts)):
        table.ignore(name)
        return np.zeros(len(texts), dtype=bool)
    return np.array([known.get(text, text.strip("0") != "") for text in texts], dtype=bool)


def read_zone_values(table: Table, zones: Mapping[str, str] | None) -> pd.DataFrame:
    """The zones' values by node, in hours and miles.

    `zones` maps zones to nodes, or is None if demand is unreadable.
    """
    table.require("zone")
    given = [name for name in ZONE_VALUES if name in table]
    if not given:
        table.problem(f"the table has no column of values. Add any of {', '.join(ZONE_VALUES)}")
    elif unread := table.unread():
        table.warn(f"columns not read: {some(unread, 60)}. The ones that marue knows are {', '.join(ZONE_VALUES)}")
    remark_on_units(table)
    ids = table.ids("zone")
    if zones is not None:
        names = KnownIds(zones)
        for at, text in enumerate(ids):
            if text and not names.find(text):
                table.problem(f"{quoted(text)} is not a zone of the demand; correct it, or delete the row", at, "zone")
        ids = [zones.get(names.find(text) or "", "") for text in ids]
    table.require_distinct("zone", ids)
    return pd.DataFrame({name: _zone_value(table, name) for name in given}, index=ids)


def _zone_value(table: Table, name: str) -> list[float]:
    """One column of values by zone, checked against the range of the setting that it overrides."""
    values = table.numbers(name, required=False, above=name == "parking_capacity")
    if name == "parking_capacity":
        values = values * capacity_factor(table, name)
    elif quantity := FIELDS["zone_values"][name].quantity:
        unit = table.stated_unit(name) or {"time": "hours", "speed": "mph"}[quantity]
        if (size := unit_size(quantity, unit)) is None:
            table.problem(f"{quoted(unit)} is not a unit of {name}; use {UNIT_HINTS[quantity]}")

        def usual() -> float:
            table.note(f"{name} is read in {unit}")
            return size or np.nan

        values = values * table.sizes(name, usual)
    if name != "parking_capacity":
        for at in np.flatnonzero(~np.isnan(values)):
            if problem := problem_with(name.replace("_", ".", 1), float(values[at])):
                table.problem(problem, at, name)
    if name == "parking_search_time" and (values > 1).any():
        table.warn(f'{name} is over an hour in some zones; if it is in minutes, rename its column to "{name} (min)"')
    return values.tolist()
