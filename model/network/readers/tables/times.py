"""Reads each link's length and free-flow time, and converts them to miles and hours.

The size of a unit is the factor that converts it to miles, hours or miles per hour.
"""

from collections.abc import Mapping

import numpy as np

from marue.model.network.network import Floats
from marue.model.network.readers.problems import quoted
from marue.model.network.readers.tables.table import Table
from marue.model.network.readers.units import MILES_IN_A_METRE, UNIT_HINTS, unit_size
from marue.model.network.wording import count

_QUANTITIES = {"length": "length", "free_flow_time": "time", "speed": "speed"}
_MINUTE = 1 / 60


def read_lengths(table: Table, config: Mapping[str, str]) -> Floats:
    """Each link's length in miles. `config` holds the unit of each quantity in a GMNS configuration."""
    if "length" not in table and "length" not in table.options.columns and table.sheet.shapes:
        return _lengths_of_lines(table)
    table.require("length")
    return table.numbers("length") * _units(table, "length", config)


def _lengths_of_lines(table: Table) -> Floats:
    shapes = table.sheet.shapes
    metres = np.array([shapes[row].metres if row in shapes else np.nan for row in table.rows])
    if np.isnan(metres).all():
        table.require("length", hint="Its lines can give the lengths once network.crs names their coordinate system. ")
        return metres
    for at in np.flatnonzero(np.isnan(metres)):
        table.problem(
            "the link has no line to take its length from; draw one, or add a column for length", at, "length"
        )
    table.note("the table has no column for length, so each link is as long as its line is on the ground")
    return metres * MILES_IN_A_METRE


def read_times(table: Table, length: Floats, config: Mapping[str, str]) -> Floats:
    """Each link's free-flow time in hours.

    It comes from the column vdf_time, which some tools write for their volume-delay function (VDF), else from the
    column free_flow_time, else from length over speed.
    """
    needed = table.empty("vdf_time")
    if needed.all():
        return _from_time_or_speed(table, length, config, needed)
    size = unit_size("time", table.stated_unit("vdf_time") or "min")
    if size is None:
        table.warn_of_unit("vdf_time", "minutes")
    own = table.numbers("vdf_time", required=False) * table.sizes("vdf_time", lambda: size or _MINUTE)
    time = _from_time_or_speed(table, length, config, needed)
    if np.isclose(own, time, rtol=1e-3, atol=0.005 * _MINUTE)[~needed].all():  # equal except for rounding
        table.note(f"{table.title('vdf_time')} agrees with the other columns")
        return time
    table.note(f"the time of {count((~needed).sum(), 'link')} is {table.title('vdf_time')}")
    return np.where(needed, time, own)


def _from_time_or_speed(table: Table, length: Floats, config: Mapping[str, str], needed: np.ndarray) -> Floats:
    """Each link's free-flow time, or length over speed. A missing value is NaN, and a problem in the `needed` rows."""
    if needed.any() or not table.rows:
        table.require("speed" if "speed" in table and "free_flow_time" not in table else "free_flow_time")
    by_speed = table.empty("free_flow_time") & ("speed" in table) & (table.sheet.tool != "tntp")
    time = np.full(len(length), np.nan)
    if not by_speed.all():
        unit = _units(table, "free_flow_time", config, required=bool((needed & ~by_speed).any()))
        time = table.numbers("free_flow_time", required=bool(needed.all()) and not by_speed.any()) * unit
        for at in np.flatnonzero(needed & ~needed.all() & ~by_speed & table.empty("free_flow_time")):
            table.problem(f"{table.title('vdf_time')} is empty; give a number", at, "vdf_time")
    if by_speed.any():
        used = by_speed & needed
        speed = table.numbers("speed", required=False)
        for at in np.flatnonzero(used & (length != 0) & (table.empty("speed") | (speed < 1e-9))):
            cause = "is empty" if np.isnan(speed[at]) else f"is {speed[at]:g}"
            table.problem(f"{table.label('speed', at)} {cause}; give one above 0, or a free_flow_time", at, "speed")
        speed = np.where(speed >= 1e-9, speed, np.nan) * _units(table, "speed", config, required=bool(used.any()))
        time = np.where(by_speed, np.where(length == 0, 0.0, length / speed), time)
        if used.any():
            table.note(f"the time of {count(used.sum(), 'link')} is length over speed")
    else:
        table.ignore("speed")
    return time


