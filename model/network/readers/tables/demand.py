"""Reads the trips from a matrix with origins in rows, or from a long table, which has one row per OD pair."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from marue.model.network.network import Floats
from marue.model.network.readers.columns import normalised
from marue.model.network.readers.conventions import PLAIN
from marue.model.network.readers.formats.numerals import number
from marue.model.network.readers.ids import KnownIds
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import Sheet
from marue.model.network.readers.tables.flows import (
    is_uxsim_rate,
    remark_on_times_of_trips,
    time_windows,
    trips_factor,
    window_factors,
)
from marue.model.network.readers.tables.matrix import matrix_corner, read_matrix
from marue.model.network.readers.tables.table import Table, find_header
from marue.model.network.readers.tables.unread import remark_on_unread

_TRIP_LIST = replace(
    PLAIN,
    columns={"weight": "weight trip_weight expansion_factor expansion exp_factor expfac trexpfac wttrdfin wt wgt"},
)
_MAY_BE_A_LIST = "If each row is one trip, set network.trip_list=true. "


@dataclass(frozen=True)
class ParsedDemand:
    """The trips as read from the file, before their zones are matched to nodes."""

    source: str
    trips: pd.DataFrame  # the columns are origin, destination, trips (NaN for a bad value) and row
    zones: dict[str, int]  # each zone's id, with the first row that names it
    names: Literal["zones", "nodes"] | None = None  # whether the header says that the ids are zones or nodes
    adds_up: bool = False  # whether several rows for one OD pair are to be added up


def read_demand(sheet: Sheet, nodes: KnownIds, options: ReadingOptions, findings: Findings) -> ParsedDemand | None:
    """Read the trips, or return None if a needed column is missing. `nodes` helps to recognise a matrix's header."""
    _, columns = find_header("demand", sheet, options)
    found = columns.keys() & {"origin", "destination", "trips"}
    is_list = options.trip_list and {"origin", "destination"} <= found
    if len(found) < 3 and not is_list and (corner := matrix_corner(sheet, nodes)):
        if options.trip_list:
            findings.problem(sheet.source, "the table is a matrix, not a list of trips. Leave out network.trip_list")
        trips, zones = read_matrix(sheet, *corner, nodes, options, findings)
        return ParsedDemand(sheet.source, trips, zones, "zones" if sheet.tool == "visum" else None)
    if not found and not options.columns.keys() & {"origin", "destination", "trips"}:
        raise UnreadableError(
            "the table has no header that marue knows. Give it the columns origin, destination and trips, or name "
            "your columns with network.columns; or make it a matrix with origins down its first column, destinations "
            "along its first row, and no number in the top left cell. It begins "
            f"{quoted(', '.join(map(str, sheet.rows[0][:8])))}"
        )
    return _long(Table("demand", sheet, options, findings, _TRIP_LIST if options.trip_list else PLAIN))


def _long(table: Table) -> ParsedDemand | None:
    complete = table.require("origin", "destination")
    name = _column_of_trips(table)
    complete = (name is None or table.require(name, hint=_MAY_BE_A_LIST)) and complete
    origin, destination = table.ids("origin"), table.ids("destination")
    values = np.ones(len(origin))
    if name:
        # Gravity models leave the trips within a zone blank. That is accepted, because those trips use no link.
        within = np.array(origin, dtype=object) == np.array(destination, dtype=object)
        blank = within & np.array([cell in ("", "NaN", "nan") for cell in table.cells(name)], dtype=bool)
        values = np.where(blank, 0.0, table.numbers(name, rows=~blank))
    if not complete:
        return None
    if name and normalised(table.title(name)) not in ("trips", "demand") and table.unread():
        table.note(f"trips are read from {quoted(table.title(name))}")
    stated = number(table.sheet.stated.get("TOTAL OD FLOW", ""), ".")
    if abs(values.sum() - stated) > max(1e-3 * stated, 0.5):
        table.warn(f"the table states {stated:,.1f} trips, but has {values.sum():,.1f}; check that it is complete")
    factors, windows = _hourly(table, name)
    remark_on_unread(table)
    zones: dict[str, int] = {}
    for row, start, end in zip(table.rows, origin, destination, strict=True):
        zones.setdefault(start, row)
        zones.setdefault(end, row)
    zones.pop("", None)
    trips = pd.DataFrame({"origin": origin, "destination": destination, "trips": values * factors, "row": table.rows})
    # A pair may have several rows if each row is a trip, or if each of the pair's rows is for another time window.
    adds_up = table.options.trip_list or (
        windows is not None
        and not trips[["origin", "destination"]].assign(start=windows[:, 0], end=windows[:, 1]).duplicated().any()
    )
    trips = trips[(trips["origin"] != "") & (trips["destination"] != "")]
    if table.is_titled("origin", "zone", "taz", "beznr"):
        return ParsedDemand(table.source, trips, zones, "zones", adds_up)
    return ParsedDemand(table.source, trips, zones, "nodes" if table.is_titled("origin", "node") else None, adds_up)


def _column_of_trips(table: Table) -> str | None:
    """The column that holds the number of trips, or None if each row is one trip."""
    if not table.options.trip_list:
        table.ignore("weight")
        return "trips"
    named = table.options.columns
    title, cells = table.title("trips"), table.cells("trips")
    if "trips" not in named and "weight" in named:
        table.ignore("trips")
    elif "trips" not in named and normalised(title) == "trip" and len(set(cells)) == len(cells):
        table.warn(f"{quoted(title)} is read as an id. If it is a number of trips, set network.columns.trips={title}")
        table.ignore("trips")
    elif "trips" not in named and normalised(title) in ("total", "value") and "weight" not in table:
        table.warn(f"{quoted(title)} is added up as trips. If it is something else, such as a fare, rename it")
    if "trips" in named and "weight" not in named:
        table.ignore("weight")
    if "trips" in table and "weight" in table:
        ambiguous = " and ".join(quoted(table.title(name)) for name in ("trips", "weight"))
        table.problem(f"{ambiguous} could each be the trips of a row. Keep one, or choose with network.columns.weight")
    name = next((name for name in ("weight", "trips") if name in table), None)
    how = f"{quoted(table.title(name))} is added up by pair" if name else "each row counts as one trip"
    table.note(f"the table is read as a list of one hour's trips: {how}")
    return name


def _hourly(table: Table, name: str | None) -> tuple[Floats | float, Floats | None]:
    """The factor that converts each row's trips to trips per hour, and the rows' time windows if they have any."""
    unit = table.stated_unit(name) if name else ""
    from_uxsim = is_uxsim_rate(table)
    if from_uxsim and not unit:
        table.note(f"{quoted(table.title('trips'))} is read as vehicles per second, as in UXsim")
        unit = "veh/s"
    if table.options.trip_list and not from_uxsim:  # in a list of trips, the times are those of single trips
        table.ignore("start_time", "end_time", "period")
    windows = time_windows(table)
    factor, are_rates = trips_factor(table.sheet, unit, table.above if windows is None else (), table.findings)
    if windows is not None:
        return factor * window_factors(table, windows, are_rates=are_rates), windows
    if table.options.trip_list and not are_rates:
        remark_on_times_of_trips(table)
    return factor, None
