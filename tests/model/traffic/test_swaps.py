"""How an equilibrium's cars can move, and how they answer more traffic."""

from dataclasses import replace

import numpy as np
import pytest
from cities import city, random_city
from differences import slopes
from pytest import approx
from scipy.sparse import csr_array

from marue.model.market.traffic import assign, swaps
from marue.model.market.traffic.swaps import Rerouting, independent, swaps_of


def equilibrium(network, **options):
    return assign(network, network.trips, cost_per_mile=0.3, value_of_time=15.0, gap=1e-13, **options)


def congested(seed):
    network = random_city(seed, zones=4, junctions=2, chords=4, parallel=2)
    return replace(network, capacity=network.capacity / 4)


def free_links():
    """Nodes 2 and 3 are joined both ways by links that cost nothing."""
    links = [(1, 2, 1), (1, 3, 1.1), (2, 3, 0), (3, 2, 0), (2, 4, 1.2), (3, 4, 1), (4, 1, 2)]
    return city(links, {(1, 4): 9e3, (4, 1): 1e3})


def closed_zone():
    """The shortest way from 1 to 3 is through zone 2, which cars may not pass."""
    links = [(1, 2, 1), (2, 3, 1), (1, 3, 3), (1, 3, 3.1), (3, 1, 3)]
    return replace(city(links, {(1, 3): 9e3, (1, 2): 1e3, (2, 3): 1e3}), through=np.array([True, False, True]))


NETWORKS = {f"congested {seed}": congested(seed) for seed in range(3)}
NETWORKS |= {"free links": free_links(), "closed zone": closed_zone()}


@pytest.mark.parametrize("name", NETWORKS)
def test_the_usual_ways_are_cheapest_and_with_the_swaps_make_up_the_link_flows(name):
    network = NETWORKS[name]
    traffic = equilibrium(network)
    found = swaps_of(traffic, 1.0)
    assert found.cars.any()
    flows = found.usual.T @ network.trips + found.moves.T @ found.cars
    assert flows == approx(traffic.cars.sum(axis=1), abs=1e-6)
    least = traffic.cost_to[network.origin, np.searchsorted(network.zones, network.destination)]
    assert found.usual @ traffic.cost == approx(least)


@pytest.mark.parametrize("name", NETWORKS)
def test_a_swap_keeps_every_nodes_balance_and_costs_nothing_if_used_and_at_most_the_margin_if_not(name):
    network = NETWORKS[name]
    traffic = equilibrium(network)
    found, nodes = swaps_of(traffic, 1.0), np.eye(len(network.node_ids))
    assert not (found.moves @ (nodes[network.head] - nodes[network.tail])).any()
    extra = found.moves @ traffic.cost
    assert extra[found.cars > 0] == approx(0, abs=1e-7)
    assert ((extra > -1e-7) & (extra <= 1.0)).all()


def test_no_swap_leads_through_a_closed_zone():
    assert not swaps_of(equilibrium(closed_zone()), 100.0).moves.toarray()[:, :2].any()


def test_a_wider_margin_adds_swaps_and_the_others_keep_their_keys():
    traffic = equilibrium(congested(1))
    narrow, wide = (
        dict(zip(found.keys, found.moves.toarray().tolist(), strict=True))
        for found in (swaps_of(traffic, 0.0), swaps_of(traffic, 2.0))
    )
    assert 0 < len(narrow) < len(wide)
    assert {key: wide[key] for key in narrow} == narrow


def test_moves_that_follow_from_others_are_left_out():
    moves = csr_array([[1.0, -1, 0, 0], [0, 1, -1, 0], [1, 0, -1, 0]])
    others = csr_array([[-1.0, 0, 1, 0], [0, 0, 1, -1], [0, 0, 0, 0]])
    chosen, outside = independent(moves, others)
    assert (len(chosen), outside.tolist()) == (2, [1])
    chosen, outside = independent(moves[:0], others)
    assert (len(chosen), outside.tolist()) == (0, [0, 1])


@pytest.mark.parametrize("name", [*NETWORKS, "one way each"])
def test_the_marginal_delay_is_the_slope_of_the_equilibriums_times(name, monkeypatch):
    network = NETWORKS.get(name) or city([(1, 2, 2), (2, 3, 1), (3, 1, 2)], {(1, 3): 5e3, (2, 1): 3e3})
    background, by_time = np.full(len(network.tail), 50.0), np.random.default_rng(0).normal(size=len(network.tail))
    traffic = equilibrium(network, background=background)
    [expected] = slopes(lambda at: by_time @ equilibrium(network, background=at, start=traffic).time, background, 0.5)
    close = approx(expected, abs=1e-5 * np.abs(expected).max())
    assert Rerouting(traffic).delay(by_time) == close
    monkeypatch.setattr(swaps, "TUNING", replace(swaps.TUNING, dense_entries=0))  # as on a large network
    assert Rerouting(traffic).delay(by_time) == close
