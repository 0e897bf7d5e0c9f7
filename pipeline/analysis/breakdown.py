"""One solved run taken apart: by link, by zone, by stop, and where its hours and its money go."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from marue.model.errors import InputError
from marue.model.network.network import Ints
from marue.model.settings.scenario import Scenario
from marue.pipeline.analysis.design import Run
from marue.pipeline.analysis.features import has_external_cost
from marue.pipeline.analysis.labels import Quantity
from marue.pipeline.analysis.searches import objective_of
from marue.pipeline.store.results import Results

Columns = Mapping[str, np.ndarray]
"""One run's rows of a table. A DataFrame for each run and table would double the time of a large report."""

_NOISE = 1e-6  # of the whole: a remainder that is smaller is 0

ZONE_MAPS = {
    "share": Quantity("share", "SAV share", "%", 100, "Riders among the trips that start in the zone", "SAV share"),
    "transit": Quantity(
        "transit_share",
        "Transit share",
        "%",
        100,
        "Transit's share of the trips that start in the zone",
        "transit share",
    ),
    "wait": Quantity("wait", "Wait", "min", 60, "The wait for a match and a vehicle at the zone's stop", "wait"),
    "surplus": Quantity(
        "surplus", "Gain for a trip", "$", 1, "Consumer surplus over today, for a trip that starts in the zone", "gain"
    ),
    "access": Quantity("access_time", "Access", "min", 60, "The time between the zone and its stop", "access"),
}
"""The columns of `by_zone` that are drawn on maps, by the map's name."""


class Part(NamedTuple):
    """One part of a total."""

    label: str
    value: float


def columns_of(table: pd.DataFrame) -> Columns:
    """All but `run_id`. The `stop` of a zone that is not served is None, since NaN would turn the ids into floats."""
    return {
        str(name): column.to_numpy(object, na_value=None) if name == "stop" else column.to_numpy()
        for name, column in table.items()
        if name != "run_id"
    }


def columns_by_run(table: pd.DataFrame, run_ids: Sequence[str]) -> dict[str, Columns]:
    """Split a table's columns by run id. A run that has no rows gets empty columns."""
    rows, columns = table.groupby("run_id").indices, columns_of(table)
    return {run_id: {column: values[rows.get(run_id, [])] for column, values in columns.items()} for run_id in run_ids}


def by_link(results: Results, run: Run, links: Columns) -> Columns:
    """A run's `links` in the network's order. Raises InputError unless it has every link once, with its flows."""
    ids = results.network_of(run["run_id"]).link_ids
    row = {link: row for row, link in enumerate(links["link"].tolist())}
    flows = [links[name] for name in ("hv_flow", "sav_flow", "hv_only_flow")]
    if len(links["link"]) != len(ids) or row.keys() != set(ids) or not np.isfinite(flows).all():
        raise InputError(
            f'{results.folder / "links"} is damaged: it lacks the flows of run "{run["name"]}" on some links. '
            "Restore it from a copy, or repeat `marue run` to mend the folder."
        )
    order = np.array([row[link] for link in ids])
    return {name: column[order] for name, column in links.items()}


def by_zone(zones: Columns, pairs: Columns) -> Columns:
    """The columns of `zones`; and, of the trips that start in each, their number, SAV `share` and `surplus` a trip.

    Their `transit_share` is NaN in a run without transit.
    """
    origin = rows_of(pairs["origin"], zones["zone"], "zones")
    trips, riders, by_transit, surplus = (
        np.bincount(origin, pairs[name], len(zones["zone"]))
        for name in ("demand", "riders", "transit_riders", "consumer_surplus")
    )
    some = np.where(trips > 0, trips, np.nan)
    transit = by_transit / (some if np.isfinite(pairs["transit_cost"]).any() else np.nan)
    return {**zones, "trips": trips, "share": riders / some, "surplus": surplus / some, "transit_share": transit}


def drivers(pairs: Columns) -> np.ndarray:
    """By pair. A run from a release without transit has no `transit_riders`."""
    return pairs["demand"] - pairs["riders"] - np.nan_to_num(pairs["transit_riders"])


