"""Visum's networks and matrices."""

import random

import pytest
from city_files import LINKS, ends, problems_in, read_city, said, trips_of

from marue.model.network.limits import MAX_LINKS
from marue.model.network.shortest_paths import least_cost

KM = 1.609344
NO_UNITS = {"length_unit": None, "time_unit": None}
# Zone 3 offers a shortcut between nodes 1 and 2, which no path may take. Zone 1 is at node 2, and zone 2 at node 1.
NETWORK = """\
$VISION
* An invented town
$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT
13.000;Net;ENG;KM

$NETWORK:NAME;PROJECTIONDEFINITION
Ostheim;EPSG:32632

$TSYS:CODE;NAME;TYPE
C;Cycle;PrT
M;Car;PrT
B;Bus;PuT

$NODE:NO;NAME;XCOORD;YCOORD
1;"Mill; east";500000.000;5200000.000
2;;503000.000;5200000.000

$ZONE:NO;XCOORD;YCOORD
1;503200.000;5200000.000
2;499800.000;5200000.000
3;501500.000;5200100.000

$LINK:NO;FROMNODENO;TONODENO;TYPENO;TSYSSET;LENGTH;CAPPRT;V0PRT
7;1;2;10;B,C,M;4.000km;1400;60km/h
7;2;1;10;B,M;4.000km;1200;40km/h
8;1;2;90;C;3.000km;1000;15km/h
8;2;1;90;;3.000km;0;0km/h

$TURN:FROMNODENO;VIANODENO;TONODENO;TSYSSET
1;2;1;

$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH;T0_TSYS(C);T0_TSYS(M)
1;2;O;C,M;0.250km;60s;30s
1;2;D;C,M;0.250km;60s;30s
2;1;O;M;0.250km;0s;1min 30s
2;1;D;M;0.250km;0s;1min 30s
2;2;O;C;0.250km;60s;0s
3;1;O;M;1.500km;0s;5s
3;1;D;M;1.500km;0s;5s
3;2;O;M;1.500km;0s;5s
3;2;D;M;1.500km;0s;5s

$STOP:NO;NAME
1;Market
"""
GERMAN = {
    "$NETWORK:NAME;PROJECTIONDEFINITION": "$NETZ:NAME;PROJEKTIONSDEFINITION",
    "$TSYS:CODE;NAME;TYPE": "$VSYS:CODE;NAME;TYP",
    "Car;PrT": "Pkw;IV",
    "$NODE:NO": "$KNOTEN:NR",
    "$ZONE:NO": "$BEZIRK:NR",
    "COORD": "KOORD",
    "$LINK:NO;FROMNODENO;TONODENO;TYPENO": "$STRECKE:NR;VONKNOTNR;NACHKNOTNR;TYPNR",
    "$TURN": "$ABBIEGER",
    "$CONNECTOR:ZONENO;NODENO;DIRECTION": "$ANBINDUNG:BEZNR;KNOTNR;RICHTUNG",
    "T0_TSYS": "T0-VSYS",
    "TSYSSET": "VSYSSET",
    "LENGTH": "LAENGE",
    "CAPPRT;V0PRT": "KAPIV;V0IV",
    ";O;": ";Q;",
    ";D;": ";Z;",
    ".": ",",
}
LIST = "$VISION\n$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;CAPPRT;V0PRT\n"
TRIP = "origin,destination,trips\n1,2,100\n"


def in_german(text):
    for english, german in GERMAN.items():
        text = text.replace(english, german)
    return text.replace("\n", "\r\n").encode("utf-16")


@pytest.mark.parametrize("network", [NETWORK, in_german(NETWORK)], ids=["English", "German"])
@pytest.mark.parametrize("demand", [TRIP, "$ON\n1 2 100\n", "$VN\n2\n1 2\n0 100\n0 0\n"], ids=["csv", "$O", "$V"])
def test_trips_run_between_zones_over_the_connectors_and_links_that_admit_cars(network, demand, tmp_path):
    city = read_city(tmp_path, network, demand, **NO_UNITS)
    assert trips_of(city) == {("Z1", "Z2"): 100}
    assert len(city.tail) == 10
    assert [*least_cost(city, city.length) * KM, *least_cost(city, city.free_flow_time) * 60] == pytest.approx([4.5, 8])
    assert city.lon_lat[0].tolist() == pytest.approx([9, 46.9535], abs=1e-3)
    assert ["tables not read, which may close" in warning for warning in city.warnings] == [True]
    assert said(city.notes, "tables not read: $STOP")


