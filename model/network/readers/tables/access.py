"""Decides which links cars may use, and leaves out the others."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from marue.model.network.readers.columns import normalised
from marue.model.network.readers.ids import id_text
from marue.model.network.readers.problems import quoted
from marue.model.network.readers.tables.table import Table
from marue.model.network.readers.tables.unread import remark_on_unread
from marue.model.network.readers.tables.visum import transport_systems
from marue.model.network.wording import count, some

# Patterns for the names of modes that stand for cars, and for those that are known not to.
_CARS = re.compile(r"all|any|auto(mobile)?s?|cars?|sov|drive|passenger(car)?|(motor)?vehicles?|motorcar|[acp]")
_OTHERS = re.compile(
    r"walk(ing)?|foot|ped(estrian)?s?|bikes?|bicycles?|bus(es)?|(light)?rail(way)?|train|subway|transit|pt|tram|ferry"
    r"|aeroway|trucks?|freight|hgv|hov\d*|taxi|emergency|parking|shoulder|twltl|none|[wbt]"
)


@dataclass(frozen=True)
class Uses:
    """The GMNS tables use_group and use_definition, keyed by normalised name. A use is a mode, such as car or bus."""

    # For each group, the text that lists its uses and other groups.
    groups: Mapping[str, str] = field(default_factory=dict)
    like_a_car: Mapping[str, bool] = field(default_factory=dict)  # for each defined use, whether it counts as a car

    def members(self, listed: str, within: tuple[str, ...] = ()) -> set[str]:
        """The individual uses in a list, with each group replaced by its members.

        `within` holds the groups that are being expanded, so that a group that lists itself does not recur.
        """
        found: set[str] = set()
        for item in re.split(r"[,;|]", listed):
            whole = normalised(item)
            known = whole in self.groups or whole in self.like_a_car or _CARS.fullmatch(whole)
            for use in [whole] if known else map(normalised, re.findall(r"\w+", item)):
                opens = use in self.groups and use not in within
                found |= self.members(self.groups[use], (*within, use)) if opens else {use}
        return found

    def is_car(self, use: str) -> bool | None:
        """Whether a use stands for cars, or None if neither its name nor its definition tells."""
        if _CARS.fullmatch(use):
            return True
        return False if _OTHERS.fullmatch(use) else self.like_a_car.get(use)


def read_uses(groups: Table | None, definitions: Table | None) -> Uses:
    """Read the two tables. A use counts as a car if it carries people, and its passenger car equivalent is near 1."""
    lists, like_a_car = {}, {}
    if groups and groups.require("use_group", "uses"):
        lists = dict(zip(map(normalised, groups.cells("use_group")), map(str, groups.cells("uses")), strict=True))
    if definitions and definitions.require("use"):
        rooms, people = (definitions.numbers(name, required=False) for name in ("pce", "persons_per_vehicle"))
        for use, room, persons in zip(definitions.cells("use"), rooms, people, strict=True):
            if persons == 0 or not np.isnan(room):
                like_a_car[normalised(use)] = bool(persons != 0 and 0.75 <= room <= 1.25)
    for table in filter(None, (groups, definitions)):
        remark_on_unread(table)
    return Uses(lists, like_a_car)


def keep_roads_for_cars(table: Table, uses: Uses) -> None:
    """Leave out the links that are closed to cars."""
    had_rows = bool(table.rows)
    lists = [str(own or usual) for own, usual in zip(table.cells("vdf_uses"), table.cells("allowed_uses"), strict=True)]
    if table.options.car_mode and not any(lists) and not table.convention.visum:
        table.problem("network.car_mode is set, but it lists no modes. Name them with network.columns.allowed_uses")
    _leave_out(table, table.title("vdf_uses") or table.title("allowed_uses"), lists, _closed_lists(table, lists, uses))
    kinds = [id_text(cell) for cell in table.cells("highway")]
    closed = set(table.convention.closed_highways)
    # An edge that merges several OpenStreetMap ways lists all their kinds, and is closed if any of them is.
    _leave_out(table, "highway", kinds, {kind for kind in set(kinds) if closed & {*re.findall(r"\w+", kind)}})
    if had_rows and not table.rows:
        table.problem(
            f"no link is open to cars, as they allow only {some([*map(quoted, sorted({*lists, *kinds} - {''}))])}. "
            "If one of these stands for cars, name it with network.car_mode"
        )


def _closed_lists(table: Table, lists: list[str], uses: Uses) -> set[str]:
    """Those of the `lists` of modes that exclude cars. An empty list admits every mode, except in Visum."""
    car, closed, unknown = table.options.car_mode or table.convention.car_mode, set(), set()
    if table.convention.visum and "allowed_uses" in table:
        return {listed for listed in set(lists) if (car or "").casefold() not in transport_systems(listed)}
    for listed in set(lists):
        if not (members := uses.members(listed)):
            continue
        verdicts = {uses.is_car(use) for use in members}
        if table.convention.modes_are_letters and listed.isalpha() and (None in verdicts or len(listed) == 1):
            admits = (car or "c") in listed
        elif car:
            admits = not members.isdisjoint({"all", *uses.members(car)})
        else:
            admits = verdicts != {False}
            if True not in verdicts:
                unknown |= {use for use in members if uses.is_car(use) is None}
        if not admits:
            closed.add(listed)
    if unknown:
        table.warn(
            f"links for {some([*map(quoted, sorted(unknown))])} are read as open to cars, as marue does not know "
            "such a use. Name the use that stands for cars with network.car_mode"
        )
    return closed


def _leave_out(table: Table, column: str, cells: list[str], closed: set[str]) -> None:
    """Drop the rows whose entry in `cells` is one of the values `closed`. The note names `column` as the cause."""
    if closed:
        wanted = [cell not in closed for cell in cells]
        values = some([*map(quoted, sorted(closed))], 5)
        table.note(f"{count(wanted.count(False), 'link')} left out, since {column} admits no cars: {values}")
        table.take(np.flatnonzero(wanted))


def keep_links_that_carry_traffic(table: Table) -> NDArray[np.intp]:
    """Leave out the GMNS links with 0 lanes, and the Visum links with 0 capacity or speed.

    A GMNS link is kept if its volume-delay function has a capacity. Returns the positions of the rows that are kept.
    """
    if table.convention.visum:
        closed = (table.numbers("capacity", required=False) == 0) | (table.numbers("speed", required=False) == 0)
        if closed.any():
            rows = some([table.rows[at] for at in np.flatnonzero(closed)])
            table.warn(
                f"{count(closed.sum(), 'link')} left out, as Visum closes a link with no capacity or speed: row {rows}"
            )
        if table.rows and closed.all():
            table.problem("capacity or speed is 0 for every link. Give the capacities and speeds of private transport")
        table.take(kept := np.flatnonzero(~closed))
        return kept
    if not table.convention.gmns:
        return np.arange(len(table.rows))
    stated = table.numbers("vdf_capacity", required=False) > 0
    closed = (table.numbers("lanes", required=False) == 0) & ~stated
    if closed.any():
        rows = some([*dict.fromkeys(table.rows[at] for at in np.flatnonzero(closed))])
        # This is a warning, not a note, if such a link explicitly allows cars.
        say = table.note if table.empty("allowed_uses")[closed].all() else table.warn
        say(f"{count(closed.sum(), 'link')} left out, since lanes is 0: row {rows}")
        if closed.all():
            table.problem("lanes is 0 for every link. Give the lanes that cars may use, or delete the column")
    table.take(kept := np.flatnonzero(~closed))
    return kept
