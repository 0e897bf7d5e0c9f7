from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from cities import city, public_files, random_city
from hypothesis import given, settings
from hypothesis import strategies as st
from public_networks import published_flows

from marue.model.errors import ConvergenceError, InputError
from marue.model.market.traffic import assign, costs_to_zones, hv_only
from marue.model.network import read_network, sioux_falls
from marue.model.settings.scenario import Scenario

BY_TIME = {"cost_per_mile": 0.0, "value_of_time": 1.0}


def least_costs(network, link_cost):
    """Nodes x zones, by networkx."""
    costs = np.full((len(network.node_ids), len(network.zones)), np.inf)
    for column, zone in enumerate(network.zones):
        graph = nx.MultiDiGraph()
        graph.add_node(zone)
        for tail, head, cost in zip(network.tail, network.head, link_cost, strict=True):
            if network.through[head] or head == zone:
                graph.add_edge(head, tail, weight=cost)
        for node, cost in nx.single_source_dijkstra_path_length(graph, zone).items():
            costs[node, column] = cost
    return costs


def assert_equilibrium(network, trips, found, *, cost_per_mile, value_of_time, background=0.0):
    load = (found.cars.sum(axis=1) + background) / network.capacity
    time = network.free_flow_time * (1 + network.alpha * load**network.beta)
    cost = cost_per_mile * network.length + value_of_time * time
    least = least_costs(network, cost)
    np.testing.assert_allclose(found.time, time, rtol=1e-12)
    np.testing.assert_allclose(found.cost_to, least, rtol=1e-12)
    zone = np.searchsorted(network.zones, network.destination)
    assert found.cars.sum(axis=1) @ cost == pytest.approx(trips @ least[network.origin, zone], rel=2e-10)
    balance = np.zeros_like(least)
    np.add.at(balance, network.tail, found.cars)
    np.add.at(balance, network.head, -found.cars)
    np.add.at(balance, (network.origin, zone), -trips)
    np.add.at(balance, (network.destination, zone), trips)
    assert (np.abs(balance) <= 1e-12 * np.bincount(zone, trips, len(network.zones))).all()
    assert (found.cars >= 0).all()


@pytest.mark.parametrize(("name", "units"), [("sioux_falls", ("0.01h", "mi")), ("anaheim", ("min", "ft"))])
def test_link_flows_match_the_published_best(name, units):
    network = read_network(*public_files(name), time_unit=units[0], length_unit=units[1])
    published = published_flows(name, network)
    flow = assign(network, network.trips, **BY_TIME).cars.sum(axis=1)
    assert np.abs(flow - published).sum() / published.sum() < 1e-5


def test_the_papers_city_today_has_its_known_miles_and_hours():
    network = sioux_falls()
    today = hv_only(network, Scenario())
    flow = today.cars.sum(axis=1)
    assert flow @ network.length == pytest.approx(560_553, abs=1)
    assert flow @ today.time == pytest.approx(25_540.5, abs=0.1)


def test_braess_drivers_split_evenly_and_all_pay_92():
    network = city([(1, 2, 1), (1, 3, 1), (2, 3, 1), (2, 4, 1), (3, 4, 1)], {(1, 4): 6.0}, capacity=1.0)
    fixed, per_car = np.array([1e-9, 50, 10, 50, 1e-9]), np.array([10, 1, 1, 1, 10])
    network = replace(network, free_flow_time=fixed, alpha=per_car / fixed, beta=np.ones(5))
    found = assign(network, network.trips, **BY_TIME)
    np.testing.assert_allclose(found.cars[:, 1], [4, 2, 2, 2, 4], rtol=1e-7)
    assert found.cost_to[0, 1] == pytest.approx(92)


def test_other_traffic_pushes_cars_onto_the_parallel_link():
    network = city([(1, 2, 3.0), (1, 2, 3.0)], {(1, 2): 6000.0})
    found = assign(network, network.trips, background=np.array([2000.0, 0.0]), **BY_TIME)
    np.testing.assert_allclose(found.cars[:, 1], [2000, 4000], rtol=1e-7)


def test_no_car_passes_through_a_closed_node_though_trips_start_and_end_there():
    trips = {(1, 2): 10.0, (1, 3): 20.0, (2, 3): 40.0}
    network = city([(1, 2, 1.0), (2, 3, 1.0), (1, 3, 9.0)], trips, no_through=[2])
    assert assign(network, network.trips, **BY_TIME).cars.tolist() == [[0, 10, 0], [0, 0, 40], [0, 0, 20]]
    assert costs_to_zones(network, network.length).tolist() == [[0, 1, 9], [np.inf, 0, 1], [np.inf, np.inf, 0]]


def test_without_trips_roads_are_empty_and_costs_are_at_free_flow():
    network = random_city(1)
    found = assign(network, 0 * network.trips, **BY_TIME)
    assert not found.cars.any() and found.gap == 0
    np.testing.assert_allclose(found.cost_to, least_costs(network, network.free_flow_time))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10_000))
def test_awkward_networks_reach_equilibrium_cold_and_warm(seed):
    rng = np.random.default_rng(seed)
    network = random_city(seed, zones=5, junctions=4, chords=6, parallel=4)
    links, pairs = len(network.tail), len(network.trips)
    connector = rng.random(links) < 0.2
    network = replace(
        network,
        through=np.arange(9) != rng.integers(12),
        length=np.where(connector, 0, network.length),
        free_flow_time=np.where(connector, 0, network.free_flow_time),
        alpha=rng.choice([0, 0.15, 0.15, 2], links),
        beta=rng.choice([0, 0.5, 1, 4, 4, 8], links),
    )
    found = None
    for _ in range(2):
        trips = network.trips * rng.choice([0, 1e-12, 1e-3, 1, 4], pairs)
        given = {
            "cost_per_mile": rng.choice([0, 0.5]),
            "value_of_time": 14.2,
            "background": rng.choice([0, 3000.0], links),
        }
        found = assign(network, trips, start=found, **given)
        assert_equilibrium(network, trips, found, **given)


def test_the_same_input_gives_the_same_bits_and_a_start_is_left_untouched():
    network = sioux_falls()
    cold = assign(network, network.trips, **BY_TIME)
    np.testing.assert_array_equal(cold.cars, assign(network, network.trips, **BY_TIME).cars)
    first, second = (assign(network, network.trips * 1.001, start=cold, **BY_TIME) for _ in range(2))
    np.testing.assert_array_equal(first.cars, second.cars)
    assert first.iterations < cold.iterations
    assert assign(network, network.trips, start=cold, **BY_TIME).iterations == 0


def test_a_gap_that_cannot_be_reached_is_an_error():
    network = random_city(2)
    with pytest.raises(ConvergenceError, match="stalled"):
        assign(network, network.trips, gap=-1.0, **BY_TIME)


def test_trips_with_no_way_are_refused_by_name():
    network = city([(1, 2, 1.0)], {(1, 2): 5.0, (2, 1): 7.0})
    with pytest.raises(InputError, match="zone 1 cannot be reached from zone 2, which sends it 7 trips"):
        assign(network, network.trips, **BY_TIME)


@pytest.mark.parametrize("factor", [-1.0, np.nan])
def test_trips_must_be_amounts(factor):
    network = random_city(1)
    with pytest.raises(ValueError, match="none below 0"):
        assign(network, factor * network.trips, **BY_TIME)


def test_a_start_from_other_roads_is_refused():
    network, other = random_city(1), random_city(2)
    with pytest.raises(ValueError, match="other roads"):
        assign(network, network.trips, start=assign(other, other.trips, **BY_TIME), **BY_TIME)
