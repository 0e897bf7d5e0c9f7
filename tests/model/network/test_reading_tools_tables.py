"""Tables of links mean what the tools that wrote them mean."""

import numpy as np
import pandas as pd
import pytest
from cities import public_files
from city_files import ends, problems_in, read_city, said
from layouts import LAYOUTS, METRES, TOLLED, saved, town, written

from marue.model.network import describe, read_network

TRIP = "origin,destination,trips\n1,2,100\n"
GMNS = "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity"
MILES = {"length_unit": "mi", "speed_unit": "mph", "time_unit": None}


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_a_random_town_reads_back_the_same_from_each_tools_layout(layout, tmp_path):
    tool, units = LAYOUTS[layout]
    for seed in range(12):
        nodes, streets = town(seed)
        links = saved(layout, written(layout, streets, seed), tmp_path, seed)
        demand = pd.DataFrame({"origin": nodes[:2], "destination": nodes[2:4], "trips": 50})
        city = read_network(links, demand, **units)

        ids = np.array(city.node_ids)
        read = zip(ids[city.tail], ids[city.head], city.length, city.free_flow_time, city.capacity, strict=True)
        roads = [way for street in streets if street.for_cars for way in street.ways]
        right = [(way.tail, way.head, way.metres / METRES, way.minutes / 60, way.capacity) for way in roads]
        np.testing.assert_allclose(sorted(read), sorted(right), rtol=1e-9, err_msg=f"seed {seed}")
        tolls = sorted((way.tail, way.head, way.toll * (layout in TOLLED)) for way in roads)
        assert sorted(zip(ids[city.tail], ids[city.head], city.tolls, strict=True)) == tolls, f"seed {seed}"
        assert said(city.notes[:1], tool)
        assert city.warnings == (), f"seed {seed}"


def test_a_setting_overrules_the_tool_that_was_recognised(tmp_path):
    links = "u,v,osmid,oneway,length,travel_time,capacity\n1,2,9,False,2,3,900\n2,1,9,False,2,3,900\n"
    assert len(read_city(tmp_path, links, TRIP).tail) == 2
    plain = read_city(tmp_path, links, TRIP, convention="plain")
    assert len(plain.tail) == 4
    assert said(plain.notes, "as network.convention says")
    assert said(plain.warnings, "that makes two links each way")
    assert said(problems_in(tmp_path, links, TRIP, convention="visum"), "choose among matsim, osm2gmns")


def test_an_undirected_osmnx_graph_gets_both_directions(tmp_path):
    links = "u,v,osmid,oneway,length,travel_time,capacity\n1,2,9,False,2,3,900\n2,3,9,True,2,3,900\n"
    assert ends(read_city(tmp_path, links, TRIP)) == [(1, 2), (2, 1), (2, 3)]


def test_one_street_that_osmnx_lists_both_ways_shows_that_each_row_is_one_direction(tmp_path):
    rows = "".join(f"{tail},{head},9,False,2,3,900\n" for tail, head in [(1, 2), (2, 1), (2, 3), (3, 4), (4, 1)])
    assert len(read_city(tmp_path, f"u,v,osmid,oneway,length,travel_time,capacity\n{rows}", TRIP).tail) == 5


def test_matsims_links_stay_matsims_under_the_names_that_gmns_has_for_their_ends(tmp_path):
    links = "from_node_id,to_node_id,length,freespeed,capacity,permlanes,modes\n1,2,900,15,1200,2,car\n"
    city = read_city(tmp_path, links, TRIP, length_unit=None, time_unit=None)
    assert [*city.capacity, *city.free_flow_time * 60] == pytest.approx([1200, 1])


def test_osmnx_counts_the_lanes_of_both_sides(tmp_path):
    links = "u,v,oneway,length,travel_time,lanes,capacity_per_lane\n1,2,False,2,3,4,900\n2,1,False,2,3,4,900\n"
    assert read_city(tmp_path, links + "2,3,True,2,3,4,900\n", TRIP).capacity.tolist() == [1800, 1800, 3600]