def by_stop(stops: Columns, zones: Columns) -> Columns:
    """The columns of `stops`, and the number of `zones` that use each."""
    users = Counter(zones["stop"].tolist())
    return {**stops, "zones": np.array([users[stop] for stop in stops["stop"].tolist()], int)}


def has_stops(stops: Columns, zones: Columns) -> bool:
    """False if each zone is its own stop, and there is no other."""
    return set(stops["stop"].tolist()) != set(zones["zone"].tolist())


def rows_of(wanted: np.ndarray, ids: np.ndarray, table: str) -> Ints:
    """Where each of the `wanted` is among a table's `ids`, and -1 for None. Raises InputError if one is not there."""
    row = {each: row for row, each in enumerate(ids.tolist())} | {None: -1}
    if unknown := set(wanted.tolist()) - row.keys():
        raise InputError(
            f"The table `{table}` is damaged: a run lacks {table[:-1]} {min(unknown)}, which its other tables name. "
            "Restore it from a copy, or repeat `marue run` to mend the folder."
        )
    return np.array([row[each] for each in wanted.tolist()], int)


def hours(run: Run, routes: Columns) -> list[Part]:
    """The fleet's vehicle hours in one hour."""
    fleet, time = run["fleet_size"], routes["time"]
    pickup, relocation = (float(routes[name] @ time) for name in ("pickup", "relocation"))
    return [
        Part("In service", run["in_service_share"] * fleet),
        Part("Waiting for a match, before pickup", _beyond_noise(run["pickup_share"] * fleet - pickup, fleet)),
        Part("Driving to a pickup", pickup),
        Part(
            "Waiting for a match, after relocating", _beyond_noise(run["relocation_share"] * fleet - relocation, fleet)
        ),
        Part("Driving to relocate", relocation),
    ]


def fleet_states(run: Run) -> list[Part]:
    """Shares of the fleet's hours, with all waiting apart from all driving. Empty if the run's row does not tell."""
    if run["idle_share"] is None:
        return []
    return [
        Part("In service", run["in_service_share"]),
        Part("Waiting for a match", run["idle_share"]),
        Part("Driving empty", _beyond_noise(1 - run["in_service_share"] - run["idle_share"], 1)),
    ]


def money(run: Run, scenario: Scenario, routes: Columns, sections: Columns) -> list[Part]:
    """Where the fares go, in $/h."""
    revenue = float(sections["riders"] @ sections["fare"])
    vehicles, per_mile = scenario.sav.cost_per_hour * run["fleet_size"], scenario.sav.cost_per_mile
    service = per_mile * float(routes["in_service"] @ routes["length"])
    rest = revenue - run["profit"] - vehicles - service
    # A run from a release that did not count empty miles paid no taxes either.
    empty = rest if run["empty_vmt"] is None else per_mile * run["empty_vmt"]
    taxes = _beyond_noise(rest - empty, revenue + vehicles)
    return [
        Part("Vehicles and wages" if scenario.sav.driver_wage else "Vehicles", vehicles),
        Part("Miles in service", service),
        Part("Empty miles", empty),
        *([_either("Taxes and tolls", "Subsidies, less taxes", taxes)] if taxes else []),
        _either("Profit", "Loss", run["profit"]),
    ]


def modes(run: Run, scenario: Scenario, pairs: Columns) -> list[Part]:
    """All trips in one hour, with the riders by the mode that they would take without the service.

    Empty without transit, as every rider would then drive.
    """
    if not scenario.transit.enabled:
        return []
    parts = [Part("Drive", float(drivers(pairs).sum())), Part("Take transit", float(pairs["transit_riders"].sum()))]
    if riders := float(pairs["riders"].sum()):
        parts.append(Part("Ride, in place of driving", riders * (1 - run["riders_from_transit"])))
        parts.append(Part("Ride, in place of transit", riders * run["riders_from_transit"]))
    return parts


