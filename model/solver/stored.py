"""Writes an iterate as a result's `start` table, and reads it back as the warm start of another scenario.

An *iterate* is a plan with the travellers' response to it.
"""

import base64
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd

from marue.model.equations.parameters import settings_of
from marue.model.network.network import Ints, Route
from marue.model.settings.scenario import BASELINE
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.iterate import STATES, Iterate, LpState


def _key(numbers: tuple[int, ...]) -> str:
    return " ".join(map(str, numbers))


def start_table(iterate: Iterate, objective: float, *, searched: bool | np.bool_) -> pd.DataFrame:
    """Return an iterate as a table of names, keys and values, which any scenario on the same city can start from.

    Each route of the working set has a row, even if its flow is 0. The values that are 0 give the active set. The row
    `profit` has the objective, which is the welfare for a public operator. The row `level` has
    `ModelInputs.flow_scale`, the factor on the unit of the table's flows. The key of the row `basis` is the simplex
    basis, compressed.
    """
    inputs, catalogue = iterate.inputs, iterate.inputs.catalogue
    rows = [("plan.base_fare", "", iterate.base_fare), ("plan.mile_fare", "", iterate.mile_fare)]
    for state, name in enumerate(STATES):
        for number in iterate.routes(state):
            nodes, links = catalogue.routes[number]
            rows.append((f"plan.{name}", _key(links) or f"zone {nodes[0]}", iterate.flows[state, number]))
    times = zip(inputs.network.zones, iterate.match_time, strict=True)
    rows += [("plan.match_time", str(zone), time) for zone, time in times if time > 0]
    rows += [("parking.parked", str(z), count) for z, count in zip(inputs.network.zones, iterate.parked, strict=True)]
    for name, values in (("response.riders", iterate.riders), ("response.seat_cost", iterate.seat_cost)):
        rows += [(name, _key(catalogue.sections[each]), values[each]) for each in np.flatnonzero(~np.isnan(values))]
    steps = np.diff(np.sort(iterate.lp_state.basis), prepend=0).astype("<i8")
    rows += [("level", "", inputs.flow_scale), ("profit", "", objective), ("searched", "", float(searched))]
    rows += [("setting", name, value) for name, value in settings_of(inputs.scenario).items()]
    rows.append(("basis", base64.b64encode(zlib.compress(steps.tobytes())).decode(), np.nan))
    return pd.DataFrame(rows, columns=["name", "key", "value"]).assign(multiplier=np.nan)


def translated(start: pd.DataFrame, nodes: Ints, links: Ints) -> pd.DataFrame:
    """Return a start in the numbering of another network, without the routes and sections that cannot exist there.

    For each node and link of the start's own network, `nodes` and `links` give its number in the other network, or -1
    if that network lacks it.
    """
    if np.array_equal(nodes, np.arange(len(nodes))) and np.array_equal(links, np.arange(len(links))):
        return start

    def moved(name: str, key: str) -> str | None:
        if name == "basis":  # the basis refers to routes by number, and the solver can do without it
            return None
        if not key or not name.startswith(("plan.", "parking.", "response.")):
            return key
        is_route = name.removeprefix("plan.") in STATES and not key.startswith("zone ")
        numbers = (links if is_route else nodes)[list(map(int, key.removeprefix("zone ").split()))]
        return None if (numbers < 0).any() else "zone " * key.startswith("zone ") + _key(tuple(numbers.tolist()))

    keys = [moved(name, key) for name, key in zip(start["name"], start["key"], strict=True)]
    return start.assign(key=keys).dropna(subset="key")


