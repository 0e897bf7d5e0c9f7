"""The checker sums along routes. Here each term is summed as the paper writes it, at points far from equilibrium."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from cities import random_city
from pytest import approx

from marue.model.checker import audit
from marue.model.decisions import Decisions, RouteFlow, SectionFlow
from marue.model.network import find_candidates
from marue.model.settings.scenario import Matching, Routes, Scenario

EPSILON = 1e-3  # large, so that a max left unsmoothed would show
SCENARIO = Scenario(matching=Matching(b1=0.6, b2=0.9), routes=Routes(per_pair=3))
ZONE_VALUES = {
    "parking_capacity": 3000,
    "parking_search_time": 0.08,
    "parking_search_speed": 9,
    "parking_alpha": 0.5,
    "parking_beta": 2.5,
    "matching_constant": 0.3,
}


def smax(a, b):
    return (a + b + math.sqrt((a - b) ** 2 + EPSILON)) / 2


def smin(a, b):
    return a + b - smax(a, b)


class Point:
    """Random decisions in a random city, and the checker's tables for them."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        network = random_city(seed, zones=5, junctions=1, parallel=2)
        values = {name: value * rng.uniform(0.5, 1.5, 6) for name, value in ZONE_VALUES.items()}
        self.network = replace(network, zone_values=values)
        self.zones = network.zones.tolist()
        candidates = find_candidates(network, SCENARIO.routes)
        self.y = {r: RouteFlow(*rng.uniform(1, 30, 3) * [bool(r.links), 1, bool(r.links)]) for r in candidates.routes}
        self.q = {section: SectionFlow(rng.uniform(0, 150), rng.uniform(0, 0.1)) for section in candidates.sections}
        self.wy = dict(zip(self.zones, rng.permutation([0.03, 0.08, 0.15, 0.3, 1.4]), strict=True))
        cars = rng.uniform(0, 1000, (len(network.link_ids), 5))
        decisions = Decisions(
            base_fare=2,
            mile_fare=0.3,
            routes=self.y,
            vehicle_match_time=np.array(list(self.wy.values())),
            sections=self.q,
            cars=cars,
            smoothing=EPSILON,
            profit=0,
        )
        self.verdict = audit(self.network, SCENARIO, candidates, decisions, cars)
        self.link_time = self.verdict.tables["links"]["time"].to_numpy()
        self.by_zone = self.verdict.tables["zones"].set_axis(self.zones).to_dict()
        self.by_section = self.verdict.tables["sections"].to_dict("list")

        self.pi = defaultdict(dict)
        for route in self.y:
            stops = tuple(node for node in route.nodes if node in self.zones)
            for section in self.q:
                if any(stops[k : k + len(section)] == section for k in range(len(stops))):
                    self.pi[section][route] = self.g(route, section[0]) * self.y[route].in_service

    def t(self, route, node=None):
        return self.link_time[list(route.links[: None if node is None else route.nodes.index(node)])].sum()

    def g(self, route, zone):
        early = self.t(route, zone) - self.wy[zone]
        return 1 if zone == route.nodes[0] else (1 + early / math.sqrt(early**2 + EPSILON)) / 2

    def share(self, section, route):
        return self.pi[section].get(route, 0) / sum(self.pi[section].values())

    def riders(self, section, route):
        return self.q[section].riders * self.share(section, route)


@pytest.fixture(scope="module", params=range(3))
def point(request):
    return Point(request.param)


def test_sections_compete_from_a_shared_origin_or_by_passing_it(point):
    for row, own in enumerate(sorted(point.q)):
        rivals = [m for m in point.q if m != own and own[0] in m[:-1] and point.pi[m].keys() & point.pi[own].keys()]
        riders = sum(point.riders(m, r) for m in rivals for r in point.pi[own])
        wait = sum(point.q[m].seat_wait * point.share(own, r) for m in rivals for r in point.pi[m])
        found = [point.by_section[name][row] for name in ("vehicles", "competing_riders", "competing_wait")]
        assert found == approx([sum(point.pi[own].values()), riders, wait], rel=1e-9)


def test_each_zones_matching_and_wait_follow_the_papers_sums(point):
    for i in point.zones:
        boarding = [(section, r) for section in point.q if section[0] == i for r in point.pi[section]]
        nq = sum(point.riders(*ride) for ride in boarding)
        supply = sum(
            point.g(r, i) * (y.in_service - sum(point.riders(m, r) for m in point.q if i in m[1:-1]) / 4)
            for r, y in point.y.items()
            if i in r.nodes[:-1]
        )
        size, wq = smin(4, smax(1, nq / supply)), point.by_zone["traveller_match_time"][i]
        constant = point.network.zone_values["matching_constant"][i]
        assert point.by_zone["group_size"][i] == approx(size, rel=1e-9)
        assert constant * (nq * wq) ** 0.6 * (4 / size * nq / size * point.wy[i]) ** 0.9 == approx(nq / size, rel=1e-9)

        vacant = [(y, point.t(r)) for r, y in point.y.items() if r.nodes[-1] == i]
        starting = sum(y.pickup * (wq + t) + y.relocation * smax(wq, t) for y, t in vacant)
        starting /= sum(y.pickup + y.relocation for y, _ in vacant)
        waited = sum(
            point.riders(m, r) * (starting if r.nodes[0] == i else smax(wq, point.t(r, i))) for m, r in boarding
        )
        assert point.by_zone["wait"][i] == approx(waited / nq, rel=1e-9)


def test_parking_and_profit_follow_the_papers_sums(point):
    network, park, values = point.network, point.by_zone["parking_time"], point.network.zone_values
    parked = {i: network.trips[network.destination == i].sum() for i in point.zones}
    for section, flow in point.q.items():
        parked[section[-1]] -= flow.riders
    miles = fleet = 0
    for route, y in point.y.items():
        start, end, time = route.nodes[0], route.nodes[-1], point.t(route)
        wy, idle = point.wy[end], smax(0, point.wy[end] - time)
        parked[start] += y.pickup * smin(1, smax(0, wy - park[start]))
        parked[end] += y.relocation * smin(1, smax(0, wy - time - park[end]))
        miles += y.pickup * values["parking_search_speed"][start] * smin(park[start], wy)
        miles += y.relocation * values["parking_search_speed"][end] * smin(park[end], idle)
        miles += sum(y) * network.length[list(route.links)].sum()
        fleet += sum(y) * time + y.pickup * wy + y.relocation * idle
    for i in point.zones:
        crowding = values["parking_alpha"][i] * (parked[i] / values["parking_capacity"][i]) ** values["parking_beta"][i]
        assert park[i] == approx(values["parking_search_time"][i] * (1 + crowding), rel=1e-9)

    revenue = sum(
        point.riders(m, r) * (2 + 0.3 * network.length[list(r.links[r.nodes.index(m[0]) : r.nodes.index(m[-1])])].sum())
        for m in point.q
        for r in point.pi[m]
    )
    assert point.verdict.measures["profit"] == approx(revenue - 0.28 * miles - 42_000 * 0.4 / 3650 * fleet, rel=1e-9)