def gains(run: Run, scenario: Scenario, pairs: Columns) -> list[Part]:
    """Welfare by who gets it, in $/h. Empty for a run from a release that did not measure it."""
    if run["welfare"] is None:
        return []
    operator = "All operators" if scenario.has_rivals else "Operator"
    return [
        *_surplus(run, pairs),
        _either(f"{operator}: profit", f"{operator}: loss", run["profit"]),
        _either("City: taxes and tolls", "City: subsidies, less taxes", run["tax_revenue"]),
        *_gains_of_others(run, scenario),
    ]


def _surplus(run: Run, pairs: Columns) -> list[Part]:
    if run["surplus_from_riding"] is None:  # its release had no transit, and did not tell roads from parking
        driving = float(pairs["demand"] @ (pairs["hv_only_cost"] - pairs["hv_cost"]))
        return [
            Part("Travellers: the choice to ride", run["consumer_surplus"] - driving),
            _either("Travellers: cheaper driving", "Travellers: dearer driving", driving),
        ]
    return [
        Part("Travellers: the choice to ride", run["surplus_from_riding"]),
        _either("Travellers: saving on the roads", "Travellers: loss on the roads", run["surplus_from_roads"]),
        _either("Travellers: saving on parking", "Travellers: loss on parking", run["surplus_from_parking"]),
    ]


def _gains_of_others(run: Run, scenario: Scenario) -> list[Part]:
    """The change in transit's revenue, and the fall in external cost. Together they are the rest of welfare."""
    rest = run["welfare"] - run["consumer_surplus"] - run["profit"] - run["tax_revenue"]
    transit, harm = "Transit: change in revenue", ("Society: fall in external cost", "Society: rise in external cost")
    if not has_external_cost(scenario):
        return [Part(transit, rest)] if scenario.transit.enabled else []
    if not scenario.transit.enabled:
        return [_either(*harm, rest)]
    change = run["transit_revenue_change"] or 0.0  # null if transit has no revenue today, and then it has none now
    if 1 + change < _NOISE:  # so little revenue is left that today's does not follow from it
        return [Part("Transit's revenue and external cost", rest)]
    fares = run["transit_revenue"] * change / (1 + change)
    return [Part(transit, fares), _either(*harm, rest - fares)]


def rounded_parts(parts: Sequence[Part]) -> tuple[list[Part], float, int]:
    """The parts and their total, rounded so that they still add up; and the decimals to show them with.

    Each part is rounded down, and those with the largest remainders are then rounded up.
    """
    values = np.array([part.value for part in parts])
    largest = np.abs(values).max(initial=0.0)
    decimals = 0 if largest >= 100 or not largest else 1 if largest >= 10 else 2
    units = values * 10**decimals
    whole, total = np.floor(units), round(float(units.sum()))
    whole[np.argsort(whole - units, kind="stable")[: total - int(whole.sum())]] += 1
    shown = [Part(part.label, each / 10**decimals + 0.0) for part, each in zip(parts, whole.tolist(), strict=True)]
    return shown, total / 10**decimals, decimals


def progress(steps: Columns) -> Columns:
    """The columns of a run's `convergence` in order, with the `best` profit verified so far, and `its_welfare`."""
    order = np.argsort(steps["iteration"], kind="stable")
    columns = {name: column[order] for name, column in steps.items()}
    return columns | {"best": _latest(columns["verified_profit"]), "its_welfare": _latest(columns["verified_welfare"])}


def objective_progress(run: Run, steps: Columns) -> tuple[str, Columns]:
    """The run's objective, and its `progress` with `value` and `best` in that. Releases recorded only profit."""
    columns = progress(steps)
    if objective_of(run) == "welfare" and np.isfinite(columns["welfare"]).any():
        return "welfare", {**columns, "value": columns["welfare"], "best": columns["its_welfare"]}
    return "profit", {**columns, "value": columns["profit"]}


def _latest(values: np.ndarray) -> np.ndarray:
    """Each NaN gives way to the last number before it."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def _either(gain: str, loss: str, value: float) -> Part:
    """A part whose label agrees with its sign, once it is rounded to a cent."""
    return Part(loss if round(value, 2) < 0 else gain, value)


def _beyond_noise(value: float, whole: float) -> float:
    return value if abs(value) > _NOISE * whole else 0.0
