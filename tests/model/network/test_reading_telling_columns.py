"""Columns and files that change a network are read as their tools mean them, or else named."""

import numpy as np
import pandas as pd
import pytest
from cities import public_files
from city_files import DEMAND, LINKS, MATRIX, ends, problems_in, read_city, said, trips_of

from marue.model.network import fingerprint, from_tables, read_network, to_tables
from marue.model.network.differences import listed_changes
from marue.model.network.shortest_paths import least_cost

TRIP = "origin,destination,trips\n1,2,100\n"
MILES = {"length_unit": "mi", "speed_unit": "mph", "time_unit": None}
GMNS = "from_node_id,to_node_id,length,free_speed,capacity"
# The way from 1 to 2 is 3 miles through node 3, and 7 miles round it.
SHORTCUT = f"{GMNS},directed\n" + "".join(
    f"{tail},{head},{miles},30,900,0\n"
    for tail, head, miles in [(1, 8, 1), (2, 9, 1), (8, 3, 0.5), (3, 9, 0.5), (8, 9, 5)]
)
# The roads of LINKS, drawn at 47 degrees north.
DEGREES = [(8.0, 47.0), (8.033, 47.0), (8.0495, 47.0)]
CORNER = "tail,head,length,time,capacity,two_way\n1,2,2.5,3,900,1\n2,30,1.25,2,900,1\n"
CORNER_DEGREES = [(8.0, 47.0), (8.033, 47.0), (8.033, 47.0112)]


def nodes_at(points, header="x,y"):
    return f"node,{header}\n" + "".join(
        f"{node},{','.join(map(str, point))}\n" for node, point in zip((1, 2, 30), points, strict=True)
    )


@pytest.mark.parametrize(
    ("title", "cells", "miles"),
    [
        ("zone_id", "1,2,3,,", 7),
        ("zone_id", "1,2,3,0,0", 7),
        ("zone_id", "1,2,3,1,2", 3),
        ("zone_id", "1,2,3,8,9", 3),
        ("is_stop_only", "False,False,True,False,False", 7),
        ("CENTROID", "1,1,1,0,0", 7),
        ("Centroid", "Y,Y,Y,N,N", 7),
        ("Centroid", "1,2,3,,", 7),
        ("CENTROID", "0,0,0,0,0", 3),
    ],
)
def test_no_path_passes_a_centroid_however_it_is_marked(title, cells, miles, tmp_path):
    nodes = f"node_id,{title}\n" + "".join(
        f"{node},{cell}\n" for node, cell in zip("12389", cells.split(","), strict=True)
    )
    city = read_city(tmp_path, SHORTCUT, TRIP, nodes=nodes, **MILES)
    assert (least_cost(city, city.length).tolist(), city.warnings) == ([miles], ())
    assert read_city(tmp_path, SHORTCUT, TRIP, nodes=nodes, through_centroids=True, **MILES).through.all()


def test_zones_that_are_not_the_first_nodes_stay_open(tmp_path):
    city = read_city(tmp_path, SHORTCUT, TRIP, nodes="node_id,zone_id\n1,1\n2,2\n3,\n8,8\n9,\n", **MILES)
    assert city.through.all() and said(city.notes, "paths may pass its zones")


def test_a_centroid_column_of_zone_numbers_places_the_zones(tmp_path):
    nodes = "id,centroid\n1,501\n2,502\n3,503\n8,\n9,\n"
    assert trips_of(read_city(tmp_path, SHORTCUT, "o,d,trips\n501,502,4\n", nodes=nodes, **MILES)) == {(1, 2): 4}


def test_dir_flag_directs_traffic_in_dtalite_and_not_in_path4gmns(tmp_path):
    links = f"{GMNS},VDF_cap1,dir_flag\n1,2,1,30,900,900,1\n3,2,1,30,900,900,-1\n"
    city = read_city(tmp_path, links, TRIP, **MILES)
    assert ends(city) == [(1, 2), (2, 3)] and said(city.warnings, "network.convention=path4gmns")
    city = read_city(tmp_path, links, TRIP, convention="path4gmns", **MILES)
    assert (ends(city), city.warnings) == ([(1, 2), (3, 2)], ())
    city = read_city(tmp_path, links + "3,4,1,30,900,900,0\n4,5,1,30,900,900,2\n", TRIP, **MILES)
    assert (ends(city), city.warnings) == ([(1, 2), (2, 3), (3, 4), (4, 3), (4, 5), (5, 4)], ())
    assert 'dir_flag is "3"' in problems_in(tmp_path, links.replace("-1", "3"), TRIP, **MILES)[0]