def _units(table: Table, name: str, config: Mapping[str, str], *, required: bool = True) -> Floats:
    """The size of each row's unit: the unit in the cell, or else that of the column."""
    return table.sizes(name, lambda: _unit(table, name, config, required=required))


def _unit(table: Table, name: str, config: Mapping[str, str], *, required: bool) -> float:
    """The size of a column's unit.

    In order of precedence, the unit comes from the user's setting, the header, the file's metadata or GMNS
    configuration, and the convention of the tool that wrote the file.
    """
    quantity = _QUANTITIES[name]
    in_header = table.stated_unit(name) if unit_size(quantity, table.stated_unit(name)) else None
    stated = in_header or table.sheet.stated.get(quantity) or config.get(quantity)
    size = _chosen_unit(table, name, config, in_header, stated)
    unknown = "" if in_header else table.stated_unit(name)
    if size is None and name in table and required:
        said = unknown or stated
        cause = f"the stated unit of {name}, {quoted(said)}, is not known" if said else f"{name} has no unit"
        table.problem(f"{cause}. Set network.{quantity}_unit to {UNIT_HINTS[quantity]}")
    elif size and unknown:
        unit = table.options.units.get(quantity) or stated or table.convention.units.get(quantity, "the summary says")
        table.warn_of_unit(name, unit, f"network.{quantity}_unit")
    return size or np.nan


def _chosen_unit(
    table: Table, name: str, config: Mapping[str, str], in_header: str | None, stated: str | None
) -> float | None:
    """The size of the unit that takes precedence (see `_unit`), or None if no known unit is given.

    `in_header` is the header's unit, and `stated` is that or else the unit in the metadata or configuration. The result
    is NaN if the user's setting is not a unit, which has already been reported.
    """
    quantity = _QUANTITIES[name]
    given, usual = table.options.units.get(quantity), _tools_units(table, config).get(quantity)
    if given is not None:
        size = unit_size(quantity, given)
        if size and stated and size != unit_size(quantity, stated):
            say = table.warn if in_header else table.note
            say(f"{name} is read in {given}, as network.{quantity}_unit says, not in the stated {quoted(stated)}")
        elif size and usual and not stated and size != unit_size(quantity, usual):
            table.warn(
                f"{name} is read in {given}, as network.{quantity}_unit says, though {table.convention.title} "
                f"has it in {usual}"
            )
        return size or np.nan
    if stated and (size := unit_size(quantity, stated)):
        table.note(f"{name} is in {stated}, as stated")
        return size
    if quantity == "speed" and unit_size("time", table.options.units.get("time", "")) == 1:
        length_unit = table.options.units.get("length", "")
        if (size := unit_size("length", length_unit)) and size in (1, unit_size("length", "km")):
            table.note(f"speed is read in {length_unit} per hour; if it is not, set network.speed_unit")
            return size
    if usual and not stated:
        table.note(f"{name} is read in {usual}, as in {table.convention.title}")
        return unit_size(quantity, usual) or np.nan
    return None


def _tools_units(table: Table, config: Mapping[str, str]) -> Mapping[str, str]:
    """The units that the table's tool writes.

    If the lengths are in another unit, someone has converted the table, so the tool's other units are not assumed.
    """
    usual = table.convention.units
    length = table.options.units.get("length") or table.stated_unit("length") or config.get("length")
    if usual and length and unit_size("length", length) != unit_size("length", usual["length"]):
        return {"length": usual["length"]}
    return usual
