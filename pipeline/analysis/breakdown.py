"""Breaks one solved run down by link, zone and stop, and splits its vehicle hours, revenue, trips and welfare."""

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
"""One run's rows of a table, as an array for each column.

A DataFrame for each run and table would double the time that a large report takes.
"""

_NOISE = 1e-6  # a remainder below this fraction of its total is rounding error, and is shown as 0

ZONE_MAPS = {
    "share": Quantity("share", "SAV share", "%", 100, "The SAV share of the trips that start in the zone", "SAV share"),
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
        "surplus",
        "Gain per trip",
        "$",
        1,
        "The gain in consumer surplus from the HV-only case, per trip that starts in the zone",
        "gain",
    ),
    "access": Quantity("access_time", "Access", "min", 60, "The access time between the zone and its stop", "access"),
}
"""The columns of `by_zone` that are drawn on maps, by the map's name."""


class Part(NamedTuple):
    """One part of a total."""

    label: str
    value: float


def columns_of(table: pd.DataFrame) -> Columns:
    """Return all of a table's columns but `run_id`, as arrays.

    A zone that no stop serves has None as its `stop`, since NaN would turn the other stops' ids into floats.
    """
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
    """Return a run's rows of the table `links` in the order of the network's links.

    Raises InputError unless the table has every link exactly once, with its flows.
    """
    ids = results.network_of(run["run_id"]).link_ids
    row = {link: row for row, link in enumerate(links["link"].tolist())}
    flows = [links[name] for name in ("hv_flow", "sav_flow", "hv_only_flow")]
    if len(links["link"]) != len(ids) or row.keys() != set(ids) or not np.isfinite(flows).all():
        raise InputError(
            f'{results.folder / "links"} is damaged: it lacks the flows of run "{run["name"]}" on some links. '
            "Restore it from a copy, or repeat `marue run` to repair the folder."
        )
    order = np.array([row[link] for link in ids])
    return {name: column[order] for name, column in links.items()}


def by_zone(zones: Columns, pairs: Columns) -> Columns:
    """Return the columns of the table `zones`, with four more that describe the trips that start in each zone.

    The new columns are the number of `trips`, their SAV `share`, their `transit_share` and their consumer `surplus` per
    trip. `transit_share` is NaN in a run without transit.
    """
    origin = rows_of(pairs["origin"], zones["zone"], "zones")
    trips, riders, by_transit, surplus = (
        np.bincount(origin, pairs[name], len(zones["zone"]))
        for name in ("demand", "riders", "transit_riders", "consumer_surplus")
    )
    divisor = np.where(trips > 0, trips, np.nan)
    transit = by_transit / (divisor if np.isfinite(pairs["transit_cost"]).any() else np.nan)
    return {**zones, "trips": trips, "share": riders / divisor, "surplus": surplus / divisor, "transit_share": transit}


def drivers(pairs: Columns) -> np.ndarray:
    """Return the drivers of each OD pair. `transit_riders` is NaN in a run from a release without transit."""
    return pairs["demand"] - pairs["riders"] - np.nan_to_num(pairs["transit_riders"])


def by_stop(stops: Columns, zones: Columns) -> Columns:
    """Return the columns of the table `stops`, and a column `zones` with the number of zones that use each stop."""
    users = Counter(zones["stop"].tolist())
    return {**stops, "zones": np.array([users[stop] for stop in stops["stop"].tolist()], int)}


def has_stops(stops: Columns, zones: Columns) -> bool:
    """Return whether a run's stops differ from its zones. By default they do not, as each zone is its own stop."""
    return set(stops["stop"].tolist()) != set(zones["zone"].tolist())


def rows_of(wanted: np.ndarray, ids: np.ndarray, table: str) -> Ints:
    """Return the row of each `wanted` id among a table's `ids`, and -1 for None.

    Raises InputError, which names the `table`, if a wanted id is missing.
    """
    row = {each: row for row, each in enumerate(ids.tolist())} | {None: -1}
    if unknown := set(wanted.tolist()) - row.keys():
        raise InputError(
            f"The table `{table}` is damaged: a run lacks {table[:-1]} {min(unknown)}, which the run's other tables "
            "refer to. Restore it from a copy, or repeat `marue run` to repair the folder."
        )
    return np.array([row[each] for each in wanted.tolist()], int)


def hours(run: Run, routes: Columns) -> list[Part]:
    """Split the vehicle hours of one hour of operation by what the vehicles are doing.

    They add up to the fleet size.
    """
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
    """Split the fleet's time into the shares in service, waiting for a match and driving empty.

    The list is empty if `idle_share` is null, as it is for a failed run.
    """
    if run["idle_share"] is None:
        return []
    return [
        Part("In service", run["in_service_share"]),
        Part("Waiting for a match", run["idle_share"]),
        Part("Driving empty", _beyond_noise(1 - run["in_service_share"] - run["idle_share"], 1)),
    ]


def money(run: Run, scenario: Scenario, routes: Columns, sections: Columns) -> list[Part]:
    """Split the fare revenue into the operator's costs, its taxes and its profit, in $/h."""
    revenue = float(sections["riders"] @ sections["fare"])
    vehicles, per_mile = scenario.sav.cost_per_hour * run["fleet_size"], scenario.sav.cost_per_mile
    service = per_mile * float(routes["in_service"] @ routes["length"])
    rest = revenue - run["profit"] - vehicles - service
    # A release that did not store `empty_vmt` had no taxes, so the whole remainder is the cost of empty miles.
    empty = rest if run["empty_vmt"] is None else per_mile * run["empty_vmt"]
    taxes = _beyond_noise(rest - empty, revenue + vehicles)
    return [
        Part("Vehicles and wages" if scenario.sav.driver_wage else "Vehicles", vehicles),
        Part("Miles in service", service),
        Part("Empty miles", empty),
        *([_signed_part("Taxes and tolls", "Subsidies, less taxes", taxes)] if taxes else []),
        _signed_part("Profit", "Loss", run["profit"]),
    ]


