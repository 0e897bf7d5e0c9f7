"""Checks the options that say how a network's files are to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from marue.model.network.readers.columns import FIELDS
from marue.model.network.readers.conventions import CONVENTIONS, Convention
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.projections import reference_system
from marue.model.network.readers.units import UNIT_HINTS, unit_size, units_of_toll

ROLES = ("links", "demand", "nodes", "zone_values", "transit")  # the inputs that `read_network` takes
_DECIMALS = {".": ".", "point": ".", ",": ",", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """The checked arguments of `read_network` other than the inputs themselves."""

    units: Mapping[str, str]  # by quantity: length, time, speed
    columns: Mapping[str, str]
    sheets: Mapping[str, str]
    matrix: str | None
    lookup: str | None
    encoding: str | None
    decimal: str | None
    convention: Convention | None
    capacity_per: str | None
    car_mode: str | None
    through_centroids: bool | None
    toll_unit: str | None
    trip_list: bool
    crs: str | None


def checked_options(
    findings: Findings,
    *,
    roles: Sequence[str],
    units: Mapping[str, str | None],
    columns: Mapping[str, str],
    sheets: Mapping[str, str],
    lookup: str | None,
    encoding: str | None,
    decimal: str | None,
    matrix: str | None = None,
    convention: str | None = None,
    capacity_per: str | None = None,
    car_mode: str | None = None,
    through_centroids: bool | None = None,
    toll_unit: str | None = None,
    trip_list: bool | None = None,
    crs: str | None = None,
) -> ReadingOptions:
    """Check the options. A bad one is recorded in `findings`, not raised, so that the files can still be checked.

    `roles` lists the inputs that `columns` and `sheets` may refer to.
    """
    for quantity, unit in units.items():
        if unit is not None and unit_size(quantity, str(unit)) is None:
            findings.problem(f"network.{quantity}_unit", f"{quoted(unit)} is not a unit; use {UNIT_HINTS[quantity]}")
    if toll_unit is not None and not ((toll := units_of_toll(str(toll_unit))) and toll.dollars):
        findings.problem("network.toll_unit", f"{quoted(toll_unit)} is not a unit; use {UNIT_HINTS['toll']}")
        toll_unit = None
    if crs is not None:
        try:
            reference_system(str(crs))
        except UnreadableError as error:
            findings.problem("network.crs", f"{error}; give one like EPSG:25832")
            crs = None
    of_config = ["long_length"] if "links" in roles else []
    known = sorted({*of_config, *(field for role in roles for field in FIELDS[role])})
    for field, theirs in columns.items():
        if field not in known:
            near = get_close_matches(str(field), known, 1)
            fix = f"did you mean {near[0]}?" if near else f"choose among {', '.join(known)}"
            if theirs in known:
                fix = f"marue's name comes first, as in {theirs}: {field}"
            findings.problem("network.columns", f"{quoted(field)} is not a column that marue reads; {fix}")
    for role in sheets:
        if role not in roles:
            findings.problem("network.sheets", f"{quoted(role)} is not an input; choose among {', '.join(roles)}")
    if decimal is not None and decimal not in _DECIMALS:
        findings.problem("network.decimal", f"{quoted(decimal)} is not a decimal mark; use point or comma")
    for name, value, choices in (
        ("convention", convention, tuple(CONVENTIONS)),
        ("capacity_per", capacity_per, ("lane", "link")),
        ("through_centroids", through_centroids, (True, False)),
        ("trip_list", trip_list, (True, False)),
    ):
        if value is not None and value not in choices:
            findings.problem(
                f"network.{name}", f"the value is {quoted(value)}; choose among {', '.join(map(str, choices))}"
            )
    if encoding is not None:
        try:
            "a".encode(encoding := str(encoding))
        except (LookupError, ValueError):
            findings.problem(
                "network.encoding", f"{quoted(encoding)} is not an encoding; use one like cp1250 or shift_jis"
            )
            encoding = None
    return ReadingOptions(
        units={quantity: str(unit) for quantity, unit in units.items() if unit is not None},
        columns={field: str(theirs) for field, theirs in columns.items() if field in known and theirs is not None},
        sheets={role: str(sheet) for role, sheet in sheets.items() if sheet is not None},
        matrix=None if matrix is None else str(matrix),
        lookup=None if lookup is None else str(lookup),
        encoding=encoding,
        decimal=_DECIMALS.get(decimal or ""),
        convention=CONVENTIONS.get(str(convention)),
        capacity_per=capacity_per if capacity_per in ("lane", "link") else None,
        car_mode=None if car_mode is None else str(car_mode),
        through_centroids=through_centroids,
        toll_unit=None if toll_unit is None else str(toll_unit),
        trip_list=bool(trip_list),
        crs=None if crs is None else str(crs),
    )