@pytest.mark.parametrize(
    ("titles", "cells", "warned"),
    [
        ("name", "Mill Lane", True),
        ("geometry_id", "7", False),
        ("directed", "1", False),
        ("directed,VDF_cap1", "1,9", True),
    ],
)
def test_a_dir_flag_that_is_not_followed_is_warned_of_unless_it_is_plainly_the_geometrys(
    titles, cells, warned, tmp_path
):
    city = read_city(tmp_path, f"{GMNS},dir_flag,{titles}\n1,2,1,30,900,-1,{cells}\n", TRIP, **MILES)
    assert (ends(city), said(city.warnings, '"dir_flag" is not read')) == ([(1, 2)], warned)


def test_longitudes_beside_projected_coordinates_are_kept_and_change_no_id(tmp_path):
    metres = [(0, 0), (2500, 0), (3750, 0)]
    both = nodes_at([(*xy, *degrees) for xy, degrees in zip(metres, DEGREES, strict=True)], "X,Y,Longitude,Latitude")
    city = read_city(tmp_path, nodes=both)
    assert (city.lon_lat.tolist(), city.warnings) == ([list(point) for point in DEGREES], ())
    assert fingerprint(city) == fingerprint(read_city(tmp_path, nodes=nodes_at(metres)))
    assert from_tables("again", to_tables(city)).lon_lat.tolist() == city.lon_lat.tolist()


@pytest.mark.parametrize("header", ["x,y", "lon,lat"])
@pytest.mark.parametrize("east", [0, -79, 130])
def test_swapped_axes_are_found_from_the_links_lengths(header, east, tmp_path):
    right = [(lon + east, lat) for lon, lat in CORNER_DEGREES]
    assert read_city(tmp_path, CORNER, nodes=nodes_at(right, header)).warnings == ()
    city = read_city(tmp_path, CORNER, nodes=nodes_at([point[::-1] for point in right], header))
    assert said(city.warnings, "look swapped")
    np.testing.assert_allclose(city.lon_lat, right)


def test_winding_roads_with_right_coordinates_are_not_said_to_be_swapped(tmp_path):
    draw = np.random.default_rng(5)
    for _ in range(25):
        lon, lat = draw.uniform(-85, 85), draw.uniform(-65, 65)
        km = draw.uniform(0, 8, (10, 2))
        nodes = pd.DataFrame(km / 111.2 / [np.cos(np.radians(lat)), 1] + [lon, lat], columns=["x", "y"])
        length = np.hypot(*(km - np.roll(km, -1, axis=0)).T) * draw.uniform(1, 1.6, 10)
        links = pd.DataFrame({"tail": range(10), "head": np.roll(range(10), -1), "length": length, "time": 3, "cap": 9})
        assert read_city(tmp_path, links, TRIP, nodes=nodes.rename_axis("node")).warnings == ()


def test_a_stated_coordinate_system_gives_longitudes_and_latitudes(tmp_path):
    """In UTM zone 32, the easting 500,000 lies at 9 degrees east."""
    metres = [(500_000, 5_200_000), (502_500, 5_200_000), (502_500, 5_201_250)]
    by_setting = read_city(tmp_path, CORNER, nodes=nodes_at(metres), crs="EPSG:32632")
    assert (by_setting.lon_lat[0].tolist(), by_setting.warnings) == (pytest.approx([9, 46.9535], abs=1e-3), ())
    by_header = read_city(tmp_path, CORNER, nodes=nodes_at(metres, "x (EPSG:32632),y"))
    swapped = read_city(tmp_path, CORNER, nodes=nodes_at([point[::-1] for point in metres]), crs="32632")
    assert said(swapped.warnings, "look swapped")
    (tmp_path / "crs.info").write_text("epsg:32632\n")
    by_file = read_city(tmp_path, CORNER, nodes=nodes_at(metres, "pos_x,pos_y").replace("node", "node_index"))
    assert (
        by_header.lon_lat.tolist()
        == swapped.lon_lat.tolist()
        == by_file.lon_lat.tolist()
        == by_setting.lon_lat.tolist()
    )
    stale = read_city(tmp_path, CORNER, nodes=nodes_at(CORNER_DEGREES), crs="EPSG:32632")
    assert stale.lon_lat[0].tolist() == [8, 47] and said(stale.warnings, "are not read in")
    wrong = read_city(tmp_path, CORNER, nodes=nodes_at(metres), crs="EPSG:4326")
    assert wrong.lon_lat is None and said(wrong.warnings, "are not exported")


