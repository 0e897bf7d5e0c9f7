"""Finds the remarks on a run: warnings that its verified result lies outside what the model can describe.

docs/reliability.md explains each threshold.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from marue.model import thin_demand
from marue.model.network import Network
from marue.model.settings.scenario import Scenario
from marue.pipeline.analysis.breakdown import Columns
from marue.pipeline.analysis.design import Run

# A run gets a remark if it exceeds one of these thresholds.
LONGEST_TIME = 1.0  # the hours of a rider's or a vehicle's wait, a search for parking, or the delay on a link
MOST_OVER_CAP = 2.0  # a rider's whole wait, as a multiple of policy.max_wait
MOST_UNSEATED = 0.05  # the share of the riders aboard who have no seat

TABLES = ("sections", "stops", "zones", "links")
"""The tables that the remarks on every run need. A run that `is_overfull` also needs the table `routes`."""

_NO_RIDERS = 1e-9  # a served section with less than this share of all riders counts as unused
_ONE_HOUR = "The model describes one hour in a steady state, so it cannot represent a longer time."
# The openings of the remarks that the solver appends to a run's stored message.
_FREE_VEHICLES = "The fleet and the matching times mean little"
_STORED = re.compile(f"(?:{_FREE_VEHICLES}|Pooling is overstated).*", re.DOTALL)


class Remark(NamedTuple):
    """One warning about a run, in a few words (`short`) and in sentences (`words`)."""

    kind: str
    short: str
    words: str
    size: float  # how severe the problem is, compared with the same kind of remark on other runs


def without_remarks(message: str | None) -> str:
    """Remove the solver's remarks from a stored message, which leaves what it says about the search."""
    return _STORED.sub("", message or "").strip()


def is_overfull(run: Run) -> bool:
    return (run["unseated_share"] or 0) > MOST_UNSEATED


def remarks(run: Run, scenario: Scenario, network: Network, tables: Mapping[str, Columns]) -> list[Remark]:
    """Return the remarks on one run. `tables` holds the run's rows of the `TABLES`."""
    if run["status"] != "solved":
        return []
    found = list(_service_remarks(run, scenario, network, tables)) if run["fleet_size"] else []
    return [*found, *_road_remarks(network, tables["zones"], tables["links"])]


def _service_remarks(run: Run, scenario: Scenario, network: Network, tables: Mapping[str, Columns]) -> Iterator[Remark]:
    stops = tables["stops"]
    yield from _wait_remarks(scenario, tables["sections"], stops)
    if _FREE_VEHICLES in (run["message"] or ""):
        words = f"{_FREE_VEHICLES}: a vehicle hour costs nothing, so more idle vehicles always raise the objective."
        advice = "Give the vehicles a price, or set policy.max_fleet."
        yield Remark("free vehicles", "vehicles cost nothing", f"{words} {advice}", run["fleet_size"])
    elif (idle := run["vehicle_match_time"] or 0) > LONGEST_TIME:
        worst = int(np.nanargmax(stops["vehicle_match_time"]))
        words = (
            f"A vehicle waits {_time_text(idle)} for a match on average, and "
            f"{_time_text(stops['vehicle_match_time'][worst])} at stop {stops['stop'][worst]}. {_ONE_HOUR}"
        )
        yield Remark("idle vehicles", "vehicles idle for over an hour", words, idle)
    if is_overfull(run):
        words = (
            f"{run['unseated_share']:.0%} of the riders aboard have no "
            f"seat{_fullest_route_text(scenario, tables['routes'])}. The paper's rule pools the seats of all routes "
            "along a section, so real service would need more vehicles."
        )
        yield Remark("unseated", "riders exceed the seats", words, run["unseated_share"])
    if words := thin_demand.remark(network, scenario, run):
        yield Remark("thin demand", "demand is too thin", words, run["sparse_share"])


def _wait_remarks(scenario: Scenario, sections: Columns, stops: Columns) -> Iterator[Remark]:
    riders = sections["riders"]
    if not (used := riders > _NO_RIDERS * riders.sum()).any():
        return
    at_stop = dict(zip(stops["stop"].tolist(), stops["wait"].tolist(), strict=True))
    # Despite its name, the column `zones` holds the stops along each section.
    riders, along = riders[used], sections["zones"][used]
    for_seat = (sections["seat_wait"] + sections["competing_wait"])[used]
    waits = np.nan_to_num(np.array([at_stop.get(each[0], np.nan) for each in along], float)) + for_seat
    worst = int(waits.argmax())

    def described(limit: float) -> str:
        share = riders[waits > limit].sum() / riders.sum()
        seat = f", of which {_time_text(for_seat[worst])} is for a seat" if for_seat[worst] > 1 / 60 else ""
        return (
            f"Riders from stop {along[worst][0]} to stop {along[worst][-1]} wait {_time_text(waits[worst])}{seat}, and "
            f"{f'{share:.1%}' if share >= 0.001 else 'under 0.1%'} of all riders wait over {_time_text(limit)}."
        )

    if waits[worst] > LONGEST_TIME:
        words = f"{described(LONGEST_TIME)} {_ONE_HOUR} Treat those trips as not served."
        yield Remark("long wait", "riders wait over an hour", words, waits[worst])
    if (cap := scenario.policy.max_wait) and waits[worst] > MOST_OVER_CAP * cap:
        words = (
            f"{described(MOST_OVER_CAP * cap)} The cap of {_time_text(cap)} in policy.max_wait leaves out the wait "
            "for a seat, so the plan meets the cap without giving these riders a short wait."
        )
        yield Remark("over the cap", "waits are far over the cap", words, waits[worst] / cap)


def _fullest_route_text(scenario: Scenario, routes: Columns) -> str:
    """Return a clause that names the route on which the riders most exceed the seats."""
    most = np.array([max(aboard, default=0.0) for aboard in routes["aboard"]])
    over = np.where(routes["in_service"] > 0, most - scenario.sav.seats * routes["in_service"], -np.inf)
    worst = int(over.argmax())
    return (
        f", most of all on the route {' > '.join(map(str, routes['stops'][worst]))}, with "
        f"{most[worst] / routes['in_service'][worst]:.1f} riders per vehicle"
    )


def _road_remarks(network: Network, zones: Columns, links: Columns) -> Iterator[Remark]:
    if (parking := np.nan_to_num(zones["parking_time"])).max(initial=0) > LONGEST_TIME:
        words = (
            f"The search for parking takes {_time_text(parking.max())} in zone {zones['zone'][parking.argmax()]}. "
            f"{_ONE_HOUR} Check the zone's parking capacity."
        )
        yield Remark("parking", "parking takes over an hour", words, parking.max())
    if links["time"].max(initial=0) > LONGEST_TIME:
        free = dict(zip(network.link_ids, network.free_flow_time.tolist(), strict=True))
        delay = links["time"] - np.array([free[link] for link in links["link"].tolist()])
        if delay[worst := int(delay.argmax())] > LONGEST_TIME:
            words = (
                f"Congestion adds {_time_text(delay[worst])} on link {links['link'][worst]}, "
                f"from node {links['tail'][worst]} to node {links['head'][worst]}. {_ONE_HOUR} "
                "Check that capacities and trips are both for one hour."
            )
            yield Remark("congestion", "a link is delayed over an hour", words, delay[worst])


def _time_text(hours: float) -> str:
    return f"{hours:,.1f} h".replace(".0 ", " ") if hours >= 1 else f"{60 * hours:.3g} min"
