"""Expands the rows of a table of links into one row for each direction of travel."""

from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marue.model.network.readers.formats.numerals import number
from marue.model.network.readers.ids import id_text
from marue.model.network.readers.problems import quoted
from marue.model.network.readers.tables.table import Table
from marue.model.network.wording import count, some

Flags = NDArray[np.bool_]
_BACK = ":back"  # the ending that is added to a link's id for its reverse direction


def split_by_direction(table: Table) -> pd.DataFrame:
    """Give the table one row for each direction. Returns the columns `tail`, `head` and, if there are ids, `link`."""
    ends = list(zip(table.ids("tail"), table.ids("head"), strict=True))
    ids = table.ids("link")
    forward, backward = _ways(table, ends)
    for there, back in _sharing_an_id(table, ids, ends, forward):
        backward[[there, back]] = False
        ids[back] += _BACK
    table.require_distinct("link", ids, "give each link an id of its own")

    two_way = forward & backward
    if two_way.any():
        values = "its own values" if table.has_values_by_direction else "the row's full capacity"
        table.note(f"{count(two_way.sum(), 'two-way link')} read as one each way, each with {values}")
    if twice := [table.rows[at] for at in np.flatnonzero(_mirrored(ends, two_way))]:
        table.warn(
            f"row {some(twice)} is two-way, and so is a row with its ends swapped: that makes two links each way. "
            "If each row is one direction, mark them as one-way"
        )
    ids_back = [text + _BACK if both else text for text, both in zip(ids, two_way, strict=True)]
    taken = {ids_back[at] for at in np.flatnonzero(two_way)}
    for at in (at for at, text in enumerate(ids) if text in taken):
        table.problem("its id is needed for the reverse direction of a two-way link; rename it", at, "link")

    ahead, behind = np.flatnonzero(forward), np.flatnonzero(backward)
    rows = [*((*ends[at], ids[at]) for at in ahead), *((*ends[at][::-1], ids_back[at]) for at in behind)]
    table.take(np.r_[ahead, behind], backward=np.arange(len(rows)) >= len(ahead))
    links = pd.DataFrame(rows, columns=["tail", "head", "link"])
    return links if "link" in table else links.drop(columns="link")


def _ways(table: Table, ends: list[tuple[str, str]]) -> tuple[Flags, Flags]:
    """For each row, whether traffic runs from tail to head, and whether it runs from head to tail."""
    if table.sheet.tool == "networkx":
        _warn_of_missing_ways_back(table, ends)
        return np.ones(len(ends), dtype=bool), np.zeros(len(ends), dtype=bool)
    _settle_dir_flag(table)
    if "direction" in table:
        codes, known = _codes(table), table.convention.directions
        name, both = ("dir_flag", "0 or 2") if "2" in known else ("direction", "0")
        for at in (at for at, code in enumerate(codes) if code not in known):
            cause = f"is {quoted(codes[at])}" if codes[at] else "is empty"
            table.problem(f"{name} {cause}; it must be {both} for both ways, or 1 or -1 for one way", at, "direction")
        ways = np.array([known.get(code, (True, False)) for code in codes], dtype=bool).reshape(-1, 2)
        return ways[:, 0], ways[:, 1]
    name = "two_way" if "two_way" in table and "directed" not in table else "directed"
    if name == "directed" and "two_way" in table:
        table.note(f"{quoted(table.title('two_way'))} is not read, as the table has {quoted(table.title(name))}")
    if name in table and (unsaid := table.empty(name).sum()):
        table.note(f"{name} is empty for {count(unsaid, 'link')}, read as one-way")
    two_way = table.flags(name) == (name == "two_way")
    if table.convention.lists_both_ways and two_way.any():
        if _lists_a_street_twice(table, ends, two_way):
            two_way[:] = False
        else:
            table.note("its two-way streets have one row each, as in an undirected graph")
    return np.ones(len(ends), dtype=bool), two_way


def _warn_of_missing_ways_back(table: Table, ends: list[tuple[str, str]]) -> None:
    """Warn of a graph's edges that are marked as two-way but have no reverse edge. An edge is always one direction."""
    listed, two_way = set(ends), (table.flags("directed") == 0) | (table.flags("two_way") == 1)
    if alone := [
        f"{tail} to {head}"
        for (tail, head), both in zip(ends, two_way, strict=True)
        if both and (head, tail) not in listed
    ]:
        table.warn(
            f"edge {some(alone, 3)} is marked as two-way, but is read as one direction. Add an edge for the way back"
        )


def _codes(table: Table) -> list[str]:
    """The cells of the direction column as text, with a number such as -1.0E+00 written as -1."""
    cells = table.cells("direction")
    values = {cell: number(cell, ".") for cell in set(cells)}
    return [id_text(values[cell] if values[cell].is_integer() else cell) for cell in cells]


def _settle_dir_flag(table: Table) -> None:
    """Decide whether the column dir_flag gives the direction of traffic.

    It does in DTALite. In standard GMNS it only orients the geometry, and Path4GMNS ignores it.
    """
    if not table.convention.gmns or "direction" not in table or "direction" in table.options.columns:
        return
    codes = _codes(table)
    if not (table.empty("directed") & table.empty("two_way")).all():
        table.ignore("direction")
    elif against := codes.count("-1"):
        certain = table.options.convention or not {"0", "2"}.isdisjoint(codes)
        (table.note if certain else table.warn)(
            f"dir_flag is -1 for {count(against, 'link')}, read as running from to_node_id to from_node_id, as in "
            "DTALite. If it only orients the geometry, set network.convention=path4gmns"
        )


def _lists_a_street_twice(table: Table, ends: list[tuple[str, str]], two_way: Flags) -> bool:
    """Whether the table already has a row for each direction of its two-way streets.

    Two different streets may join the same nodes, but they seldom have the same length or do so for most node pairs.
    """
    rows = {(*ends[at], length) for at, length in enumerate(table.cells("length")) if two_way[at]}
    streets = [(tail, head, length) for tail, head, length in rows if tail != head]
    alike = any((head, tail, length) in rows for tail, head, length in streets)
    return alike or bool(_mirrored(ends, two_way).sum() > len(streets) / 2)


def _mirrored(ends: list[tuple[str, str]], two_way: Flags) -> Flags:
    """Mark the two-way rows for which another two-way row has the same ends in reverse."""
    listed = {ends[at] for at in np.flatnonzero(two_way)}
    return two_way & np.array([tail != head and (head, tail) in listed for tail, head in ends], dtype=bool)


def _sharing_an_id(table: Table, ids: list[str], ends: list[tuple[str, str]], forward: Flags) -> list[tuple[int, int]]:
    """The two rows of each road whose directions share one id. The row from the lower node comes first."""
    places: defaultdict[str, list[int]] = defaultdict(list)
    for at in np.flatnonzero(forward).tolist():
        places[ids[at]].append(at)
    pairs = []
    for text, rows in places.items():
        if text and len(rows) == 2 and ends[rows[0]] == ends[rows[1]][::-1]:
            there, back = sorted(rows, key=lambda at: (len(ends[at][0]), ends[at][0]))
            pairs.append((there, back))
    if pairs:
        table.note(
            f"both directions share an id on {count(len(pairs), 'road')}; the direction from the higher node gets "
            f"{_BACK}"
        )
    return pairs
