"""Reads the table of links, whichever tool wrote it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from marue.model.network.build import BPR_DEFAULTS
from marue.model.network.network import Floats
from marue.model.network.readers.conventions import PLAIN, TNTP, VISUM, recognise
from marue.model.network.readers.formats.numerals import number
from marue.model.network.readers.ids import KnownIds, caseless, typed_ids
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, quoted
from marue.model.network.readers.sheet import Sheet
from marue.model.network.readers.tables.access import Uses, keep_links_that_carry_traffic, keep_roads_for_cars
from marue.model.network.readers.tables.capacities import read_capacities
from marue.model.network.readers.tables.directions import split_by_direction
from marue.model.network.readers.tables.table import Table, find_header
from marue.model.network.readers.tables.times import read_lengths, read_times
from marue.model.network.readers.tables.tolls import read_tolls
from marue.model.network.readers.tables.unread import remark_on_unread
from marue.model.network.readers.tables.visum import visum_links
from marue.model.network.wording import count, some


def link_table(sheet: Sheet, options: ReadingOptions, findings: Findings) -> Table:
    """The sheet as a table, under the convention that the user asks for, or else that of the tool that wrote it.

    A convention describes one modelling tool's column names, units and treatment of directions.
    """
    start, found = find_header("links", sheet, options)
    header = sheet.rows[start]
    ends = [header[found[end][0]] for end in ("tail", "head") if end in found]
    own = {"tntp": TNTP, "visum": VISUM}.get(sheet.tool or "")
    convention = options.convention or own or recognise(header, sheet.rows[start + 1 :], ends)
    if options.convention or convention is not PLAIN:
        why = "as network.convention says" if options.convention else "unless network.convention says otherwise"
        findings.notes.append(f"{sheet.source}: read as {convention.title}, {why}: {convention.summary}")
    if convention.visum:
        below_title = replace(sheet, rows=sheet.rows[start:], numbers=sheet.numbers[start:])
        sheet, convention = visum_links(below_title, convention, options, findings)
    # If the user names a column of time or capacity, it overrides the column of the volume-delay function (VDF).
    overruled = {
        "vdf_time": "free_flow_time" in options.columns,
        "vdf_capacity": options.capacity_per or options.columns.keys() & {"capacity", "capacity_per_lane"},
    }
    columns = {name: names for name, names in convention.columns.items() if not overruled.get(name)}
    return Table("links", sheet, options, findings, replace(convention, columns=columns))


def read_links(table: Table, config: Mapping[str, str], uses: Uses) -> pd.DataFrame | None:
    """The links, one row per direction, in hours and miles, with node ids as text. None if their ends are unknown.

    `config` holds what a GMNS configuration states: the unit of each quantity, and the currency. `uses` holds the
    GMNS definitions of the modes that a link may allow.
    """
    has_ends = table.require("tail", "head")
    if not table.rows and has_ends:
        table.problem("the table has no links. Add a row for each, below the header")
    _compare_with_stated_count(table)
    keep_roads_for_cars(table, uses)
    ends = split_by_direction(table)
    ends = ends.iloc[keep_links_that_carry_traffic(table)].reset_index(drop=True)

    length = read_lengths(table, config)
    links = ends.assign(
        length=length,
        free_flow_time=read_times(table, length, config),
        capacity=read_capacities(table),
        toll=read_tolls(table, length, config.get("currency", "")),
        **{name: _bpr(table, name) for name in BPR_DEFAULTS},
    )
    _remark_on(table, links)
    links = _one_spelling(table, links)
    if not has_ends or not table.rows:
        return None
    if "link" in links:
        links["link"] = links["link"].map(typed_ids(links["link"]))
    if loops := int(((links["tail"] == links["head"]) & (links["tail"] != "")).sum()):
        table.note(f"{count(loops, 'link')} from a node to itself left out, as no route can use one")
    return links[(links["tail"] != links["head"]) & (links["tail"] != "") & (links["head"] != "")]


def _compare_with_stated_count(table: Table) -> None:
    stated = table.sheet.stated.get("NUMBER OF LINKS")
    if stated and number(stated, ".") != len(table.rows):
        table.warn(f"the table states {quoted(stated)} links, but has {len(table.rows):,}; check that it is complete")


def _bpr(table: Table, name: str) -> Floats:
    if defaults := table.empty(name).sum():
        which = "every link" if defaults == len(table.rows) else count(defaults, "link")
        table.note(f"{name} is not given for {which}, so is {BPR_DEFAULTS[name]:g}")
    return np.nan_to_num(table.numbers(name, required=False), nan=BPR_DEFAULTS[name])


def _one_spelling(table: Table, links: pd.DataFrame) -> pd.DataFrame:
    """Merge node ids that differ only in case, if just one of them has both an incoming and an outgoing link."""
    tails, heads = set(links["tail"]), set(links["head"])
    misspellings: dict[str, str] = {}
    doubtful = []
    for alike in KnownIds(tails | heads).look_alikes():
        sound = [text for text in alike if text in tails and text in heads]
        if len(sound) == 1 and len(set(map(caseless, alike))) == 1:
            misspellings |= {text: sound[0] for text in alike if text != sound[0]}
        else:
            doubtful.append(" and ".join(map(quoted, alike)))
    if doubtful:
        table.warn(f"{some(doubtful, 3)} are different nodes; if they are the same node, spell them alike")
    if not misspellings:
        return links
    table.warn(f"read {some([f'{quoted(misspelt)} as {quoted(text)}' for misspelt, text in misspellings.items()], 3)}")
    return links.replace({"tail": misspellings, "head": misspellings})


def _remark_on(table: Table, links: pd.DataFrame) -> None:
    """Warn of rows that repeat an earlier row, and report the columns that are not read."""
    repeated = links.assign(backward=table.backward).duplicated() & links.notna().all(axis=1)
    if repeats := sorted({table.rows[at] for at in np.flatnonzero(repeated)}):
        table.warn(
            f"row {some(repeats)} repeats an earlier row, and is read as a parallel link; delete the row if that is "
            "not meant"
        )
    remark_on_unread(table)