def test_a_direction_that_aequilibrae_does_not_have_is_refused(tmp_path):
    links = "a_node,b_node,direction,distance,time,capacity\n1,2,0,2,3,900\n2,3,2,2,3,900\n"
    assert problems_in(tmp_path, links, TRIP) == [
        'links.csv, row 3: direction is "2"; it must be 0 for both ways, or 1 or -1 for one way'
    ]


def test_a_missing_value_for_the_way_back_is_not_taken_from_the_way_there(tmp_path):
    links = "a_node,b_node,direction,distance,time,capacity_ab,capacity_ba\n1,2,0,2,3,900,\n"
    assert problems_in(tmp_path, links, TRIP) == ["links.csv, row 2: capacity_ba is empty; give a number"]


def test_the_cars_mode_can_be_named(tmp_path):
    links = "a_node,b_node,direction,distance,time,capacity,modes\n1,2,1,2,3,900,pw\n2,1,1,2,3,900,wx\n"
    assert ends(read_city(tmp_path, links, TRIP, car_mode="p")) == [(1, 2)]
    assert said(problems_in(tmp_path, links, TRIP), "name it with network.car_mode")


def test_more_than_a_lane_carries_is_warned_of_and_can_be_read_as_the_whole_links(tmp_path):
    links = f"{GMNS}\n1,1,2,4,60,4,9200\n2,2,1,4,60,2,3600\n"
    assert said(read_city(tmp_path, links, TRIP, **MILES).warnings, "no lane carries so many")
    whole = read_city(tmp_path, links, TRIP, capacity_per="link", **MILES)
    assert (whole.capacity.tolist(), whole.warnings) == ([9200, 3600], ())


def test_volume_delay_columns_come_first_unless_the_user_names_others(tmp_path):
    links = f"{GMNS},t,VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1\n1,1,2,3,60,2,1800,6,9,3000,0.2,3\n"
    city = read_city(tmp_path, links, TRIP, **MILES)
    assert [*city.free_flow_time * 60, *city.capacity, *city.alpha, *city.beta] == pytest.approx([9, 3000, 0.2, 3])
    asked = MILES | {"time_unit": "min", "columns": {"free_flow_time": "t"}, "capacity_per": "lane"}
    city = read_city(tmp_path, links, TRIP, **asked)
    assert [*city.free_flow_time * 60, *city.capacity] == pytest.approx([6, 3600])


def test_both_directions_may_share_an_id_but_two_roads_may_not(tmp_path):
    links = f"{GMNS}\n70,2,1,2,30,1,1100\n70,1,2,2,30,1,1200\n"
    city = read_city(tmp_path, links, TRIP, **MILES)
    assert (city.link_ids, city.capacity.tolist()) == (("70", "70:back"), [1200, 1100])
    assert said(problems_in(tmp_path, links.replace("70,2,1", "70,2,3"), TRIP, **MILES), "an id of its own")


def test_gmns_uses_are_looked_up_in_its_groups_and_definitions(tmp_path):
    (tmp_path / "use_group.csv").write_text('use_group,uses\nmotor,"private,coach"\nprivate,pkw\nslow,"coach,velo"\n')
    (tmp_path / "use_definition.csv").write_text("use,persons_per_vehicle,pce\npkw,1.2,1\ncoach,30,2\nvelo,1,0.3\n")
    rows = (f"{head},1,{head},2,30,1,900,{uses}\n" for head, uses in enumerate(["motor", "slow", "pkw", "velo"], 2))
    city = read_city(tmp_path, f"{GMNS},allowed_uses\n{''.join(rows)}", TRIP, **MILES)
    assert (ends(city), city.warnings) == ([(1, 2), (1, 4)], ())