@pytest.mark.parametrize(("crs", "cause"), [("Mercury", "not a coordinate system"), ("+init=mine:1", "another file")])
def test_a_coordinate_system_that_cannot_be_used_is_refused(crs, cause, tmp_path):
    assert cause in problems_in(tmp_path, crs=crs)[0]


def test_a_comma_in_a_longitude_is_a_decimal_mark(tmp_path):
    nodes = "node;x;y;lon;lat\n1;0;0;8,000;47,000\n2;2500;0;8,033;47,000\n30;2500;1250;8,033;47,011\n"
    assert read_city(tmp_path, CORNER, nodes=nodes).lon_lat[2].tolist() == [8.033, 47.011]


def test_lima_lies_in_ohio():
    links, demand = public_files("lima")
    lima = read_network(links.parent, demand, length_unit="ft")
    assert np.median(lima.lon_lat, axis=0).tolist() == pytest.approx([-84.1, 40.75], abs=0.1)


@pytest.mark.parametrize(
    ("demand", "trips"),
    [
        ("rq_time,start,end,request_id\n5,1,2,0\n90,1,2,1\n3000,30,2,2\n", {(1, 2): 2, (30, 2): 1}),
        ("trip_id,origin,destination\n7,1,2\n8,1,02\n", {(1, 2): 2}),
        ("PULocationID,DOLocationID,total_amount\n1,2,14.5\n2,1,9\n", {(1, 2): 1, (2, 1): 1}),
        ("otaz,dtaz,trexpfac\n1,2,10.5\n1,2,4\n2,2,3\n", {(1, 2): 14.5}),
        ("origin,destination,trips (veh/min)\n1,2,1\n1,2,2\n", {(1, 2): 180}),
    ],
)
def test_a_list_of_trips_is_counted_or_added_up(demand, trips, tmp_path):
    city = read_city(tmp_path, LINKS, demand, trip_list=True)
    assert (trips_of(city), city.warnings) == (trips, ())


@pytest.mark.parametrize("demand", ["origin,destination\n1,2\n2,1\n", DEMAND + "1,2,3\n"])
def test_the_errors_that_a_list_of_trips_gets_suggest_the_setting(demand, tmp_path):
    [problem] = problems_in(tmp_path, LINKS, demand)
    assert "network.trip_list=true" in problem


@pytest.mark.parametrize(("title", "trips"), [("trip", 2), ("total", 15), ("n_trips", 2)])
def test_a_column_that_may_or_may_not_count_a_rows_trips_is_warned_of(title, trips, tmp_path):
    city = read_city(tmp_path, LINKS, f"origin,destination,{title}\n1,2,7\n1,2,8\n", trip_list=True)
    assert city.trips.tolist() == [trips] and said(city.warnings, f'"{title}"')


def test_what_cannot_be_a_list_of_trips_is_refused(tmp_path):
    assert "the table is a matrix" in problems_in(tmp_path, LINKS, MATRIX, trip_list=True)[0]
    both = "origin,destination,count,weight\n1,2,3,4\n"
    assert "could each be" in problems_in(tmp_path, LINKS, both, trip_list=True)[0]
    assert read_city(tmp_path, LINKS, both, trip_list=True, columns={"weight": "count"}).trips.tolist() == [3]


