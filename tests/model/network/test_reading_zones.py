"""Where zones lie, which of them can be passed, and the matrices that tools write."""

import h5py
import numpy as np
import pandas as pd
import pytest
from city_files import LINKS, problems_in, read_city, trips_of

from marue.model.network import describe
from marue.model.network.shortest_paths import least_cost

MILES = {"length_unit": "mi", "speed_unit": "mph", "time_unit": None}


def roads(*lengths):
    """A GMNS table of two-way roads, each given as its ends and its length."""
    rows = "".join(f"{a},{b},false,{length},30,900\n" for a, b, length in lengths)
    return f"from_node_id,to_node_id,directed,length,free_speed,capacity\n{rows}"


def test_no_path_cuts_through_a_centroid_unless_a_setting_allows_it(tmp_path):
    links = roads((1, 7, 0.5), (2, 8, 0.5), (7, 3, 0.25), (3, 8, 0.25), (7, 8, 4))
    (tmp_path / "node.csv").write_text("node_id,node_type\n1,centroid\n2,centroid\n3,centroid\n7,\n8,signal\n")
    for allowed, miles in ((None, 5), (True, 1.5)):
        city = read_city(tmp_path, links, "o,d,trips\n1,2,10\n", through_centroids=allowed, **MILES)
        assert least_cost(city, city.length).tolist() == [miles]


@pytest.mark.parametrize("pair", ["1,3", "1,2"])
def test_junctions_that_are_marked_as_centroids_stay_open_whichever_pairs_have_trips(pair, tmp_path):
    nodes = "node_id,is_centroid\n1,1\n2,1\n3,1\n"
    city = read_city(tmp_path, roads((1, 2, 1), (2, 3, 1)), f"o,d,trips\n{pair},10\n", nodes=nodes, **MILES)
    assert city.through.all()
    assert "paths may pass its centroids" in city.warnings[0]


def test_a_zone_at_no_node_goes_to_the_nearest_and_not_to_the_node_of_its_number(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,zone_id,x_coord,y_coord\n1,,0,0\n2,,10,0\n3,,50,0\n")
    (tmp_path / "zone.csv").write_text("zone_id,x_coord,y_coord\n1,1,2\n2,48,2\n")
    city = read_city(tmp_path, roads((1, 2, 1), (2, 3, 4)), "o_zone_id,d_zone_id,volume\n1,2,10\n", **MILES)
    assert trips_of(city) == {(1, 3): 10}
    assert any("put at the nearest node: 1 at 1, 2 at 3" in line for line in describe(city).lines)


def test_the_exact_name_of_a_column_wins_and_trips_within_a_zone_may_be_empty(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,_zone_id,zone_id\n5,2,1\n6,1,2\n")
    city = read_city(tmp_path, roads((5, 6, 1)), "o_zone_id,d_zone_id,volume\n1,1,\n1,2,70\n", **MILES)
    assert trips_of(city) == {(5, 6): 70}


@pytest.mark.parametrize("values", ["trips", ["trips"], None])
def test_a_pivot_table_that_pandas_saved_is_a_matrix(values, tmp_path):
    long = pd.DataFrame({"origin": [1, 2, 30], "destination": [2, 30, 1], "trips": [5.0, 6.0, 7.0]})
    saved = long.pivot_table(values, "origin", "destination").to_csv()
    assert trips_of(read_city(tmp_path, LINKS, saved)) == {(1, 2): 5, (2, 30): 6, (30, 1): 7}


def omx(folder, cells, lookups, **attributes):
    """`lookups` has each one's zones and its DIM."""
    with h5py.File(folder / "trips.omx", "w") as file:
        file.create_dataset("data/trips", data=cells).attrs.update(attributes)
        for name, (zones, dim) in lookups.items():
            file.create_dataset(f"lookup/{name}", data=zones).attrs.update({} if dim is None else {"DIM": dim})
    return folder / "trips.omx"


@pytest.mark.parametrize(("mark", "kind"), [(-1, "i4"), ([-1.0], "f8"), ([99999.9], "f4"), ([b"9999"], "i4")])
def test_cells_that_omx_marks_as_missing_hold_no_trips(mark, kind, tmp_path):
    cells = np.array([[0, 5], [float(np.ravel(mark)[0]), 0]], dtype=kind)
    demand = omx(tmp_path, cells, {"taz": ([1, 2], None)}, NA=mark)
    assert trips_of(read_city(tmp_path, LINKS, demand)) == {(1, 2): 5}


@pytest.mark.parametrize(("rows", "columns"), [(0, 1), ([0], [1]), ("row", "col")])
def test_omx_lookups_name_the_side_that_their_dim_says(rows, columns, tmp_path):
    demand = omx(tmp_path, [[5, 6], [0, 7]], {"to": ([30, 2], columns), "from": ([1, 30], rows)})
    assert trips_of(read_city(tmp_path, LINKS, demand)) == {(1, 30): 5, (1, 2): 6, (30, 2): 7}


def test_an_omx_matrix_need_not_be_square_if_both_sides_are_named(tmp_path):
    demand = omx(tmp_path, [[5, 6]], {"from": ([1], 0), "to": ([2, 30], 1)})
    assert trips_of(read_city(tmp_path, LINKS, demand)) == {(1, 2): 5, (1, 30): 6}
    assert "Add one for each side" in problems_in(tmp_path, LINKS, omx(tmp_path, [[5, 6]], {}))[0]
