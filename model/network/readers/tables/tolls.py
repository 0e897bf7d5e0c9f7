"""Reads the links' tolls.

Most runs charge no tolls, so an unreadable column of tolls is an error only for the runs that do charge them.
"""

import re

import numpy as np

from marue.model.network.network import Floats
from marue.model.network.readers.problems import quoted
from marue.model.network.readers.tables.table import Table
from marue.model.network.readers.units import UNIT_HINTS, TollUnit, units_of_toll
from marue.model.network.wording import count

_COLUMNS = ("toll", "car_toll", "vdf_toll")  # the columns that may hold the cars' toll, in order of preference


def read_tolls(table: Table, length: Floats, currency: str) -> Floats:
    """Each link's toll in dollars for the whole link. `currency` is what a GMNS configuration states.

    An empty cell gives 0. If any cell cannot be read as an amount of dollars, every toll is 0 and a warning is given.
    """
    read = {name: table.numbers_or_faults(name) for name in _COLUMNS if name in table}
    filled = [name for name, (values, faults) in read.items() if not faults and (values > 0).any()]
    filled += [name for name, (_, faults) in read.items() if faults]
    named = [name for name in read if name in table.options.columns]
    if not (choices := named or filled):
        return np.zeros(len(length))
    tolls, faults = read[name := choices[0]]
    table.ignore(*(other for other in filled if table.cells(other) != table.cells(name)))
    if faults:
        return _left_out(table, faults[0])
    if not (tolls := np.nan_to_num(tolls)).any():
        return tolls

    if (stated := _stated(table, name, currency)) is None:
        return _left_out(
            table,
            f"marue does not understand {quoted(table.stated_unit(name))} as their unit. "
            f"Set network.toll_unit to {UNIT_HINTS['toll']}",
        )
    asked = units_of_toll(table.options.toll_unit or "") or TollUnit()
    if stated.currency and not asked.dollars:
        return _left_out(
            table,
            f"they are in {quoted(stated.currency)}, and marue works in US dollars. Set network.toll_unit to what 1 in "
            f"{quoted(table.title(name))} is worth: if that is $0.25, network.toll_unit=0.25dollars",
        )
    overruled = stated.dollars not in (None, asked.dollars) or (stated.currency and asked.dollars == 1)
    if asked.dollars and (overruled or (asked.miles and stated.miles not in (None, asked.miles))):
        said = table.stated_unit(name) or currency
        table.warn(f"tolls are read in {table.options.toll_unit}, as network.toll_unit says, not in {quoted(said)}")
    dollars, miles = asked.dollars or stated.dollars or 1.0, asked.miles or stated.miles
    tolls = tolls / 100 if dollars == 0.01 else tolls * dollars
    if miles:
        tolls = tolls * np.nan_to_num(length) / miles
    unit = {1.0: "dollars", 0.01: "cents"}.get(dollars, f"units of ${dollars:g}")
    table.note(
        f"tolls of up to ${tolls.max():,.2f} on {count((tolls > 0).sum(), 'link')}, "
        f"read in {unit}{' times the length' if miles else ''} (network.toll_unit)"
        + ("" if name == "toll" else f", from {quoted(table.title(name))}")
    )
    return tolls


def _stated(table: Table, name: str, currency: str) -> TollUnit | None:
    """The unit in the column's header, with the configuration's currency if the header names no currency.

    Returns None for a rate that is not understood, such as dollars per axle. Other unknown words, such as "peak", get
    only a warning, because they may not be a unit at all.
    """
    own = units_of_toll(table.stated_unit(name))
    if own is None and not table.options.toll_unit:
        if re.search(r"(?i)/|\bper\b", table.stated_unit(name)):
            return None
        table.warn_of_unit(name, f"{currency or 'dollars'} for the whole link", "network.toll_unit")
    own = own or TollUnit()
    if own.currency or not currency:
        return own
    general = units_of_toll(currency) or TollUnit(currency=currency)
    # Other currencies have cents and dollars too, so the configuration's currency applies unless the header says US.
    if own.dollars and (not general.currency or re.search(r"(?i)\bu\.?s", table.stated_unit(name))):
        return own
    return general._replace(miles=own.miles or general.miles)


def _left_out(table: Table, cause: str) -> Floats:
    """Warn that the tolls cannot be used, keep the cause for any run that charges them, and return tolls of 0."""
    table.warn(f"its tolls are left out, and cannot be charged: {cause}")
    table.findings.toll_fault = f"The tolls of {table.source} are left out: {cause}"
    return np.zeros(len(table.rows))
