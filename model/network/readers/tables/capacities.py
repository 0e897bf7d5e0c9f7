"""Reads each link's capacity, which a file may give per lane or for the whole link."""

import re

import numpy as np

from marue.model.network.network import Floats
from marue.model.network.readers.problems import quoted
from marue.model.network.readers.tables.flows import capacity_factor
from marue.model.network.readers.tables.table import Table
from marue.model.network.wording import count

_MOST_IN_A_LANE = 2500  # the most cars per hour that one lane can plausibly carry
# A capacity above this number times the link's lanes is taken to mean "unlimited", as on a connector. It gets no
# warning that it may be the whole link's.
_UNLIMITED_PER_LANE = 4000


def read_capacities(table: Table) -> Floats:
    """Each link's capacity in cars per hour.

    Some tools give a second capacity, for their volume-delay function (VDF). Where a link has one, it takes precedence.
    """
    own = table.numbers("vdf_capacity", required=False, above=True)
    needed = table.empty("vdf_capacity")
    if needed.all():
        return _from_capacity_column(table, np.ones(len(own), dtype=bool))
    own, title = own * capacity_factor(table, "vdf_capacity"), table.title("vdf_capacity")
    table.note(f"the capacity of {count((~needed).sum(), 'link')} is {title}, which is the whole link's")
    _compare_with_lanes(table, own)
    return np.where(needed, _from_capacity_column(table, needed), own) if needed.any() else own


def _from_capacity_column(table: Table, needed: np.ndarray) -> Floats:
    """The whole link's capacity from the ordinary column, for the rows that `needed` marks. The others are NaN."""
    name = "capacity_per_lane" if "capacity_per_lane" in table and "capacity" not in table else "capacity"
    table.require(name)
    if name == "capacity" and "capacity_per_lane" in table:
        table.note(
            f"{quoted(table.title('capacity_per_lane'))} is not read, as the table has {quoted(table.title(name))}"
        )
    capacity = table.numbers(name, above=True, rows=needed) * capacity_factor(table, name)
    asked = table.options.capacity_per
    stated = name == "capacity_per_lane" or re.search(r"lane|/ln|phpl|spur|streifen", table.stated_unit(name).lower())
    if asked == "link":
        table.note("capacity is that of the whole link, as network.capacity_per says")
        return capacity
    if asked or stated:
        if "lanes" not in table and "lanes" not in table.options.columns and name == "capacity":
            table.problem(
                "capacity is that of a lane, but it has no column for lanes. Add it, name it with "
                "network.columns.lanes, or set network.capacity_per=link"
            )
        else:
            table.require("lanes")
        table.note("capacity is that of a lane, so is multiplied by lanes")
        return capacity * _lanes(table, table.numbers("lanes", above=True, rows=needed))
    if "lanes" not in table:
        return capacity
    if not table.convention.gmns or table.is_titled(name, "linkcap", "vdfcap"):
        table.note("capacity is that of the whole link; if it is that of a lane, set network.capacity_per=lane")
        return capacity

    table.note("capacity is that of a lane, as in GMNS, so is multiplied by lanes")
    if unknown := (table.empty("lanes") & needed).sum():
        table.warn(f"lanes is empty for {count(unknown, 'link')}, and is taken as 1")
    lanes = np.nan_to_num(table.numbers("lanes", required=False, above=True, rows=needed), nan=1.0)
    if (odd := (lanes > 1) & (capacity > _MOST_IN_A_LANE) & (capacity <= _UNLIMITED_PER_LANE * lanes)).any():
        table.warn(
            f"capacity is read as that of a lane, but on {count(odd.sum(), 'link')} it is up to "
            f"{capacity[odd].max():,.0f} per hour, and no lane carries so many. "
            "If it is the whole link's, set network.capacity_per=link"
        )
    return capacity * lanes


def _lanes(table: Table, lanes: Floats) -> Floats:
    """The lanes in the direction of travel."""
    if not table.convention.lists_both_ways or not (two_way := table.flags("directed") == 0).any():
        return lanes
    table.note("lanes counts both sides of a two-way street, so each direction gets half, and at least 1")
    return np.where(two_way, np.maximum(lanes / 2, 1), lanes)


def _compare_with_lanes(table: Table, own: Floats) -> None:
    """Warn if the VDF capacity `own` looks like that of a period of several hours, or like that of a single lane."""
    lanes, capacity = (table.numbers(name, required=False) for name in ("lanes", "capacity"))
    wide = (lanes > 1) & ~np.isnan(own)
    if (long := (capacity > 0) & (lanes > 0) & (own >= 1.5 * capacity * lanes)).any():
        doubt = f"is well above capacity times lanes on {count(long.sum(), 'link')}, so may be for several hours"
    elif wide.any() and ((own == capacity) & (own <= _MOST_IN_A_LANE))[wide].all():
        doubt = "is no more than one lane carries on every link with several"
    else:
        return
    table.warn(f"{table.title('vdf_capacity')} {doubt}. To read capacity times lanes, set network.capacity_per=lane")
