import re
from io import StringIO
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from city_files import DEMAND, LINKS, MATRIX, problems_in, read_city

from marue.model.network import describe, fingerprint, read_network, require_service, to_tables

KM = 1 / 1.609344
TNTP_LINKS = """\
<NUMBER OF LINKS> 6
<FIRST THRU NODE> 1
<END OF METADATA>

~ a comment
\t1\t2\t1800\t2.5\t3\t0.15\t4\t0\t0\t1\t;
\t2\t1\t1800\t2.5\t3\t0.15\t4\t0\t0\t1\t;
 2 30 900 1.25 1.5 0.15 4 0 0 1 ;
 30 2 900 1.25 1.5 0.15 4 0 0 1
 1 30 12000 4 4.5 0.15 4 0 0 1 ; ~ the bypass
 30 1 12000 4 4.5 0.15 4 0 0 1;
"""
TNTP_TRIPS = """\
<TOTAL OD FLOW> 2345.5
<END OF METADATA>
Origin 1
 1 : 0.0; 2 : 1200.5;
 30 : 800;
Origin\t2
 1:300
ORIGIN 30
 2 : 45;
"""
GMNS_LINKS = """\
link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes,allowed_uses
10,1,2,false,2,40,900,2,auto
20,2,30,TRUE,3,60,1000,1,
30,30,1,,0,,1000,3,"auto,bike"
40,1,30,true,1,5,0,0,walk
"""


def frame(text, **options):
    return pd.read_csv(StringIO(text), **options)


@pytest.fixture
def clean(tmp_path):
    return fingerprint(read_city(tmp_path))


def gmns(folder, nodes="node_id,x_coord,y_coord\n1,0,0\n2,1,0\n30,1,1\n", demand=DEMAND, **options):
    for name, text in {"link": GMNS_LINKS, "node": nodes, "config": "long_length,speed\nkm,kph\n"}.items():
        (folder / f"{name}.csv").write_text(text)
    return read_city(folder, folder, demand, **{"time_unit": None, "length_unit": None, **options})


def test_plain_tables_are_read_in_hours_and_miles(tmp_path):
    tables = to_tables(read_city(tmp_path))
    assert tables["links"].iloc[1].tolist() == pytest.approx([2, 1, 30, 4 * KM, 0.075, 12000, 0.15, 4])
    assert tables["demand"].to_numpy().tolist() == [[1, 2, 1200.5], [1, 30, 800], [2, 1, 300], [30, 2, 45]]


@pytest.mark.parametrize(("unit", "hours"), [("h", 3), ("0.01h", 0.03), ("Minutes", 0.05), ("2 s", 6 / 3600)])
def test_a_unit_may_have_a_factor_or_be_spelled_out(tmp_path, unit, hours):
    assert read_city(tmp_path, time_unit=unit).free_flow_time[0] == pytest.approx(hours)


@pytest.mark.parametrize(
    "header",
    [
        "From Node,To Node,Length (km),Free-flow time [min],Capacity (veh/h)",
        "tail,head,length（km）,time（min）,capacity",
        "A,B,distance_km,time_in_minutes,cap_vph",
        "source,target,LengthKm,fftt_min,capacity",
        "tail,head,length,free_flow_time,capacity\n-,-,km,[min],veh/h",
    ],
)
def test_usual_names_and_the_units_in_them_are_understood(tmp_path, clean, header):
    links = header + LINKS[LINKS.index("\n") :]
    demand = DEMAND.replace("origin,destination,trips", "o_zone_id,d_zone_id,volume")
    assert fingerprint(read_city(tmp_path, links, demand, time_unit=None, length_unit=None)) == clean


def test_a_unit_that_overrides_the_headers_gets_a_warning(tmp_path, clean):
    network = read_city(tmp_path, LINKS.replace("length", "length (mi)"))
    assert fingerprint(network) == clean
    assert 'not in the stated "mi"' in network.warnings[0]


def test_other_names_can_be_mapped(tmp_path, clean):
    links, demand = LINKS.replace("tail,head", "Von,Nach"), DEMAND.replace("trips", "Fahrten")
    columns = {"tail": "von", "head": "Nach", "trips": "Fahrten"}
    assert fingerprint(read_city(tmp_path, links, demand, columns=columns)) == clean


def test_tntp_gives_the_same_city(tmp_path, clean):
    network = read_city(tmp_path, TNTP_LINKS, TNTP_TRIPS)
    assert (fingerprint(network), network.warnings) == (clean, ())


def test_nodes_below_the_first_thru_node_cannot_be_passed(tmp_path):
    network = read_city(tmp_path, TNTP_LINKS.replace("NODE> 1", "NODE> 30"), TNTP_TRIPS)
    assert network.through.tolist() == [False, False, True]