def test_a_use_that_nothing_defines_is_warned_of(tmp_path):
    city = read_city(tmp_path, f"{GMNS},allowed_uses\n1,1,2,2,30,1,900,pkw\n", TRIP, **MILES)
    assert said(city.warnings, '"pkw" are read as open to cars')


@pytest.mark.parametrize(
    ("column", "value", "kind"),
    [
        ("DIR", "-1", "direction"),
        ("Reversible", "1", "direction"),
        ("TSYSSET", "B", "access"),
        ("modes", "w", "access"),
        ("closed", "1", "access"),
        ("highway", "footway", "access"),
        ("link_type_name", "Cycleway", "access"),
        ("AM_CAP", "400", "capacity"),
        ("turn_penalty", "2", "time"),
        ("vdf", "conical", "time"),
    ],
)
def test_an_unread_column_that_may_change_a_link_is_warned_of_by_name(column, value, kind, tmp_path):
    links = f"tail,head,length,free_flow_time,capacity,street,{column}\n1,2,2,3,900,Mill Lane,{value}\n"
    [warning] = read_city(tmp_path, links, TRIP).warnings
    assert f'"{column}" is not read, but may change the links\' {kind}' in warning


@pytest.mark.parametrize(
    "comment",
    [
        "~ tail head capacity (veh/h/lane) length (km) fftt (min) b power speed toll lanes ;",
        "~ Capacity is per lane. Length in km, time in min.\n~ tail head capacity length fftt b power speed toll lanes",
        "<ORIGINAL HEADER>~\tFrom\tTo\tCapacity per lane\tLength (km)\tTime (min)\tB\tPower\tSpeed\tToll\tLanes\t;",
    ],
)
def test_a_tntp_header_states_units_and_capacity_per_lane(comment, tmp_path):
    path = tmp_path / "town_net.tntp"
    path.write_text(f"<NUMBER OF LINKS> 1\n{comment}\n<END OF METADATA>\n1 2 900 1.609344 3 0.15 4 0 0 3 ;\n")
    city = read_city(tmp_path, path, TRIP, time_unit=None, length_unit=None)
    assert [*city.capacity, *city.length, *city.free_flow_time] == pytest.approx([2700, 1, 0.05])


def test_tntp_capacity_per_lane_with_no_lanes_is_refused(tmp_path):
    path = tmp_path / "town_net.tntp"
    path.write_text("<END OF METADATA>\n~ capacity per lane\n1 2 900 2 3 0.15 4 0 0 1 ;\n")
    assert said(problems_in(tmp_path, path, TRIP), "set network.capacity_per=link")
    assert read_city(tmp_path, path, TRIP, capacity_per="link").capacity.tolist() == [900]


def test_a_capacity_of_one_with_the_real_one_folded_into_alpha_is_no_overload(tmp_path):
    links = "tail,head,length,free_flow_time,capacity,alpha\n1,2,2,3,1,{}\n"
    folded, real = (describe(read_city(tmp_path, links.format(alpha), TRIP)) for alpha in (0.15 / 900**4, 0.15))
    assert not said(folded.warnings, "over twice")
    assert said(real.warnings, "over twice")


def test_winnipegs_roads_are_not_said_to_be_overloaded():
    files = public_files("winnipeg")
    assert not said(
        describe(read_network(*files, time_unit="min", length_unit="0.5km"), operator=False).warnings, "twice"
    )


def test_another_periods_volume_delay_columns_can_be_named(tmp_path):
    links = f"{GMNS},VDF_fftt1,VDF_cap1,VDF_fftt2,VDF_cap2\n1,1,2,3,60,2,1800,9,3000,12,2800\n"
    assert said(read_city(tmp_path, links, TRIP, **MILES).warnings, '"VDF_cap2" is not read')
    city = read_city(tmp_path, links, TRIP, columns={"vdf_time": "VDF_fftt2", "vdf_capacity": "VDF_cap2"}, **MILES)
    assert [*city.free_flow_time * 60, *city.capacity] == pytest.approx([12, 2800])
