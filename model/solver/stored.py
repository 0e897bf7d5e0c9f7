"""An iterate as the table that a result stores, in terms that hold for any scenario on the same city."""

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
    """The names of the flows give the working set, and the values that are 0 the active set.

    The row `profit` holds the objective.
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
    """A start in the numbers of another network, without the routes and sections that have no place there.

    `nodes` and `links` give that network's number for each of the start's own, or -1 where it has none.
    """
    if np.array_equal(nodes, np.arange(len(nodes))) and np.array_equal(links, np.arange(len(links))):
        return start

    def moved(name: str, key: str) -> str | None:
        if name == "basis":  # it knows routes by their numbers, and the solver can do without it
            return None
        if not key or not name.startswith(("plan.", "parking.", "response.")):
            return key
        is_route = name.removeprefix("plan.") in STATES and not key.startswith("zone ")
        numbers = (links if is_route else nodes)[list(map(int, key.removeprefix("zone ").split()))]
        return None if (numbers < 0).any() else "zone " * key.startswith("zone ") + _key(tuple(numbers.tolist()))

    keys = [moved(name, key) for name, key in zip(start["name"], start["key"], strict=True)]
    return start.assign(key=keys).dropna(subset="key")


class StoredStart:
    """A start, by name and key. Format 1 has no riders and no basis, but each pair's share and each section's load."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._rows: dict[str, dict[str, float]] = {}
        for name, key, value in zip(*(table[column].tolist() for column in ("name", "key", "value")), strict=True):
            self._rows.setdefault(name, {})[key] = value
        self.flow_scale, self.objective = (self._rows[name][""] for name in ("level", "profit"))
        given = self._rows.get("setting", {})
        self.settings = given and settings_of(BASELINE) | given  # one that is newer than the start had its default
        self.searched = bool(self._rows.get("searched", {}).get(""))

    def _by(self, name: str, keys: list[str], default: float) -> np.ndarray:
        values = self._rows.get(name, {})
        return np.array([values.get(key, default) for key in keys], dtype=float)

    def as_iterate(self, empty: Iterate) -> Iterate:
        """On those of its routes that are candidates in `empty`'s case. It may not be fit to solve from yet."""
        inputs, catalogue = empty.inputs, empty.inputs.catalogue
        working, flows = empty.working.copy(), empty.flows.copy()
        for state, name in enumerate(STATES):
            for key, flow in self._rows.get(f"plan.{name}", {}).items():
                if (number := _route(inputs, key)) is not None:
                    working[state, number], flows[state, number] = True, max(flow, 0.0)
        served_sections = catalogue.sections_served_by(np.flatnonzero(working[0]))
        sections, zones = (
            [_key(catalogue.sections[each]) for each in served_sections],
            list(map(str, inputs.network.zones)),
        )
        riders, seat_cost = empty.riders.copy(), empty.seat_cost.copy()
        seat_cost[served_sections] = self._by("response.seat_cost", sections, np.nan)
        riders[served_sections] = self._by("response.riders", sections, 0.0)
        match_time = self._by("plan.match_time", zones, 0.0)
        if "response.load" in self._rows:
            riders[served_sections] = (
                self._by("response.load", sections, 0.0) * _vehicles(empty, flows[0], match_time)[served_sections]
            )
            pairs = [_key(ends) for ends in zip(inputs.network.origin, inputs.network.destination, strict=True)]
            wanted, pair = (
                self._by("response.share", pairs, 0.0) * inputs.demand,
                catalogue.section_pair[served_sections],
            )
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
    """By section, roughly the vehicles that can stop for it."""
    catalogue = near.inputs.catalogue
    rides = catalogue.rides_of(np.flatnonzero(flows))
    visits = catalogue.ride_on[rides]
    lead = (catalogue.leg_links @ near.traffic.time)[catalogue.visit_leg[visits]] - match_time[
        catalogue.visit_zone[visits]
    ]
    stopping = flows[catalogue.ride_route[rides]] * np.where(catalogue.ride_starts[rides] | (lead > -0.02), 1.0, 1e-3)
    return np.bincount(catalogue.ride_section[rides], stopping, len(catalogue.sections))


def _route(inputs: ModelInputs, key: str) -> int | None:
    """The number of the candidate route with these links, or of a zone's own, if there is one."""
    network = inputs.network
    if key.startswith("zone "):
        return inputs.catalogue.route_number.get(Route((int(key[5:]),), ()))
    links = tuple(map(int, key.split()))
    if max(links) >= len(network.tail):
        return None
    return inputs.catalogue.route_number.get(
        Route((int(network.tail[links[0]]), *network.head[list(links)].tolist()), links)
    )