def test_zones_keep_their_numbers_if_no_node_has_them(tmp_path):
    network = LIST + "1;11;12;C;1km;900;30km/h\n$CONNECTOR:ZONENO;NODENO;DIRECTION\n1;11;O\n2;12;D\n"
    city = read_city(tmp_path, network, TRIP, **NO_UNITS)
    assert (ends(city), city.through.tolist()) == ([(1, 11), (11, 12), (12, 2)], [False, False, True, True])
    assert said(city.warnings, "no length and no time for cars")


def test_zones_without_connectors_are_taken_for_nodes_with_a_warning(tmp_path):
    city = read_city(tmp_path, LIST + "1;1;2;C;1km;900;30km/h\n", "$ON\n1 2 5\n", **NO_UNITS)
    assert said(city.warnings, "the network has no connectors")


def test_links_take_what_they_lack_from_their_types_and_bare_numbers_have_the_files_unit(tmp_path):
    network = "$VISION\n$VERSION:VERSNR;UNIT\n10;MI\n$LINKTYPE:NO;CAPPRT;V0PRT\n4;1100;30\n"
    city = read_city(
        tmp_path, network + "$LINK:NO;FROMNODENO;TONODENO;TYPENO;LENGTH\n1;1;2;4;1.500\n", TRIP, **NO_UNITS
    )
    assert [*city.length, *city.free_flow_time, *city.capacity] == pytest.approx([1.5, 0.05, 1100])


def test_a_time_for_cars_comes_before_their_speed(tmp_path):
    links = LIST.replace("V0PRT", "V0PRT;T0_PRTSYS(H);T0_PRTSYS(C)") + "1;1;2;C,H;1km;900;30km/h;9min;150s\n"
    city = read_city(tmp_path, links, TRIP, **NO_UNITS)
    assert (city.free_flow_time.tolist(), city.warnings) == ([pytest.approx(150 / 3600)], ())


@pytest.mark.parametrize(
    ("cells", "capacities"),
    [(("1,800", "900"), [1800, 900]), (("2.000", "1.000"), [2000, 1000]), (("1800.000", "900.000"), [1800, 900])],
)
def test_capacities_are_whole_numbers_whatever_the_decimal_mark(cells, capacities, tmp_path):
    links = LIST + "1;1;2;C;0.5km;{};30km/h\n1;2;1;C;0.5km;{};30km/h\n".format(*cells)
    assert read_city(tmp_path, links, TRIP, **NO_UNITS).capacity.tolist() == capacities


def test_the_transport_system_in_a_named_columns_brackets_is_no_unit(tmp_path):
    links = LIST.replace("V0PRT", "V0PRT;T0_PRTSYS(H);TOLL_PRTSYS(C)") + "1;1;2;C,H;1km;900;30km/h;90;2\n"
    columns = {"free_flow_time": "T0_PRTSYS(H)", "toll": "TOLL_PRTSYS(C)"}
    city = read_city(tmp_path, links, TRIP, time_unit="s", columns=columns)
    assert ([*city.free_flow_time, *city.tolls], city.warnings) == (pytest.approx([0.025, 2]), ())


def test_a_link_with_no_capacity_is_closed(tmp_path):
    city = read_city(tmp_path, LIST + "1;1;2;C;1km;900;30km/h\n1;2;1;C;1km;0;30km/h\n", TRIP, **NO_UNITS)
    assert ends(city) == [(1, 2)] and said(city.warnings, "no capacity or speed: row 4")


