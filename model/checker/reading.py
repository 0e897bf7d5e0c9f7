"""Reads a stored run's tables back into `Decisions`, and reports any damage that it finds in them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd

from marue.model.checker.access import Access, access_to
from marue.model.checker.names import first_few
from marue.model.checker.rows import KEYS, Cells, TableRows, cell, no_rows, read_rows
from marue.model.decisions import Decisions, RouteFlow, SectionFlow
from marue.model.errors import InputError
from marue.model.network.network import Floats, Id, Ints, Network, Route
from marue.model.settings.scenario import BASELINE, Stops


class RunReader:
    """Reads one run's tables. It leaves out whatever it cannot read, and adds the reason to `problems`."""

    def __init__(self, run: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
        self.run, self.tables = run, tables
        self.problems: list[str] = []

    def number(self, name: str) -> float | None:
        """Return the run's value in a column of `runs`: NaN for null, and None if it cannot be read."""
        if name not in self.run:
            self.problems.append(f"The table runs has no column {name}.")
            return None
        if (number := cell(self.run[name], "float")) is None:
            self.problems.append(f"In runs, {name} is {self.run[name]!r}, which is not a number.")
        return number

    def rows(self, table: str, columns: Sequence[str], required: TableRows | None = None) -> TableRows:
        """Return a table's `columns`, and the key columns that identify its rows.

        The table must have a row for each key in `required`.
        """
        frame = self.tables.get(table)
        if frame is None or len(frame) == 0:
            if required or table not in ("routes", "sections"):  # with no vehicles these have no rows
                self.problems.append(f"The table {table} has no rows for this run.")
            return no_rows(table, columns)
        if missing := [name for name in (*KEYS[table], *columns) if list(frame.columns).count(name) != 1]:
            self.problems.append(f"The table {table} needs one column each for {', '.join(missing)}.")
            return no_rows(table, columns)
        rows, problems = read_rows(table, frame, columns)
        if required and not problems:  # a row that cannot be read is not missing
            absent = np.flatnonzero(required.places_in(rows) < 0).tolist()
            problems = first_few((f"In {table}, {required.name(row)} is missing." for row in absent), len(absent))
        self.problems += problems
        return rows

    def each(self, table: str, columns: Sequence[str]) -> Iterable[tuple[Any, ...]]:
        """Return a table's rows as tuples, each with the key columns and then `columns`."""
        return zip(*(cells.tolist() for cells in self.rows(table, columns).columns.values()), strict=True)

    def decisions(self, access: Access) -> Decisions:
        """Return the run's decisions. They are valid only if `problems` is still empty afterwards."""
        network, names = access.city, access.names
        node, link, zone = _places(network.node_ids), _places(network.link_ids), _places(_zone_ids(network))
        unknown: dict[str, None] = {}

        def find(ids: Sequence[Id], places: Mapping[Id, int], noun: str, table: str) -> tuple[int, ...]:
            for name in filterfalse(places.__contains__, ids):
                unknown[f"The table {table} names the {noun} {name!r}, which this run's network lacks."] = None
            return tuple(places.get(name, 0) for name in ids)

        def find_all(ids: Cells, places: Mapping[Id, int], noun: str) -> Ints:
            codes, distinct = pd.factorize(ids)
            return np.array(find(distinct.tolist(), places, noun, "hv_flows"), dtype=np.int64)[codes]

        routes = {
            Route(find(nodes, node, "node", "routes"), find(links, link, "link", "routes")): RouteFlow(*flow)
            for nodes, links, *flow in self.each("routes", RouteFlow._fields)
        }
        sections = {
            find(zones, node, names.noun, "sections"): SectionFlow(*flow)
            for zones, *flow in self.each("sections", SectionFlow._fields)
        }
        cars, flows = np.zeros((len(link), len(zone))), self.rows("hv_flows", ["flow"]).columns
        cars[find_all(flows["link"], link, "link"), find_all(flows["destination"], zone, "zone")] = flows["flow"]
        self.problems += first_few(unknown)

        def scalar(name: str, *, needed: bool = bool(routes)) -> float:
            number = self.number(name)
            return 0.0 if number is None or (math.isnan(number) and not needed) else number

        regret = self.number("regret") if "regret" in self.run else None  # earlier releases lack the column
        return Decisions(
            base_fare=scalar("base_fare"),
            mile_fare=scalar("mile_fare"),
            routes=routes,
            vehicle_match_time=self.for_each(f"{names.noun}s", "vehicle_match_time", _zone_ids(access.served)),
            sections=sections,
            cars=cars,
            smoothing=scalar("smoothing"),
            profit=scalar("profit", needed=True),
            regret=None if regret is None or math.isnan(regret) else regret,
        )

    def for_each(self, table: str, column: str, ids: Sequence[Id]) -> Floats:
        """Return the values of a column in the order of `ids`. The table must have a row for each of those ids."""
        required = TableRows(table, {KEYS[table][0]: np.array(ids, dtype=object)})
        rows = self.rows(table, [column], required)
        return np.append(rows.columns[column], 0.0)[required.places_in(rows)]


def decisions_from_tables(
    network: Network, run: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], stops: Stops = BASELINE.stops
) -> Decisions:
    """Return the decisions of a stored run, given its row of `runs` and its rows of the other tables.

    Raises InputError if the tables cannot be read.
    """
    reader = RunReader(run, tables)
    decisions = reader.decisions(access_to(network, stops))
    if reader.problems:
        raise InputError(reader.problems)
    return decisions


def _zone_ids(network: Network) -> list[Id]:
    return [network.node_ids[node] for node in network.zones]


def _places(ids: Iterable[Id]) -> dict[Id, int]:
    return {name: place for place, name in enumerate(ids)}