@pytest.mark.parametrize(
    ("title", "first", "last", "words"),
    [
        ("rq_time", 0, 14_400, "network.demand_scale=0.25"),
        ("pickup_datetime", "2024-03-01 23:00:00", "2024-03-02 01:00:00", "network.demand_scale=0.5"),
        ("start_time", "07:00", "12:00", "network.demand_scale=0.2"),
        ("depart", 7, 17, "all count as one hour's"),
    ],
)
def test_a_list_of_more_than_an_hours_trips_is_warned_of(title, first, last, words, tmp_path):
    city = read_city(tmp_path, LINKS, f"origin,destination,{title}\n1,2,{first}\n1,2,{last}\n", trip_list=True)
    assert city.trips.tolist() == [2] and said(city.warnings, words)


def test_every_unread_column_of_every_table_is_named(tmp_path):
    extra = [f"note{number}" for number in range(12)]
    links = f"{GMNS},{','.join(extra)}\n1,2,1,30,900{',a' * 12}\n"
    (tmp_path / "config.csv").write_text("long_length,author\nmi,me\n")
    nodes = "node,x,y,height\n1,0,0,5\n2,1,1,6\n"
    city = read_city(tmp_path, links, "o,d,trips,survey,\n1,2,5,a,b\n", nodes=nodes, **MILES)
    assert all(said(city.notes, f'"{title}"') for title in (*extra, "author", "height", "survey"))
    assert said(city.notes, "column 5, which has no name") and city.warnings == ()


@pytest.mark.parametrize(
    ("role", "title", "cells"),
    [
        ("demand", "expansion_factor", (20, 20)),
        ("demand", "unit", ("veh/s", "veh/s")),
        ("demand", "period", ("AM", "PM")),
        ("demand", "trip_mode", ("car", "walk")),
        ("nodes", "isZone", (1, 0)),
        ("nodes", "type", ("centroid", "signal")),
        ("nodes", "centroid", ("POINT (0 0)", "POINT (1 1)")),
        ("nodes", "signal_delay", (0, 20)),
    ],
)
def test_an_unread_column_that_may_change_trips_or_nodes_is_warned_of(role, title, cells, tmp_path):
    rows = ("origin,destination,trips", "1,2,5", "2,1,5") if role == "demand" else ("node,x,y", "1,0,0", "2,1,1")
    table = "".join(f"{row},{cell}\n" for row, cell in zip(rows, (title, *cells), strict=True))
    city = read_city(tmp_path, f"{GMNS}\n1,2,1,30,900\n2,1,1,30,900\n", **{"demand": TRIP, role: table}, **MILES)
    assert [f'"{title}" is not read, but may change' in warning for warning in city.warnings] == [True]


def test_a_known_file_beside_the_links_is_named(tmp_path):
    (tmp_path / "link_tod.csv").write_text("link_id,time_day,lanes\n1,01111100_0700_0900,1\n")
    (tmp_path / "Movement.csv").write_text("mvmt_id,node_id\n")
    (tmp_path / "geometry.csv").write_text("geometry_id\n1\n")
    city = read_city(tmp_path, f"{GMNS}\n1,2,1,30,900\n", TRIP, **MILES)
    assert ["link_tod.csv" in warning for warning in city.warnings] == [True]
    assert said(city.notes, "not read: Movement.csv, geometry.csv")


def test_a_table_of_nodes_that_marks_centroids_and_is_not_given_is_warned_of(tmp_path):
    (tmp_path / "nodes.csv").write_text("node_index,is_stop_only\n1,True\n")
    assert said(read_city(tmp_path).warnings, "set network.nodes")
    assert not said(read_city(tmp_path, nodes=tmp_path / "nodes.csv").warnings, "set network.nodes")


@pytest.mark.parametrize("gone", range(3))
def test_removing_a_parallel_link_changes_no_other(gone, tmp_path):
    rows = ["1,2,1,2,300\n", "1,2,2,2,600\n", "1,2,3,1,200\n"]
    before = read_city(tmp_path, LINKS + "".join(rows))
    del rows[gone]
    assert listed_changes(before, read_city(tmp_path, LINKS + "".join(rows))) == "1 link gone, of 9 before (1 to 2)"
    rows[0] = rows[0].replace("00\n", "50\n")
    _, change = listed_changes(before, read_city(tmp_path, LINKS + "".join(rows))).split("; ")
    assert change.startswith("capacity differs for 1 link")
