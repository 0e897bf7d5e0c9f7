"""A city and an equilibrium in it that are small enough to work out by arithmetic.

Zone 10 sends 1,000 trips to zone 30. Times do not depend on flows, because every link's β is 0.

    link  tail  head  miles  hours
    1     10    30    3      0.1
    2     10    30    6      0.2      parallel to link 1
    3     30    10    3      0.1
    4     10    20    1.5    0.05     zone 20 sends and receives nothing
    5     20    30    1.8    0.06

200 vehicles an hour take 400 riders along link 1, and come back on pickup.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from marue.model.checker import audit
from marue.model.decisions import Decisions, RouteFlow, SectionFlow
from marue.model.network import Candidates, Network, Route
from marue.model.network.build import build_network
from marue.model.settings.scenario import Hv, Matching, Parking, Sav, Scenario, Stops, Travellers

OUT, LONG_WAY, BY_20 = Route((0, 2), (0,)), Route((0, 2), (1,)), Route((0, 1, 2), (3, 4))
BACK, STAY = Route((2, 0), (2,)), Route((2,), ())
CANDIDATES = Candidates((OUT, BY_20, LONG_WAY, BACK, STAY), ((0, 2), (0, 1, 2)))
SCENARIO = Scenario(
    sav=Sav(price=36_500, seats=4, vot_saving=0.5, cost_per_mile=0.1, headway=0.8),  # $4 an hour
    hv=Hv(price=0, cost_per_mile=1.0),
    travellers=Travellers(driving_vot=20, waiting_vot=10, logit_scale=0.5),
    matching=Matching(constant=1, elasticity=0.5),
    parking=Parking(search_time=0.1, search_speed=5, alpha=0),
)

GROUP_SIZE = 400 / 200
MATCH_TIME = 0.5  # 200 = 1 · √(400 · wq) · √(4 / 2 · 200 · 0.5)
WAIT = MATCH_TIME + 0.1
DRIVING_COST = 3 * 1.0 + 20 * 0.1 + (10 + 1.0 * 5) * 0.1
RIDING_COST = DRIVING_COST - math.log(400 / 600) / 0.5
FARE = RIDING_COST - 10 * WAIT - 10 * 0.1
FLEET = 200 * 0.1 + 200 * (0.1 + 0.5)
PROFIT = 400 * FARE - 0.1 * (5 * 200 * 0.1 + 400 * 3) - 4 * FLEET


def cars(*flows):
    """Cars bound for zone 30, by link."""
    by_link = np.zeros((5, 3))
    by_link[: len(flows), 2] = flows
    return by_link


@dataclass(frozen=True)
class Case:
    network: Network
    scenario: Scenario
    candidates: Candidates
    decisions: Decisions
    today: np.ndarray

    def deciding(self, **changes):
        return replace(self, decisions=replace(self.decisions, **changes))

    def audit(self):
        return audit(self.network, self.scenario, self.candidates, self.decisions, self.today)


def shuttle(label=int, **options):
    """`label` makes a node's id from 10, 20 or 30. `options` are those of `build_network`."""
    rows = [(1, 10, 30, 3.0), (2, 10, 30, 6.0), (3, 30, 10, 3.0), (4, 10, 20, 1.5), (5, 20, 30, 1.8)]
    links = pd.DataFrame(
        [(n, label(a), label(b), d) for n, a, b, d in rows], columns=["link", "tail", "head", "length"]
    )
    links = links.assign(free_flow_time=links["length"] / 60, capacity=1000.0, alpha=1.0, beta=0.0)
    demand = pd.DataFrame({"origin": [label(10)], "destination": [label(30)], "trips": [1000.0]})
    decisions = Decisions(
        base_fare=FARE - 3 * 0.05,
        mile_fare=0.05,
        routes={OUT: RouteFlow(in_service=200), BACK: RouteFlow(pickup=200)},
        vehicle_match_time=np.array([0.5, 0, 0]),
        sections={(0, 2): SectionFlow(riders=400)},
        cars=cars(600),
        smoothing=1e-18,  # so small that max and min are the plain ones
        profit=PROFIT,
    )
    network = build_network("shuttle", links, demand, zones=map(label, (10, 20, 30)), **options)
    return Case(network, SCENARIO, CANDIDATES, decisions, cars(1000))


def at_stops(label=int, max_access=None, **options):
    """The same plan with stops at 10 and 30. Zone 20 is 1.5 miles from the first."""
    case = shuttle(label, **options).deciding(vehicle_match_time=np.array([0.5, 0]))
    stops = Stops(nodes=(label(10), label(30)), max_access=max_access)
    return replace(case, scenario=replace(SCENARIO, stops=stops), candidates=Candidates((OUT, BACK, STAY), ((0, 2),)))


def no_vehicles(**options):
    return shuttle(**options).deciding(
        routes={}, sections={}, vehicle_match_time=np.zeros(3), cars=cars(1000), profit=0
    )