def test_a_tntp_file_that_falls_short_of_its_own_count_gets_a_warning(tmp_path):
    network = read_city(tmp_path, TNTP_LINKS.replace("LINKS> 6", "LINKS> 7"), TNTP_TRIPS.replace(" 2 : 45;", ""))
    assert ["check that it is complete" in text for text in network.warnings] == [True, True]


def test_gmns_has_lanes_two_way_links_speeds_and_its_own_units(tmp_path):
    network = gmns(tmp_path)
    links = to_tables(network)["links"]
    assert links["link"].tolist() == ["10", "10:back", "20", "30"]
    assert links[["tail", "head", "capacity"]].to_numpy().tolist() == [
        [1, 2, 1800],
        [2, 1, 1800],
        [2, 30, 1000],
        [30, 1, 3000],
    ]
    assert network.length == pytest.approx([2 * KM, 2 * KM, 3 * KM, 0])
    assert network.free_flow_time == pytest.approx([0.05, 0.05, 0.05, 0])
    assert network.coordinates.tolist() == [[0, 0], [1, 0], [1, 1]]


def test_a_length_unit_overrides_the_gmns_config_and_leaves_its_speeds(tmp_path):
    assert gmns(tmp_path, length_unit="m").free_flow_time[0] == pytest.approx(0.05 / 1000)


def test_a_mapped_speed_column_keeps_the_gmns_configs_unit(tmp_path):
    assert gmns(tmp_path, columns={"speed": "free_speed"}).free_flow_time[0] == pytest.approx(0.05)


def test_gmns_zones_sit_at_the_nodes_that_carry_their_zone_id(tmp_path):
    nodes = "node_id,zone_id,node_type\n1,2,\n2,1,\n30,1,centroid\n"
    network = gmns(tmp_path, nodes, "o_zone_id,d_zone_id,volume\n1,2,70\n")
    assert to_tables(network)["demand"].to_numpy().tolist() == [[30, 1, 70]]
    network = gmns(tmp_path, nodes, "o_node_id,d_node_id,volume\n1,2,70\n")
    assert to_tables(network)["demand"].to_numpy().tolist() == [[1, 2, 70]]
    with pytest.raises(ValueError, match='"1" could be that node, or the zone_id of node "30"'):
        gmns(tmp_path, nodes, "origin,destination,trips\n1,2,70\n")
    with pytest.raises(ValueError, match="has the nodes 2, 30; give just one of them the node_type centroid"):
        gmns(tmp_path, nodes.replace("centroid", ""), "o_zone_id,d_zone_id,volume\n1,2,70\n")


def test_lanes_multiply_a_plain_tables_capacity_only_if_it_says_per_lane(tmp_path):
    links = frame(LINKS).assign(lanes=2)
    assert read_city(tmp_path, links).capacity[0] == 1800
    assert read_city(tmp_path, links.rename(columns={"capacity": "capacity_per_lane"})).capacity[0] == 3600


@pytest.mark.parametrize(
    "demand",
    [
        MATRIX,
        MATRIX.replace("origin", ""),
        MATRIX.replace("origin,", ""),
        MATRIX.replace("origin", "from\\to"),
        "Trips, morning\n\n,30,2,1,Total\n30,,45,,45\n2,,,300,300\n1,800,1200.5,,2000.5\nTotal,800,1245.5,300,2345.5\n",
        "   1  2  30\n1  0  1200.5  800\n2  300  0  0\n30  0  45  0\n",
        frame(MATRIX),
        frame(MATRIX, index_col=0),
        frame(DEMAND).pivot(index="origin", columns="destination", values="trips").rename_axis(index=None),
        frame(DEMAND).pivot_table("trips", "origin", "destination", "sum", margins=True),
        frame(DEMAND).set_index(["origin", "destination"]),
        frame(DEMAND).astype(float).iloc[::-1],
        frame(DEMAND).convert_dtypes().astype({"origin": "category", "destination": str}),
    ],
)
def test_matrices_and_dataframes_give_the_same_city(tmp_path, clean, demand):
    assert fingerprint(read_city(tmp_path, frame(LINKS), demand)) == clean


def test_parquet_gives_the_same_city(tmp_path, clean):
    frame(LINKS).to_parquet(tmp_path / "links.parquet")
    frame(MATRIX, index_col=0).to_parquet(tmp_path / "matrix.parquet")
    assert fingerprint(read_city(tmp_path, tmp_path / "links.parquet", tmp_path / "matrix.parquet")) == clean


