"""The time, memory and objective of single solves from nothing, each in a new process on one thread.

Name cases, or whole groups of them:

paper      The paper's 22 scenarios. The first of them is the case `baseline`.
difficult  Sioux Falls scenarios whose local optima lie far apart.
policies   Each tax, cap and kind of operator, on Sioux Falls.
market     Transit and rival operators.
cities     Public networks in which every zone is its own stop.
stops      Large public networks that are served at stops. A case's name ends with the number of stops.

With --repeats, solve number k (from 0) has solver.seed=k and its demand raised by k parts in ten million. That shows
how much a result depends on the seed and on rounding. The exit status is 1 unless every solve is verified.
"""

import sys
from itertools import islice
from typing import Any

import numpy as np
from support import best_known
from support.best_known import Case
from support.cities import network_of, with_files
from support.options import add_choices, parser_for, settings_in
from support.solves import Solved, solve_case
from support.timing import Timing, in_fresh_processes

from marue.pipeline.common.identity import as_overrides

SIOUX_FALLS = "sioux_falls"
TRANSIT, DUOPOLY = {"transit.enabled": True}, {"operator.count": 2}
PUBLIC = {"operator.objective": "welfare"}
WINNIPEG_STOPS = {"stops.count": 30, "stops.access_speed": 3.0}
POLICIES: dict[str, dict[str, Any]] = {
    "trip_tax": {"policy.trip_tax": 0.5},
    "mile_tax": {"policy.mile_tax": 0.1},
    "empty_mile_tax": {"policy.empty_mile_tax": 0.2},
    "hour_tax": {"policy.hour_tax": 2.0},
    "car_mile_tax": {"policy.car_mile_tax": 0.1},
    "fleet_cap": {"policy.max_fleet": 6000.0},
    "fare_caps": {"policy.max_base_fare": 2.0, "policy.max_mile_fare": 0.2},
    "wait_cap": {"policy.max_wait": 0.03},
    "fixed_fares_and_fleet": {"operator.base_fare": 3.32, "operator.mile_fare": 0.3, "operator.fleet_size": 11059.0},
    "public": PUBLIC,
    "public_break_even": PUBLIC | {"operator.min_profit": 0.0},
    "public_profitable": PUBLIC | {"operator.min_profit": 100_000.0},
    "sav_penalty": {"travellers.sav_penalty": 1.0},
    "sharing_cost": {"travellers.sharing_cost": 3.0},
}
CASES = [
    *best_known.paper_cases(),
    Case("difficult", "one_seat", SIOUX_FALLS, {"sav.seats": 1}),
    Case("difficult", "two_expensive_seats", SIOUX_FALLS, {"sav.seats": 2, "sav.price": 70_000, "sav.vot_saving": 0}),
    Case("difficult", "two_caps", SIOUX_FALLS, {"policy.max_fleet": 4000, "policy.max_wait": 0.05}),
    *(Case("policies", name, SIOUX_FALLS, settings) for name, settings in POLICIES.items()),
    Case("market", "transit", SIOUX_FALLS, TRANSIT),
    Case("market", "duopoly", SIOUX_FALLS, DUOPOLY),
    Case("market", "winnipeg_feeder", "winnipeg", WINNIPEG_STOPS | TRANSIT | DUOPOLY | {"stops.access_speed": 20.0}),
    Case("market", "winnipeg_walking", "winnipeg", WINNIPEG_STOPS | TRANSIT | DUOPOLY),
    Case("cities", "anaheim", "anaheim", {}),
    Case("cities", "massachusetts", "massachusetts", {}),
    Case("cities", "friedrichshain", "friedrichshain", {}),
    Case("cities", "lima", "lima", {}),
    Case("stops", "winnipeg_30", "winnipeg", WINNIPEG_STOPS),
    # Chicago Sketch is a region, whose stops are too far apart to walk to.
    *(
        Case("stops", f"chicago_{count}", "chicago", {"stops.count": count, "stops.access_speed": 30.0})
        for count in (15, 30, 45, 60)
    ),
]
LIMA_ZONES = 20  # Lima has too many OD pairs to serve without stops, so only its busiest zones are kept


def with_zones(case: Case) -> Case:
    if case.city != "lima":
        return case
    network = network_of(case.city)
    trips = np.bincount(np.r_[network.origin, network.destination], np.tile(network.trips, 2))
    busiest = sorted(np.argsort(-trips, kind="stable")[:LIMA_ZONES])
    return case.changed({"network.zones": tuple(network.node_ids[node] for node in busiest)})


def repeat(case: Case, number: int) -> Case:
    if number == 0:
        return case
    demand = case.settings.get("network.demand_scale", 1) * (1 + number * 1e-7)
    return case.changed({"network.demand_scale": demand, "solver.seed": case.settings.get("solver.seed", 0) + number})


def report(case: Case, solved: Solved, timing: Timing, *, record: bool) -> None:
    """Rivals are in an equilibrium, not at an optimum, so they have no best known objective."""
    has_best = solved.is_verified and solved.regret is None
    compared = f"; {best_known.as_text(best_known.shortfall(case, solved.objective))}" if has_best else ""
    print(f"  {solved.summary(timing)}{compared}", flush=True)
    if has_best and record:
        best_known.record(case, solved.objective)


def main() -> int:
    parser = parser_for(__doc__, "--set", "--jobs", "--record", "--networks", "--gmns", "--reference-seconds")
    names = dict.fromkeys([case.group for case in CASES] + [case.name for case in CASES if case.group != "paper"])
    add_choices(parser, "cases", ["baseline", *names], ["baseline"])
    parser.add_argument("--repeats", type=int, default=1, metavar="N", help="solves of each case (default: 1)")
    options = parser.parse_args()
    chosen = with_files(
        (case.city, case) for name in options.cases for case in CASES if name in (case.group, case.name)
    )
    cases = [with_zones(case).changed(settings_in(options.set)) for case in chosen]
    timing, are_verified = Timing.start(options.reference_seconds), True
    repeats = [repeat(case, number) for case in cases for number in range(options.repeats)]
    results = in_fresh_processes(solve_case, repeats, options.jobs)
    for case in cases:
        print(f"{case.name}: {case.city} {as_overrides(case.settings)}", flush=True)
        for solved in islice(results, options.repeats):
            report(case, solved, timing, record=options.record)
            are_verified &= solved.is_verified
    return 0 if are_verified else 1


if __name__ == "__main__":
    sys.exit(main())