def test_a_transport_system_for_cars_that_cannot_be_told_is_asked_for(tmp_path):
    links = LIST + "1;1;2;X,Y;1km;900;30km/h\n1;2;1;Y;1km;900;30km/h\n"
    assert "Name it with network.car_mode" in problems_in(tmp_path, links, TRIP, **NO_UNITS)[0]
    assert ends(read_city(tmp_path, links, TRIP, car_mode="X", **NO_UNITS)) == [(1, 2)]


@pytest.mark.parametrize("form", ["O", "OR", "OM", "ON", "V", "VM", "VMR", "VN"])
def test_a_random_matrix_reads_back_as_trips_an_hour(form, tmp_path):
    for seed in range(4):
        draw = random.Random(seed)
        zones = draw.sample([1, 2, 30], 3)
        cells = {(o, d): draw.choice([0, round(draw.uniform(1, 2000), 3)]) for o in zones for d in zones} | {(1, 2): 5}
        (period, hours), factor = (
            draw.choice([("7.00 8.00", 1), ("6.30 9.00", 2.5), ("23.45 0.15", 0.5)]),
            draw.choice([1, 2]),
        )
        lines = [f"${form};D3", *["* Mode", "3"] * ("M" in form)]
        lines += ["* From To", period, "* Factor", f"{factor:.2f}"] * ("N" not in form)
        if form[0] == "O":
            lines += [f"  {o}\t{d} {trips:.3f} " for (o, d), trips in cells.items()]
        else:
            values = [*map(str, zones), *(f"{trips:.3f}" if trips else "-" for trips in cells.values())]
            lines += ["3", *(" ".join(values[at : at + 2]) + "\n* between" for at in range(0, 12, 2))]
        text = "\n".join([*lines, "$NAMES", '1 "Old town"']).replace(".", ".,"[seed % 2])
        city = read_city(tmp_path, LINKS, text)
        scale = 1 if "N" in form else factor / hours
        assert trips_of(city) == pytest.approx(
            {(o, d): scale * trips for (o, d), trips in cells.items() if o != d and trips}
        )
        assert city.warnings == ()


def test_a_list_of_pairs_holds_demand(tmp_path):
    city = read_city(tmp_path, LINKS, "$VISION\n$ODPAIR:FROMZONENO;TOZONENO;MATVALUE(2)\n1;2;1,250\n")
    assert (trips_of(city), city.warnings) == ({(1, 2): 1.25}, ())


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"demand": "$V\n7.00 8.00\n1.00\n2\n1 2\n0 5 3\n"}, "only 5 values, where 2 zones and their trips take 6"),
        ({"demand": "$V\n7.00 8.00\n1.00\n9000\n"}, "the limit is 5,000,000"),
        ({"demand": "$O\n1 2 5\n"}, 'row 2 reads "1 2 5", where a $O matrix has the start and end of its period'),
        ({"demand": "$O\n7.75 8.00\n1.00\n1 2 5\n"}, "hours and minutes"),
        ({"demand": "$O\n7.00 8.00\n1.00\n1 2 5\n2 1\n"}, 'row 5: "2 1" must be an origin'),
        ({"demand": "$O\n7.00 8.00\n0\n1 2 5\n"}, 'its factor is "0"'),
        ({"demand": "$E\n7.00 8.00\n"}, "in the $E format"),
        ({"demand": NETWORK}, "no table $ODPAIR"),
        ({"links": "$O\n7.00 8.00\n"}, "Give it as network.demand"),
        ({"links": NETWORK.replace("1400;60km/h", "1400;60km/h;5")}, "row 24: the row has 10 values"),
        ({"links": NETWORK.replace("2;2;O;C;0.250km", "2;2;O;C;M;0.250km")}, "more values than its header"),
        ({"links": LIST + "1;1;2;C;1furlong;900;30km/h\n"}, 'row 3: length "1furlong" is not a number'),
        ({"links": LIST + "1;1;2;C;1;9;3\n" * (MAX_LINKS + 100)}, "more than 200,000 links"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_file_is_refused_with_its_cause(inputs, message, tmp_path):
    assert message in problems_in(tmp_path, **inputs)[0]