def modes(run: Run, scenario: Scenario, pairs: Columns) -> list[Part]:
    """Split one hour's trips by mode, and the SAV trips by the mode that their riders would take without SAVs.

    The list is empty for a run without transit, as every rider would then drive.
    """
    if not scenario.transit.enabled:
        return []
    parts = [Part("Drive", float(drivers(pairs).sum())), Part("Take transit", float(pairs["transit_riders"].sum()))]
    if riders := float(pairs["riders"].sum()):
        parts.append(Part("Take an SAV instead of driving", riders * (1 - run["riders_from_transit"])))
        parts.append(Part("Take an SAV instead of transit", riders * run["riders_from_transit"]))
    return parts


def gains(run: Run, scenario: Scenario, pairs: Columns) -> list[Part]:
    """Split welfare by who gains it, in $/h.

    The list is empty for a run from a release that did not measure welfare.
    """
    if run["welfare"] is None:
        return []
    operator = "All operators" if scenario.has_rivals else "Operator"
    return [
        *_surplus(run, pairs),
        _signed_part(f"{operator}: profit", f"{operator}: loss", run["profit"]),
        _signed_part("City: taxes and tolls", "City: subsidies, less taxes", run["tax_revenue"]),
        *_gains_of_others(run, scenario),
    ]


def _surplus(run: Run, pairs: Columns) -> list[Part]:
    # A release that did not store the parts of consumer surplus had no transit. The part that is due to the cost of
    # driving is then worked out from `pairs`.
    if run["surplus_from_riding"] is None:
        driving = float(pairs["demand"] @ (pairs["hv_only_cost"] - pairs["hv_cost"]))
        return [
            Part("Travellers: the option of an SAV", run["consumer_surplus"] - driving),
            _signed_part("Travellers: cheaper driving", "Travellers: more expensive driving", driving),
        ]
    return [
        Part("Travellers: the option of an SAV", run["surplus_from_riding"]),
        _signed_part("Travellers: saving on the roads", "Travellers: loss on the roads", run["surplus_from_roads"]),
        _signed_part("Travellers: saving on parking", "Travellers: loss on parking", run["surplus_from_parking"]),
    ]


def _gains_of_others(run: Run, scenario: Scenario) -> list[Part]:
    """Split the rest of welfare into the change in transit's revenue and the fall in external cost."""
    rest = run["welfare"] - run["consumer_surplus"] - run["profit"] - run["tax_revenue"]
    transit, external = (
        "Transit: change in revenue",
        ("Society: fall in external cost", "Society: rise in external cost"),
    )
    if not has_external_cost(scenario):
        return [Part(transit, rest)] if scenario.transit.enabled else []
    if not scenario.transit.enabled:
        return [_signed_part(*external, rest)]
    # The change is null if transit has no revenue in the HV-only case, and then it has none in this run either.
    change = run["transit_revenue_change"] or 0.0
    if 1 + change < _NOISE:  # too little revenue is left to work out that of the HV-only case from it
        return [Part("Transit's revenue and external cost", rest)]
    fare_change = run["transit_revenue"] * change / (1 + change)
    return [Part(transit, fare_change), _signed_part(*external, rest - fare_change)]


def rounded_parts(parts: Sequence[Part]) -> tuple[list[Part], float, int]:
    """Return the parts and their total, rounded so that they still add up, and the number of decimals to show.

    This is the largest remainder method: each part is rounded down, and the parts with the largest remainders are then
    rounded up.
    """
    values = np.array([part.value for part in parts])
    largest = np.abs(values).max(initial=0.0)
    decimals = 0 if largest >= 100 or not largest else 1 if largest >= 10 else 2
    units = values * 10**decimals
    whole, total = np.floor(units), round(float(units.sum()))
    whole[np.argsort(whole - units, kind="stable")[: total - int(whole.sum())]] += 1
    shown = [Part(part.label, each / 10**decimals + 0.0) for part, each in zip(parts, whole.tolist(), strict=True)]
    return shown, total / 10**decimals, decimals


def progress(iterations: Columns) -> Columns:
    """Return a run's rows of the table `convergence` in the order of its iterations, with two more columns.

    `best` is the profit of the best plan verified so far, and `welfare_of_best` is that plan's welfare.
    """
    order = np.argsort(iterations["iteration"], kind="stable")
    columns = {name: column[order] for name, column in iterations.items()}
    return columns | {
        "best": _filled_forward(columns["verified_profit"]),
        "welfare_of_best": _filled_forward(columns["verified_welfare"]),
    }


def objective_progress(run: Run, iterations: Columns) -> tuple[str, Columns]:
    """Return the name of the run's objective, and its `progress` with the columns `value` and `best` in that objective.

    Earlier releases recorded only profit by iteration, so their runs give profit even for a public operator.
    """
    columns = progress(iterations)
    if objective_of(run) == "welfare" and np.isfinite(columns["welfare"]).any():
        return "welfare", {**columns, "value": columns["welfare"], "best": columns["welfare_of_best"]}
    return "profit", {**columns, "value": columns["profit"]}


def _filled_forward(values: np.ndarray) -> np.ndarray:
    """Replace each NaN with the last number before it."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def _signed_part(gain: str, loss: str, value: float) -> Part:
    """Return a part with the label `loss` if its value, rounded to a cent, is negative, and else the label `gain`."""
    return Part(loss if round(value, 2) < 0 else gain, value)


def _beyond_noise(value: float, whole: float) -> float:
    return value if abs(value) > _NOISE * whole else 0.0
