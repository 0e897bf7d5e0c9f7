import h5py
import pytest
from city_files import DEMAND, LINKS, MATRIX, problems_in, read_city

from marue.model.network import select
from marue.model.network.limits import MAX_FILE_BYTES, MAX_LINKS
from marue.model.settings.scenario import Selection


def test_every_problem_is_listed_at_once_with_its_file_row_and_fix(tmp_path):
    links = "A title\n" + LINKS.replace("2,1,2.5,3,1800", "\n2,1,-2.5,n/a,0") + "17,1,1,1,100\n"
    demand = DEMAND + "1,2,7\n1,99,3\n2,30,\n2,17,120\n"
    assert problems_in(tmp_path, links, demand, length_unit=None, zone_values="zone,parking_capacity\n5,10\n") == [
        "links.csv: length has no unit. Set network.length_unit to mi, km, m or ft, with a factor if need be, "
        "as in 0.3mi",
        "links.csv, row 5: length is -2.5; it must be at least 0",
        'links.csv, row 5: free_flow_time "n/a" is not a number; write it with the digits 0 to 9 alone',
        "links.csv, row 5: capacity is 0; it must be above 0",
        'demand.csv, row 6: the pair from "1" to "2" is also in row 2; keep one, or add them up with '
        "network.trip_list=true",
        'demand.csv, row 7: zone "99" is not a node of the links; correct it, or add a link to it',
        "demand.csv, row 8: trips is empty; give a number",
        'zone_values.csv, row 2: "5" is not a zone of the demand; correct it, or delete the row',
        "demand.csv: zone 17 cannot be reached from zone 2, which sends it 120 trips. Add a link, or leave the zone "
        "out with network.zones.",
    ]


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"links": LINKS.replace("capacity", "Kapazität")}, "no column for capacity. Add it, or name it with network."),
        ({"links": LINKS.replace("\n", ",length\n", 1)}, '"length" and "length" could each be length'),
        ({"links": LINKS.replace("2,1,2.5", ",1,2.5")}, "row 3: tail is empty"),
        ({"links": LINKS.replace("2,1,2.5", '2,1,"2,5"')}, 'row 3: length "2,5" has a decimal comma'),
        ({"links": LINKS.replace("2,1,2.5", "2,1,1e999")}, "row 3: length is inf"),
        ({"links": LINKS.replace("free_flow_time", "speed")}, "speed has no unit. Set network.speed_unit"),
        ({"links": LINKS.replace("\n", ",7\n").replace(",7", ",link", 1)}, 'row 3: link "7" is also in row 2'),
        ({"links": LINKS.replace("\n", ",-1\n").replace(",-1", ",oneway", 1)}, 'row 2: directed is "-1"'),
        ({"links": LINKS.splitlines()[0]}, "the table has no links"),
        ({"links": ""}, "the table is empty"),
        ({"links": None}, "network.links: the value must be a file's path"),
        ({"links": b"\xd0\xcf\x11\xe0"}, "Save it as xlsx or CSV"),
        ({"links": b"PK\x03\x04 cut short"}, "cannot be read as an xlsx workbook"),
        ({"links": "<END OF METADATA>\nOrigin 1\n2 : 5;"}, "the file holds trips, not links"),
        ({"links": "<END OF METADATA>\n1 2 9 1 1;\n2 1 9 1 1;\n2 30 9 1;"}, "row 4: the row has 4 values"),
        ({"demand": "<END OF METADATA>\nOrigin 1\n2 : 5  30 : 6;"}, 'row 3: "2 : 5  30 : 6" must be written'),
        ({"demand": "origin,destination,trips\n1,1,5\n1,2,0\n"}, "no trips from one zone to another"),
        ({"demand": "1,2,30\n2,1,30\n"}, "the table has no header"),
        ({"demand": "0,2,30\n2,0,1\n30,1,0\n"}, "no number in the top left cell"),
        ({"demand": MATRIX.replace("origin", "to\\from")}, "suggests that rows are destinations"),
        ({"demand": MATRIX.replace("300", "-3")}, 'row 3: the cell for "1" is -3'),
        ({"demand": MATRIX + "2,1,,\n"}, 'row 5: origin "2" is also in row 3'),
        ({"demand": MATRIX.replace("2,30", "2,2", 1)}, 'destination "2" heads 2 columns'),
        ({"nodes": "node,x,y\n1,0,0\n1,1,1\n"}, 'row 3: node "1" is also in row 2'),
        ({"zone_values": "zone,matching_constant\n1,0\n"}, "row 2: matching.constant is 0"),
        ({"zone_values": "zone,parking\n1,5\n"}, "the table has no column of values"),
        ({"time_unit": "km"}, 'network.time_unit: "km" is not a unit'),
        ({"length_unit": "0mi"}, 'network.length_unit: "0mi" is not a unit'),
        ({"columns": {"Von": "tail"}}, "marue's name comes first, as in tail: Von"),
        ({"columns": {"alpha": "a1"}}, 'no column "a1", which network.columns.alpha names'),
        ({"encoding": "klingon"}, "is not an encoding"),
        ({"decimal": "dot"}, "use point or comma"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, inputs, message):
    assert message in problems_in(tmp_path, **inputs)[0]


def test_a_missing_file_does_not_hide_the_other_files_problems(tmp_path):
    missing, negative = problems_in(tmp_path, tmp_path / "nowhere.csv", DEMAND.replace("45", "-45"))
    assert missing.startswith("nowhere.csv: there is no such file")
    assert negative.startswith("demand.csv, row 5: trips is -45")


def test_a_misspelt_zone_gets_the_nearest_name(tmp_path):
    (problem,) = problems_in(tmp_path, LINKS.replace("30", "Harbour"), "origin,destination,trips\n1,Harbor,5\n")
    assert 'did you mean "Harbour"?' in problem


def test_a_flood_of_one_problem_is_counted_and_hides_no_other(tmp_path):
    problems = problems_in(tmp_path, LINKS + "1,2,1,1,0\n" * 500 + "1,2,-1,1,9\n")
    assert len(problems) == 22
    assert problems[-2:] == [
        "links.csv, row 508: length is -1; it must be at least 0",
        "links.csv: and 480 more such problems with capacity",
    ]


def test_a_listed_node_with_no_link_blocks_only_the_selections_that_hold_it(tmp_path):
    network = read_city(tmp_path, LINKS, DEMAND + "1,4,9\n", nodes="node,x,y\n1,0,0\n2,0,1\n4,1,0\n30,1,1\n")
    assert len(select(network, Selection(zones=(1, 2, 30))).trips) == 4
    with pytest.raises(ValueError, match=r"demand\.csv: zone 4 cannot be reached"):
        select(network, Selection())


def test_input_past_the_limits_is_refused_with_the_way_to_cut_down(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 10**6)
    with h5py.File(tmp_path / "huge.omx", "w") as file:
        file.create_dataset("data/all", (100_000, 100_000), "f8", chunks=True)
    links = LINKS + "1,2,1,1,9\n" * (MAX_LINKS + 100)
    problems = problems_in(tmp_path, links, tmp_path / "huge.omx", nodes=tmp_path / "huge.csv")
    for problem, limit in zip(problems, ["200,000 links", "limit is 100 MB", "limit is 5,000,000"], strict=True):
        assert limit in problem
        assert "network.zones" in problem
