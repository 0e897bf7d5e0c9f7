"""Choosing stops, and gathering the zones at them."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from cities import city
from pytest import approx

from marue.model import InputError, Stops
from marue.model.network import catchments_of
from marue.model.network.p_median import p_median


def street():
    """Junctions 11 to 14 a mile apart, and by each a centroid, 1 to 4, that no route passes. 14 to 13 is one way."""
    ways = [(11, 12, 1.0), (12, 13, 1.0), *((zone, zone + 10, zone / 10) for zone in (1, 2, 3, 4))]
    links = [*ways, *((b, a, miles) for a, b, miles in ways), (14, 13, 1.0), (11, 14, 5.0)]
    network = city(links, {(1, 2): 10.0, (1, 3): 20.0, (2, 4): 40.0, (4, 1): 80.0, (3, 4): 160.0})
    return replace(network, through=np.array(network.node_ids) > 10)


def ids(catchments):
    return [catchments.city.node_ids[node] for node in catchments.service.zones]


@pytest.mark.parametrize("seed", range(5))
def test_no_exchange_of_one_site_betters_the_median(seed):
    rng = np.random.default_rng(seed)
    distance, weight = np.linalg.norm(rng.random((30, 1, 2)) - rng.random((9, 2)), axis=2), rng.random(30)
    chosen = p_median(distance, weight, 3)
    near = [each for each in combinations(range(9), 3) if len(set(each) & set(chosen)) >= 2]
    assert tuple(chosen) == min(near, key=lambda sites: weight @ distance[:, sites].min(axis=1))
    assert p_median(distance, 1e6 * weight, 3).tolist() == chosen.tolist()


def test_of_equal_sites_the_first_is_chosen():
    assert p_median(np.array([[1.0, 1.0, 5.0, 5.0], [5.0, 5.0, 1.0, 1.0]]), np.ones(2), 2).tolist() == [0, 2]


def test_zones_walk_to_the_nearest_stop_against_one_way_streets_too():
    found = catchments_of(street(), Stops(nodes=(14, 11)))
    assert ids(found) == [11, 14]
    assert found.stop.tolist() == [0, 0, 1, 1]
    assert found.access == approx([0.1, 1.2, 1.3, 0.4])
    assert found.service.trips.tolist() == [60.0, 80.0]
    assert (found.pair < 0).sum() == 2


def test_a_limit_on_access_leaves_zones_unserved():
    found = catchments_of(street(), Stops(nodes=(11, 14), max_access=1.2))
    assert found.stop.tolist() == [0, 0, -1, 1]
    assert np.isnan(found.access[2])
    assert found.service.trips.tolist() == [40.0, 80.0]


def test_a_count_chooses_junctions_where_the_trips_are():
    assert ids(catchments_of(street(), Stops(count=3))) == [11, 13, 14]


@pytest.mark.parametrize(
    ("stops", "expected"),
    [
        (Stops(nodes=(11, 77, 78)), "77.* 78 are not nodes"),
        (Stops(count=5), r"only 4 junctions .*11, 12, 13.* 14"),
        (Stops(nodes=(11, 12), max_access=0.15), r"no pair is left .* 11.* 12.* only 1 zone \(1\)"),
    ],
)
def test_stops_that_cannot_be_are_refused_by_their_ids(stops, expected):
    with pytest.raises(InputError, match=expected):
        catchments_of(street(), stops)
