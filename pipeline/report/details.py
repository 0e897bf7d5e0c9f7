"""Prepares a run's details for the page: its totals, links, zones, stops, shared routes and convergence."""

import base64
import gzip
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from marue.model.settings.scenario import Scenario
from marue.pipeline.analysis import breakdown
from marue.pipeline.analysis.breakdown import Columns
from marue.pipeline.analysis.colour_range import colour_range
from marue.pipeline.analysis.design import Run
from marue.pipeline.analysis.features import with_feature_measures

TABLES = ("links", "routes", "sections", "stops", "zones", "pairs", "convergence", "sensitivities", "alternatives")
_MOST_ROUTES = 15  # in the figure of who shares a vehicle
_MOST_ITERATIONS = 240  # in the figure of convergence
_LEAST_RIDERS = 1e-3  # a section with less than this share of a route's riders is not drawn


def of_run(run: Run, scenario: Scenario, tables: Mapping[str, Columns]) -> dict[str, Any]:
    """Return one run's details as plain values for JSON. `tables` holds the run's rows of the `TABLES`."""
    routes, solved = tables["routes"], run["status"] == "solved"
    has_vehicles = solved and run["fleet_size"] > 0
    return {
        "hours": added_up(breakdown.hours(run, routes) if has_vehicles else []),
        "money": added_up(breakdown.money(run, scenario, routes, tables["sections"]) if has_vehicles else []),
        "modes": added_up(breakdown.modes(run, scenario, tables["pairs"]) if solved else []),
        "links": _links(tables["links"]) if solved else None,
        "routes": shared_routes(routes, tables["sections"]) if solved else [],
        "zones": _zones(tables["zones"], tables["pairs"]) if solved else None,
        "stops": _stops(tables["stops"], tables["zones"]) if solved else None,
        "sensitivities": _sensitivities(tables["sensitivities"]),
        "alternatives": _alternatives(tables["alternatives"]),
        "convergence": _convergence(run, scenario, tables["convergence"]),
    }