class StoredStart:
    """A `start` table, read for use as a warm start.

    Tables from results folders of format 1 have no riders and no basis. They have each pair's SAV share and each
    section's load instead, from which the riders are estimated.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self._rows: dict[str, dict[str, float]] = {}
        for name, key, value in zip(*(table[column].tolist() for column in ("name", "key", "value")), strict=True):
            self._rows.setdefault(name, {})[key] = value
        self.flow_scale, self.objective = (self._rows[name][""] for name in ("level", "profit"))
        given = self._rows.get("setting", {})
        # A parameter that is newer than the stored start had its default value.
        self.settings = given and settings_of(BASELINE) | given
        self.searched = bool(self._rows.get("searched", {}).get(""))

    def _by(self, name: str, keys: list[str], default: float) -> np.ndarray:
        values = self._rows.get(name, {})
        return np.array([values.get(key, default) for key in keys], dtype=float)

    def as_iterate(self, empty: Iterate) -> Iterate:
        """Return `empty` with the stored values filled in, on those stored routes that are candidates in its scenario.

        The vehicles may not balance, and mode choice, traffic and parking are not in equilibrium yet. `warm_start`
        corrects a large imbalance, and solves for that equilibrium.
        """
        inputs, catalogue = empty.inputs, empty.inputs.catalogue
        working, flows = empty.working.copy(), empty.flows.copy()
        for state, name in enumerate(STATES):
            for key, flow in self._rows.get(f"plan.{name}", {}).items():
                if (number := _route(inputs, key)) is not None:
                    working[state, number], flows[state, number] = True, max(flow, 0.0)
        served_sections = catalogue.sections_served_by(np.flatnonzero(working[0]))
        sections = [_key(catalogue.sections[each]) for each in served_sections]
        zones = list(map(str, inputs.network.zones))
        riders, seat_cost = empty.riders.copy(), empty.seat_cost.copy()
        seat_cost[served_sections] = self._by("response.seat_cost", sections, np.nan)
        riders[served_sections] = self._by("response.riders", sections, 0.0)
        match_time = self._by("plan.match_time", zones, 0.0)
        if "response.load" in self._rows:
            riders[served_sections] = (
                self._by("response.load", sections, 0.0) * _vehicles(empty, flows[0], match_time)[served_sections]
            )
            pairs = [_key(ends) for ends in zip(inputs.network.origin, inputs.network.destination, strict=True)]
            wanted = self._by("response.share", pairs, 0.0) * inputs.demand
            pair = catalogue.section_pair[served_sections]
            riders[served_sections] *= wanted[pair] / np.maximum(
                np.bincount(pair, riders[served_sections])[pair], 1e-300
            )
        return replace(
            empty,
            working=working,
            flows=flows,
            base_fare=self._rows["plan.base_fare"][""],
            mile_fare=self._rows["plan.mile_fare"][""],
            match_time=match_time,
            parked=self._by("parking.parked", zones, 0.0),
            riders=riders,
            seat_cost=seat_cost,
            lp_state=LpState(self._basis()),
        )

    def _basis(self) -> Ints:
        packed = next(iter(self._rows.get("basis", {})), None)
        return np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(packed)) if packed else b"", "<i8"))


def _vehicles(near: Iterate, flows: np.ndarray, match_time: np.ndarray) -> np.ndarray:
    """Estimate for each section the flow of vehicles that can take its riders."""
    catalogue = near.inputs.catalogue
    rides = catalogue.rides_of(np.flatnonzero(flows))
    visits = catalogue.ride_on[rides]
    lead = (catalogue.leg_links @ near.traffic.time)[catalogue.visit_leg[visits]] - match_time[
        catalogue.visit_zone[visits]
    ]
    stopping = flows[catalogue.ride_route[rides]] * np.where(catalogue.ride_starts[rides] | (lead > -0.02), 1.0, 1e-3)
    return np.bincount(catalogue.ride_section[rides], stopping, len(catalogue.sections))


def _route(inputs: ModelInputs, key: str) -> int | None:
    """Return the number of the candidate route that a stored key names, or None if the route is not a candidate."""
    network = inputs.network
    if key.startswith("zone "):
        return inputs.catalogue.route_number.get(Route((int(key[5:]),), ()))
    links = tuple(map(int, key.split()))
    if max(links) >= len(network.tail):
        return None
    return inputs.catalogue.route_number.get(
        Route((int(network.tail[links[0]]), *network.head[list(links)].tolist()), links)
    )