def test_one_workbook_can_hold_the_whole_city(tmp_path, clean):
    book = tmp_path / "city.xlsx"
    with pd.ExcelWriter(book) as writer:
        frame("Read me\nMade up\n").to_excel(writer, sheet_name="Notes", index=False)
        frame(LINKS).to_excel(writer, sheet_name="Links", index=False, startrow=2, startcol=1)
        frame(MATRIX).to_excel(writer, sheet_name="AM", index=False, startrow=1, startcol=2)
        frame(DEMAND).assign(trips=1).to_excel(writer, sheet_name="PM")
    assert fingerprint(read_city(tmp_path, book, book, sheets={"demand": "am"})) == clean
    assert problems_in(tmp_path, book, book) == [
        'city.xlsx: the file has more than one sheet. Set network.sheets.demand to one of "Links", "AM", "PM"'
    ]


def test_a_formula_with_no_value_is_not_taken_for_an_empty_cell(tmp_path):
    frame(MATRIX, dtype=object).replace("800", "=2*400").to_excel(tmp_path / "trips.xlsx", index=False)
    assert "the formula in D2" in problems_in(tmp_path, LINKS, tmp_path / "trips.xlsx")[0]


def test_omx_gives_the_same_city_from_the_matrix_that_is_named(tmp_path, clean):
    path = tmp_path / "trips.omx"
    with h5py.File(path, "w") as file:
        file["data/am"] = np.array([[0, 0, 45], [800, -1, 1200.5], [np.nan, 300, 0]], dtype=np.float32)
        file["data/am"].attrs["NA"] = -1
        file["data/pm"] = np.ones((3, 3))
        file["lookup/taz"] = [30, 1, 2]
    assert fingerprint(read_city(tmp_path, LINKS, path, matrix="am")) == clean
    assert 'Set network.matrix to one of "am", "pm"' in problems_in(tmp_path, LINKS, path)[0]


def test_nodes_give_coordinates_and_say_which_can_be_passed(tmp_path):
    network = read_city(tmp_path, nodes="id,lat,lon,through\n30,5,-6,\n1,1,-2,no\n2,3,-4,yes\n99,0,0,\n")
    assert network.coordinates.tolist() == [[-2, 1], [-4, 3], [-6, 5]]
    assert network.through.tolist() == [False, True, True]


def test_coordinates_with_gaps_are_not_used(tmp_path):
    network = read_city(tmp_path, nodes="node,x,y\n1,0,0\n2,1,1\n")
    assert network.coordinates is None
    assert "none for 1 node: 30" in network.warnings[0]


def test_a_zones_own_values_replace_the_scenarios(tmp_path):
    network = read_city(tmp_path, zone_values="zone,parking_search_time (min),matching_constant\n30,12,\n1,,0.5\n")
    assert network.by_zone("parking_search_time", 0.1) == pytest.approx([0.1, 0.1, 0.2])
    assert network.by_zone("matching_constant", 0.25).tolist() == [0.5, 0.25, 0.25]


def test_real_networks_shapes_are_kept(tmp_path):
    links = "tail,head,length,free_flow_time,capacity,alpha,beta\n"
    links += "007,NA,0,0,1,0,0\nNA,7,1,1,9,,\nNA,7,2,1,9,,\n7,7,1,1,9,,\n"
    network = read_city(tmp_path, links, "origin,destination,trips\n007,7,1e-9\n7,7,40\nna,7,0\nsea,7,0\n")
    assert network.node_ids == ("007", "7", "NA")
    assert (network.tail.tolist(), network.head.tolist(), network.beta.tolist()) == ([0, 2, 2], [2, 1, 1], [0, 4, 4])
    assert (network.zones.tolist(), network.trips.tolist()) == ([0, 1, 2], [1e-9])
    assert network.left_out == {"within a zone": 40}


def test_a_network_is_named_after_its_links_or_their_folder(tmp_path):
    (tmp_path / "Oslo_net.csv").write_text(LINKS)
    assert read_city(tmp_path, tmp_path / "Oslo_net.csv").name == "Oslo"
    assert read_city(tmp_path).name == tmp_path.name
    assert read_city(tmp_path, name="mine").name == "mine"


@pytest.mark.parametrize(
    ("layer", "later"), [(".", "formats|tables|assembly"), ("formats", "tables|assembly"), ("tables", "assembly")]
)
def test_no_layer_of_the_readers_imports_a_later_one(layer, later):
    files = list((Path(__file__).parents[3] / "model" / "network" / "readers" / layer).glob("*.py"))
    assert files
    assert [path.name for path in files if re.search(rf"readers\.({later})\b", path.read_text(encoding="utf-8"))] == []


def test_the_example_town_reads_without_a_warning():
    town = Path(__file__).parents[3] / "examples" / "riverbend"
    network = read_network(
        town / "links.csv",
        town / "demand.csv",
        nodes=town / "nodes.csv",
        zone_values=town / "zones.csv",
        time_unit="min",
        length_unit="km",
    )
    require_service(network)
    summary = describe(network)
    assert summary.warnings == ()
    page = (town.parents[1] / "docs" / "own-city.md").read_text(encoding="utf-8")
    assert all(line in page for line in summary.lines[:3])
