from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from cities import city, figure_one, random_city

from marue.model.errors import InputError
from marue.model.network import describe, fingerprint, from_tables, require_service, select, sioux_falls, to_tables
from marue.model.settings.scenario import Routes, Selection


def two_way(*roads):
    return [link for a, b, miles in roads for link in ((a, b, miles), (b, a, miles))]


def test_the_built_in_case_is_the_papers():
    network = sioux_falls()
    assert network.link_ids == tuple(range(1, 77))
    assert [network.node_ids[zone] for zone in network.zones] == [1, 2, 4, 5, 10, 11, 13, 14, 15, 19, 20, 21]
    assert network.trips.sum() == pytest.approx(194_355, abs=0.5)
    assert describe(network).warnings == ()


def test_a_network_comes_back_from_parquet_as_it_was(tmp_path):
    odd = city(
        two_way(("007", "NA", 1 / 3), ("NA", "é", 0.0)),
        {("007", "é"): 1e-9, ("island", "é"): 0.0},
        no_through=["007"],
        zone_values=pd.DataFrame({"parking_capacity": [40.0]}, index=["é"]),
    )
    for network in (sioux_falls(), odd, select(odd, Selection(zones=("007", "é")))):
        for name, table in to_tables(network).items():
            table.to_parquet(tmp_path / name)
        again = from_tables(network.name, {path.name: pd.read_parquet(path) for path in tmp_path.iterdir()})
        for field in fields(network):
            np.testing.assert_equal(getattr(again, field.name), getattr(network, field.name))
        assert fingerprint(again) == fingerprint(network)


def test_the_fingerprint_follows_the_contents_and_not_the_name():
    network = random_city(0)
    assert fingerprint(replace(network, name="other", notes=("a note",))) == fingerprint(network)
    changed = [
        replace(network, **{name: np.nextafter(getattr(network, name), np.inf)})
        for name in ("length", "free_flow_time", "capacity", "alpha", "beta", "trips", "coordinates")
    ]
    changed += [replace(network, through=~network.through), replace(network, zones=np.arange(6))]
    changed += [replace(network, zone_values={"parking_beta": np.ones(6)})]
    assert len({fingerprint(each) for each in (network, *changed)}) == len(changed) + 1


def test_the_fingerprint_is_the_one_that_stored_folders_hold():
    assert fingerprint(sioux_falls()) == "8fd9a6af8f44604050611f489578ac22974b0f502f299879a7f7d33171e424b9"


def test_a_selection_keeps_the_trips_among_its_zones_and_scales_them():
    whole = sioux_falls()
    part = select(whole, Selection(zones=(10, "1", 2), demand_scale=2))
    assert part.zones.tolist() == [0, 1, 9]
    assert to_tables(part)["demand"].iloc[:2].to_numpy().ravel() == pytest.approx([1, 2, 406.6, 1, 10, 5285.8])
    assert part.trips.sum() + part.left_out["outside network.zones"] == pytest.approx(2 * whole.trips.sum())
    assert "trips outside network.zones" in describe(part).lines[1]


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        (Selection(zones=(1, 3, 99)), "3, 99 are not zones"),
        (Selection(zones=(2, 21)), "no trips run among the zones 2, 21"),
        (Selection(demand_scale=0), "network.demand_scale is 0"),
    ],
)
def test_a_selection_that_leaves_nothing_to_solve_is_refused(selection, message):
    with pytest.raises(InputError, match=message):
        select(sioux_falls(), selection)


def test_an_unreachable_zone_blocks_only_the_selections_that_hold_it():
    network = city([*two_way((1, 2, 1.0)), (17, 1, 1.0)], {(1, 2): 50.0, (2, 17): 120.0})
    with pytest.raises(InputError, match=r"zone 17 cannot be reached from zone 2, which sends it 120 trips.*\.zones"):
        select(network, Selection())
    assert select(network, Selection(zones=(1, 2))).trips.tolist() == [50.0]


def test_a_zone_behind_a_closed_node_is_unreachable():
    with pytest.raises(InputError, match="zone 3 cannot be reached"):
        select(city(two_way((1, 2, 0.0), (2, 3, 0.0)), {(1, 3): 5.0}, no_through=[2]), Selection())


