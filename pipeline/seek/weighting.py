"""Combines the measures of several weighted runs, such as the hours of a day or several possible futures.

An amount, such as profit, is the weighted mean of the runs' amounts. A share or a mean is the ratio of two such
amounts, so each run counts by its weight times the *denominator* of its own ratio: its trips, riders, vehicles or
miles.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from marue.model.checker import MEASURES, UNITS
from marue.pipeline.common.captions import HOURLY_TOTALS

Measures = Mapping[str, float | None]

DENOMINATOR_TABLES = ("routes", "sections", "stops")  # the tables that `denominators_of` reads

_DENOMINATORS = {
    "trips": ("sav_share", "transit_share"),
    "riders": (
        *("base_fare", "mean_fare", "mean_wait", "traveller_match_time", "group_size"),
        *("sparse_share", "riders_from_transit"),
    ),
    "fleet": ("in_service_share", "pickup_share", "relocation_share", "idle_share", "replacement_ratio"),
    "matches": ("vehicle_match_time",),
    "claims": ("occupancy",),
    "aboard": ("unseated_share",),
    "service_miles": ("riders_per_vehicle",),
    "rider_miles": ("mile_fare",),
    "shortest_miles": ("detour_ratio",),
    "vmt": ("used_road_capacity",),
    "revenue": ("regret",),
}
"""The measures that are ratios, by the name of their denominator."""
DENOMINATOR_OF = {measure: denominator for denominator, measures in _DENOMINATORS.items() for measure in measures}
_CHANGE = "_change"

SUMMED = tuple(name for name in MEASURES if UNITS["runs"][name] in ("$/h", "mi/h", "h/h", "t/h"))
"""The measures that are amounts per hour. If the weights are hours per year, their weighted sums are yearly totals."""

# The measures whose weighted sums are printed with an answer, besides those that the question names.
KEY_SUMS = ("profit", "revenue", "tax_revenue", "welfare", "vmt", "co2")


def denominators_of(row: Mapping[str, Any], trips: float, tables: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    """The denominators of a solved run's ratios.

    `row` is its row of `runs`, `trips` its total demand, and `tables` its rows of the `DENOMINATOR_TABLES`.
    """
    routes, sections, stops = (tables[name] for name in DENOMINATOR_TABLES)
    service_miles = float((routes["in_service"] * routes["length"]).sum())
    rider_miles = (row["riders_per_vehicle"] or 0.0) * service_miles
    return {
        "trips": trips,
        "riders": (row["sav_share"] or 0.0) * trips,
        "fleet": row["fleet_size"],
        "matches": float((stops["riders"] / stops["group_size"]).sum()),  # groups matched to vehicles per hour
        # The demand for seats: each section's riders, and those of other sections who compete for its seats.
        "claims": float((sections["riders"] + sections["competing_riders"]).sum()),
        "aboard": float(sum(map(sum, routes["aboard"]))),  # riders aboard, summed over all stops of all routes
        "service_miles": service_miles,
        "rider_miles": rider_miles,
        "shortest_miles": rider_miles / row["detour_ratio"] if row["detour_ratio"] else 0.0,
        "vmt": row["vmt"] or 0.0,
        "revenue": row["revenue"] or 0.0,
    }


def inputs_of(name: str) -> list[str]:
    """The measures that `weighted_mean` reads from each run in order to compute the measure `name`."""
    level = name.removesuffix(_CHANGE)
    return [name] if level == name else [name, level, *(["vmt", "vmt_change"] if level in DENOMINATOR_OF else [])]


def weighted_mean(
    name: str, weights: Sequence[float], runs: Sequence[Measures], denominators: Sequence[Mapping[str, float]]
) -> float | None:
    """One measure of the runs taken together; None if it has no value.

    A measure that ends in "_change" is the relative change of the runs' mean from the mean of their HV-only cases.
    """
    if len(runs) == 1:
        return runs[0][name]
    if name.endswith(_CHANGE):
        level = name.removesuffix(_CHANGE)
        hv_only_runs = [
            {each: _hv_only_level(run, each) for each in inputs_of(name) if f"{each}{_CHANGE}" in run} for run in runs
        ]
        hv_only = weighted_mean(
            level, weights, hv_only_runs, [{"vmt": each.get("vmt") or 0.0} for each in hv_only_runs]
        )
        now = weighted_mean(level, weights, runs, denominators)
        return None if now is None or not hv_only else now / hv_only - 1
    if name in DENOMINATOR_OF:
        weights = [
            weight * denominator[DENOMINATOR_OF[name]]
            for weight, denominator in zip(weights, denominators, strict=True)
        ]
    counted = [(weight, run[name]) for weight, run in zip(weights, runs, strict=True) if weight]
    known = [(weight, value) for weight, value in counted if value is not None]
    if not known or (len(known) < len(counted) and name != "regret"):  # only runs with rivals have a regret
        return None
    return sum(weight * value for weight, value in known) / sum(weight for weight, _ in known)


def weighted_sums(weights: Sequence[float], runs: Sequence[Measures]) -> dict[str, float]:
    """The weighted sum of each measure in `SUMMED` that all the runs have."""
    return {
        name: sum(weight * (run[name] or 0.0) for weight, run in zip(weights, runs, strict=True))
        for name in SUMMED
        if all(run[name] is not None for run in runs)
    }


def summed_unit(unit: str, total_weight: float) -> str:
    """The unit of a weighted sum of amounts per hour.

    Weights that add up to 1 are taken for probabilities, so the sum is still per hour. Any others are taken for hours.
    """
    return HOURLY_TOTALS.get(unit, unit) if math.isclose(total_weight, 1, rel_tol=0.02) else unit.removesuffix("/h")


def _hv_only_level(run: Measures, name: str) -> float | None:
    """A measure's value in the HV-only case, computed back from its change. A null change means that it was 0."""
    level, change = run[name], run[f"{name}{_CHANGE}"]
    if level is None or change == -1:
        return None
    return 0.0 if change is None else level / (1 + change)