def packed(value: Any) -> str:
    """Encode a value as JSON, compressed with gzip, in base 64. The page unpacks it only when it needs the value."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def added_up(parts: Sequence[breakdown.Part]) -> dict[str, Any] | None:
    """Return the parts and their total, rounded so that the shown parts add up, or None if there are no parts.

    Each part's share of the total is also given, unless a part is negative.
    """
    if not parts:
        return None
    rounded, total, decimals = breakdown.rounded_parts(parts)
    exact = sum(part.value for part in parts)
    has_shares = total > 0 and all(part.value >= 0 for part in rounded)
    shares = [round(part.value / exact, 5) for part in parts] if has_shares else None
    return {"parts": rounded, "shares": shares, "total": total, "decimals": decimals}


def shared_routes(routes: Columns, sections: Columns) -> list[dict[str, Any]]:
    """Return the routes for the figure of who shares a vehicle (the paper's Figure 5), with their riders by section.

    Routes are ranked by their riders times their number of sections beyond the first, so that busy routes on which
    different sections share vehicles come first.
    """
    if not len(routes["stops"]) or not len(sections["zones"]):
        return []
    per_vehicle = {
        tuple(stops): riders / vehicles
        for stops, riders, vehicles in zip(sections["zones"], sections["riders"], sections["vehicles"], strict=True)
        if vehicles > 0
    }
    found = []
    in_service = routes["in_service"] > 0
    columns = (routes[name][in_service].tolist() for name in ("stops", "stop_times", "can_board", "in_service"))
    for stops, times, can_board, vehicles in zip(*columns, strict=True):
        stops, can_board = np.asarray(stops).tolist(), np.asarray(can_board).tolist()
        # Equation (24): a section's riders split among its routes in proportion to the vehicles that they can board.
        riders = {
            (start, end): per_vehicle.get(tuple(stops[start : end + 1]), 0.0) * can_board[start] * vehicles
            for start in range(len(stops))
            for end in range(len(stops) - 1, start, -1)
        }
        if (total := sum(riders.values())) > 0:
            riders = {ends: count for ends, count in riders.items() if count > _LEAST_RIDERS * total}
            found.append((total * (len(riders) - 0.99), stops, times, vehicles, riders))
    return [
        {
            "stops": [str(stop) for stop in stops],
            "times": _rounded(times),
            "vehicles": _rounded([vehicles])[0],
            "riders": [[*ends, count] for ends, count in zip(riders, _rounded(riders.values()), strict=True)],
        }
        for _, stops, times, vehicles, riders in sorted(found, key=lambda route: -route[0])[:_MOST_ROUTES]
    ]


def _links(links: Columns) -> dict[str, list[float | None]] | None:
    """Return the links' flows of cars and SAVs, and those of the HV-only case, in the network's order."""
    if not len(links["link"]):
        return None
    flows = {name: links[f"{name}_flow"] for name in ("hv", "sav", "hv_only")}
    # All flows are rounded to the place of the fifth significant digit of the largest HV-only flow, or to whole numbers
    # if that place is before the point.
    decimals = 4 - int(np.log10(max(flows["hv_only"].max(), 1e-9)) // 1)
    return {name: _rounded(np.round(flow, max(decimals, 0)), 7) for name, flow in flows.items()}


def _zones(zones: Columns, pairs: Columns) -> dict[str, Any] | None:
    """Return the zones' columns in their stored units, and the `ranges` of the maps' colours in the maps' units."""
    if not len(zones["zone"]):
        return None
    columns = breakdown.by_zone(zones, pairs)
    mapped = (quantity.column for quantity in breakdown.ZONE_MAPS.values())
    shown = ("riders", "vehicle_match_time", "group_size", "parking_time", *mapped)
    drawn = {name: columns[of.column] * of.scale for name, of in breakdown.ZONE_MAPS.items()}
    return {
        "zone": [str(zone) for zone in columns["zone"]],
        "ranges": {name: _rounded(colour_range(of), 4) for name, of in drawn.items() if not np.isnan(of).all()},
        **{name: _rounded(columns[name], 4) for name in shown},
    }


def _stops(stops: Columns, zones: Columns) -> dict[str, list[Any]] | None:
    """Return the stops' columns, or None if each zone is its own stop.

    `of_zone` gives the index of each zone's stop, or -1 for a zone that no stop serves.
    """
    if not breakdown.has_stops(stops, zones):
        return None
    columns = breakdown.by_stop(stops, zones)
    return {
        "stop": [str(stop) for stop in columns["stop"]],
        "of_zone": breakdown.rows_of(zones["stop"], stops["stop"], "stops").tolist(),
        **{
            name: _rounded(columns[name], 4) for name in ("zones", "riders", "wait", "vehicle_match_time", "group_size")
        },
    }


def _sensitivities(sensitivities: Columns) -> list[tuple[Any, ...]]:
    """Return each setting's key, sensitivity, elasticity and one-sidedness, by falling absolute elasticity."""
    order = np.argsort(-np.abs(sensitivities["elasticity"]), kind="stable")
    sensitivities = {name: column[order] for name, column in sensitivities.items()}
    figures = (_rounded(sensitivities[name], 4) for name in ("slope", "elasticity"))
    return list(zip(sensitivities["setting"].tolist(), *figures, sensitivities["one_sided"].tolist(), strict=True))


def _alternatives(ends: Columns) -> list[list[Any]]:
    """Return each measure's name, with its least and its largest value among the plans that are nearly as good."""
    return [[name, *_rounded(ends["value"][ends["measure"] == name])] for name in dict.fromkeys(ends["measure"])]


def _convergence(run: Run, scenario: Scenario, iterations: Columns) -> dict[str, Any] | None:
    """Return the solver's progress at evenly spaced iterations, and at the last iteration of each stage.

    If there are very many stages, the last iterations of only the latest ones are added.
    """
    if not len(iterations["stage"]):
        return None
    measure, columns = breakdown.objective_progress(run, iterations)
    stage = columns["stage"]
    ends = np.flatnonzero(stage[1:] != stage[:-1])[-_MOST_ITERATIONS // 2 :]
    kept = np.union1d(ends, np.linspace(0, len(stage) - 1, _MOST_ITERATIONS - len(ends)).round().astype(int))
    digits = {"iteration": 12, "seconds": 3, "value": 6, "best": 6, "infeasibility": 2, "complementarity": 2}
    numbers = {name: _rounded(columns[name][kept], count) for name, count in digits.items()}
    if (
        measure == "profit"
        and "welfare" in with_feature_measures((), [scenario])
        and np.isfinite(columns["welfare_of_best"]).any()
    ):
        numbers["welfare"] = _rounded(columns["welfare_of_best"][kept], 6)
    return {"measure": measure, "stage": stage[kept].tolist(), **numbers}


def _rounded(values: Iterable[float], digits: int = 5) -> list[float | None]:
    """Round to a number of significant digits. A value that is not finite becomes None."""
    numbers = tuple(values.tolist() if isinstance(values, np.ndarray) else values)
    # Formatting all numbers in one call is faster, and a large report has millions of them.
    text = ",".join([f"%.{digits}g"] * len(numbers)) % numbers
    return json.loads(f"[{text.replace('-inf', 'nan').replace('inf', 'nan').replace('nan', 'null')}]")