def test_the_limit_on_pairs_applies_after_the_selection():
    ring = [(node, (node + 1) % 510, 1.0) for node in range(510)]
    origin, destination = np.nonzero(~np.eye(510, dtype=bool))
    network = city(ring, {(0, 1): 1.0}, zones=range(510))
    network = replace(network, origin=origin, destination=destination, trips=np.ones(len(origin)))
    with pytest.raises(InputError, match=r"259,590 pairs.*network\.zones"):
        select(network, Selection())
    assert len(select(network, Selection(zones=(1, 2, 3))).trips) == 6


def test_service_needs_a_way_back_but_no_trips_back():
    require_service(figure_one(ways_back=True))
    with pytest.raises(InputError, match=r"no way back from zone 3 to zone 1.*operator\.enabled=false"):
        require_service(figure_one())


def test_the_zone_with_no_way_out_is_the_one_to_blame():
    network = city([*two_way((1, 2, 1.0)), (2, 3, 1.0)], {(1, 2): 90.0, (1, 3): 5.0, (2, 3): 5.0})
    with pytest.raises(InputError) as refusal:
        require_service(network)
    (problem,) = refusal.value.problems
    assert "from zone 3 to zones 1, 2" in problem
    assert "leave zone 3 out" in problem
    require_service(select(network, Selection(zones=(1, 2))))


def test_vehicles_can_go_back_by_a_closed_node_only_if_it_is_a_zone():
    ring = city([(1, 2, 1.0), (2, 3, 1.0), (3, 1, 1.0)], {(1, 2): 9.0, (3, 1): 9.0}, no_through=[3])
    require_service(ring)
    with pytest.raises(InputError, match="no way back"):
        require_service(select(ring, Selection(zones=(1, 2))))


def test_the_summary_gives_the_size_and_the_mean_speed_and_trip():
    network = city(two_way((1, 2, 2.0), (2, 3, 4.0)), {(1, 2): 300.0, (1, 3): 100.0, (2, 2): 25.0})
    assert describe(network).lines == (
        "city: 3 zones, 3 nodes, 4 links",
        "400 trips per hour in 2 OD pairs; left out: 25 trips within a zone",
        "Free flow: mean speed 30 mph (48.3 km/h); mean trip 3 mi (4.83 km), 6 min",
    )


@pytest.mark.parametrize(
    ("factors", "warning"),
    [
        ({"free_flow_time": 60}, "mean free-flow speed is 0.5 miles per hour"),
        ({"length": 5280, "free_flow_time": 5280, "capacity": 1}, "Set network.length_unit"),
        ({"length": 1e-3, "free_flow_time": 1e-3}, "Check network.length_unit"),
        ({"trips": 24}, "must both be for one hour"),
        ({"free_flow_time": 0}, "No link has both a length and a time"),
    ],
)
def test_figures_in_the_wrong_unit_get_a_warning(factors, warning):
    network = sioux_falls()
    wrong = replace(network, **{name: getattr(network, name) * factor for name, factor in factors.items()})
    (text,) = describe(wrong).warnings
    assert warning in text


def test_it_is_said_when_nobody_can_board_on_the_way():
    def warns(network, routes=None):
        return any("nobody can board" in text for text in describe(network, routes).warnings)

    trips = {(1, 2): 9.0, (1, 3): 9.0}
    triangle = two_way((1, 2, 1.0), (2, 3, 1.0), (1, 3, 1.0))
    assert not warns(city(triangle, trips))
    assert warns(city(triangle, trips), Routes(max_stretch=1.5))
    assert warns(city(triangle, trips, no_through=[1, 2, 3]))
    assert warns(city(two_way((1, 4, 1.0), (2, 4, 1.0), (3, 4, 1.0)), trips))


def test_a_node_that_leads_nowhere_gets_a_warning():
    network = city([*two_way(("a", "b", 1.0)), ("a", "typo", 1.0)], {("a", "b"): 9.0})
    assert "no link in or no link out: typo" in describe(network).warnings[0]
