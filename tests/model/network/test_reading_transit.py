"""The transit table, from each format to the network."""

import gzip
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from city_files import DEMAND, problems_in, read_city, said
from pytest import approx

from marue.model import InputError, Scenario, Selection, Stops, Transit, sioux_falls, solve
from marue.model.market.transit import transit_service
from marue.model.network import (
    catchments_of,
    describe,
    fingerprint,
    from_tables,
    select,
    to_tables,
    transit_fingerprint,
    with_transit,
)

TABLE = """\
origin,destination,time,wait,fare
1,2,12,6,1.5
2,1,15,,
30,2,7.5,3,0
"""
TIMES = {(1, 2): 12, (2, 1): 15, (30, 2): 7.5}
SKIM = np.array([[0, 12, np.nan], [15, 0, np.nan], [np.nan, 7.5, 0]])
NAN = float("nan")


def column(city, name="time"):
    """By pair, in minutes or dollars."""
    table = to_tables(city)["transit"].set_index(["origin", "destination"])
    return approx((table[name] * (1 if name == "fare" else 60)).to_dict(), nan_ok=True)


def omx(folder, attributes=None, zones=(1, 2, 30), **matrices):
    with h5py.File(folder / "skims.omx", "w") as file:
        for name, cells in matrices.items():
            file.create_dataset(f"data/{name}", data=cells).attrs.update((attributes or {}).get(name, {}))
        file.create_dataset("lookup/taz", data=zones)
    return folder / "skims.omx"


def test_a_table_gives_hours_and_dollars_and_leaves_empty_cells_to_the_settings(tmp_path):
    city = read_city(tmp_path, transit=TABLE)
    assert column(city) == TIMES
    assert column(city, "wait") == {(1, 2): 6, (2, 1): NAN, (30, 2): 3}
    scenario = Scenario(transit=Transit(enabled=True, fare=4, wait=0.5))
    service, people = transit_service(city, scenario), scenario.travellers
    assert service.pairs.tolist() == [0, 2, 3]  # 1 to 30 has trips, and no transit
    assert service.fare.tolist() == [1.5, 4, 0]
    assert service.cost[1] == approx(4 + 0.25 * people.driving_vot + 0.5 * people.waiting_vot)


@pytest.mark.parametrize(
    "text",
    [
        "From;To;IVT (min);Wait time (min);Fare ($)\r\n30;2;7,5;3;0\r\n2;1;15;;\r\n1;2;12;6;1,50\r\n".encode("utf-16"),
        "Bus times\n\no_taz,d_taz,travel_time,ovt,fare_cents\n1,2,12,6,150\n2,1,15,NA,NA\n30,2,7.5,3,0\n1,1,0,0,0\n",
        "origin,destination,time,wait,fare\n,,min,min,$\n1.0,2.0,12,6,$1.50\n2,1,15,,\n30,2,7.5,3,$0.00\n",
        gzip.compress(TABLE.encode(), mtime=0),
    ],
)
def test_untidy_files_give_the_same_table(text, tmp_path):
    assert transit_fingerprint(read_city(tmp_path, transit=text)) == transit_fingerprint(
        read_city(tmp_path, transit=TABLE)
    )


def test_a_workbook_parquet_and_a_dataframe_give_the_same_table(tmp_path):
    clean = transit_fingerprint(read_city(tmp_path, transit=TABLE))
    frame = pd.read_csv(tmp_path / "transit.csv")
    frame.to_parquet(tmp_path / "t.parquet")
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.read_csv(tmp_path / "demand.csv").to_excel(book, sheet_name="Demand", index=False)
        frame.to_excel(book, sheet_name="Transit", index=False)
    for source in (frame, tmp_path / "t.parquet", tmp_path / "t.xlsx"):
        assert transit_fingerprint(read_city(tmp_path, transit=source)) == clean


@pytest.mark.parametrize(
    "source",
    [
        "origin,1,2,30\n1,0,12,\n2,15,,9999\n30,inf,7.5,3\n",
        "time (s),1,2,30\n1,,720,-\n2,900,,0\n30,NaN,450,\n",
        pd.DataFrame(SKIM, index=[1, 2, 30], columns=[1, 2, 30]),
        "$V\n0.00 0.00\n0.5\n3\n1 2 30\n0 24 999999\n30 0 999999\n999999 15 0\n",
        "$O\n7.00 9.00\n1.0\n1 2 12\n2 1 15\n30 2 7.5\n",
        "<NUMBER OF ZONES> 3\n<END OF METADATA>\nOrigin 1\n2 : 12;\nOrigin 2\n1 : 15;\nOrigin 30\n2 : 7.5;\n",
    ],
)
def test_a_matrix_holds_the_times(source, tmp_path):
    assert column(read_city(tmp_path, transit=source)) == TIMES


def test_a_unit_in_the_header_comes_before_the_setting(tmp_path):
    city = read_city(tmp_path, transit="origin,destination,time (h),wait\n1,2,0.2,6\n2,1,0.25,6\n")
    assert column(city) == {(1, 2): 12, (2, 1): 15} and column(city, "wait") == {(1, 2): 6, (2, 1): 6}
    assert said(city.warnings, 'wait is read in min, as network.time_unit says, though the file mentions "h"')


@pytest.mark.parametrize("mark", [np.nan, 0, np.inf, 999, 9999, 99999.9, 1e20, -1])
def test_what_skims_put_for_no_path_is_no_transit(mark, tmp_path):
    times = np.where(np.isnan(SKIM), mark, SKIM).astype("f4")
    waits = np.where(np.isnan(SKIM), -5, [[0, 360, 0], [np.nan, 0, 0], [0, 0, 0]])
    attributes = {"wait": {"units": "seconds"}, "time": {"NA": -1}}
    city = read_city(tmp_path, transit=omx(tmp_path, attributes, time=times, wait=waits, fare=np.full((3, 3), 2)))
    assert column(city) == TIMES
    assert column(city, "wait") == {(1, 2): 6, (2, 1): NAN, (30, 2): 0}
    assert column(city, "fare") == dict.fromkeys(TIMES, 2)
    assert said(city.notes, "is read as no transit, for 3 pairs") == (mark >= 0)


def test_999_seconds_among_longer_times_is_a_real_time(tmp_path):
    city = read_city(tmp_path, transit="origin,destination,time (s)\n1,2,999\n2,1,1200\n30,2,9999\n1,30,0\n")
    assert column(city) == {(1, 2): 999 / 60, (2, 1): 20}
    assert said(city.warnings, "a time of 0 or 9999 is read as no transit, for 2 pairs, in row 4, 5")


def test_omx_matrices_go_by_their_names_or_by_the_users(tmp_path):
    assert column(read_city(tmp_path, transit=omx(tmp_path, BUS=SKIM))) == TIMES
    assert column(read_city(tmp_path, transit=omx(tmp_path, ivt_sec=SKIM * 60))) == TIMES
    several = omx(tmp_path, BUS=SKIM, RAIL=SKIM * 2)
    assert 'Set network.columns.time to one of "BUS", "RAIL"' in problems_in(tmp_path, transit=several)[0]
    city = read_city(tmp_path, transit=several, columns={"time": "BUS"})
    assert column(city) == TIMES and said(city.warnings, 'matrices not read: "RAIL"')
    assert "no matrix of its own for time" in problems_in(tmp_path, transit=omx(tmp_path, fare=SKIM))[0]


def test_faults_in_a_matrix_name_their_cell(tmp_path):
    assert problems_in(tmp_path, transit=omx(tmp_path, time=SKIM, wait=np.where(SKIM == 15, -2, 1))) == [
        'skims.omx, row 2: the wait for "1" is -2; it must be at least 0'
    ]
    [unknown] = problems_in(tmp_path, transit=omx(tmp_path, zones=(1, 2, 31), time=SKIM))
    assert unknown.startswith('skims.omx, row 3: "31" is not a zone of the demand')


def test_all_faults_are_listed_at_once_with_those_of_other_files(tmp_path):
    text = "origin,destination,time,wait,fare\n1,2,12,6,\n1,7,5,,\n2,1,-3,-1,-2\n01,2,9,,\n30,2,,,\n30,1,soon,,\n"
    first, *rest = problems_in(tmp_path, demand=DEMAND + "30,1,-5\n", transit=text)
    assert first.startswith("demand.csv, row 6")
    assert rest == [
        'transit.csv, row 3: "7" is not a zone of the demand; correct it, or leave it out. The zones are 1, 2, 30',
        "transit.csv, row 4: time is -3; it must be at least 0",
        "transit.csv, row 4: wait is -1; it must be at least 0",
        "transit.csv, row 4: fare is -2; it must be at least 0",
        'transit.csv, row 5: the pair from "01" to "2" is also in row 2; keep one',
        "transit.csv, row 6: time is empty; give a number, or delete the row if the pair has no transit",
        'transit.csv, row 7: time "soon" is not a number; write it with the digits 0 to 9 alone',
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the table is empty"),
        ("origin,destination,time\n", "the table has no transit from one zone to another"),
        ("origin,destination,time\n1,1,5\n", "the table has no transit from one zone to another"),
        ("origin,1,2\n1,0,0\n2,0,0\n", "the table has no transit from one zone to another"),
        (
            "origin,destination,wait\n1,2,5\n",
            "the table has no column for time. Add it, or name it with network.columns.time",
        ),
        ("origin,time\n1,5\n", "the table has no column for destination"),
        ("destination,time\n1,5\n", "the table has no column for origin"),
        ("1,2,5\n2,1,5\n", "the table has no header that marue knows"),
        ("origin,destination,time,fare (EUR)\n1,2,5,2\n", 'fare is in "EUR", but must be US dollars per trip'),
        ("origin,destination,time,fare ($/mi)\n1,2,5,2\n", "must be US dollars per trip"),
    ],
)
def test_a_table_that_cannot_be_used_gets_one_error(text, words, tmp_path):
    [problem] = problems_in(tmp_path, transit=text)
    assert problem.startswith("transit.csv: ") and words in problem


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("origin,destination,time,walk\n1,2,12,4\n2,1,12,4\n", '"walk" is not read, but may change the time'),
        ("origin,destination,time\n1,2,720\n2,1,12\n", "time is over 4 hours for 1 pair, first in row 2"),
        ("origin,destination,time\n1,2,0.2\n2,1,0.2\n", "The units look wrong: transit's mean speed"),
        ("Times in seconds\norigin,destination,time\n1,2,12\n2,1,12\n", 'though the file mentions "seconds"'),
        ("origin,destination,time\n1,2,12\n1,30,12\n", "No pair has transit in both directions"),
        ("origin,destination,time\n30,1,12\n", "No pair that has trips has transit"),
    ],
)
def test_what_may_be_a_slip_gets_a_warning(text, words, tmp_path):
    assert not said(describe(read_city(tmp_path, transit=TABLE)).warnings, "transit")
    assert said(describe(read_city(tmp_path, transit=text)).warnings, words)


def test_names_for_the_demands_columns_need_not_fit_the_transit_table(tmp_path):
    demand, columns = DEMAND.replace("origin", "Von"), {"origin": "Von", "time": "Fahrzeit"}
    city = read_city(tmp_path, demand=demand, transit=TABLE.replace("time", "Fahrzeit"), columns=columns)
    assert column(city) == TIMES
    assert '"time" is not a column that marue reads' in problems_in(tmp_path, demand=demand, columns=columns)[0]


def test_zones_are_placed_on_nodes_as_the_demands_are(tmp_path):
    files = {"nodes": "node_id,zone_id\n1,2\n2,1\n30,3\n", "demand": "o_zone_id,d_zone_id,trips\n1,2,5\n3,1,5\n"}
    assert column(read_city(tmp_path, **files, transit="origin,destination,time\n1,3,9\n")) == {(2, 30): 9}
    assert column(read_city(tmp_path, **files, transit="o_node_id,d_node_id,time\n1,30,9\n")) == {(1, 30): 9}
    [mixed] = problems_in(tmp_path, **files, transit="origin,destination,time\n1,3,9\n2,30,9\n")
    assert mixed.startswith('transit.csv, row 3: "30" is not a zone of the demand')


def test_zones_that_share_their_nearest_node_take_the_quickest_time(tmp_path):
    (tmp_path / "zone.csv").write_text("zone_id,x_coord,y_coord\n7,0,0\n8,0.1,0\n9,5,0\n")
    city = read_city(
        tmp_path,
        links="from_node_id,to_node_id,length,free_flow_time,capacity\n1,2,5,6,900\n2,1,5,6,900\n",
        demand="o_zone_id,d_zone_id,volume\n7,9,5\n8,9,5\n",
        nodes="node_id,x_coord,y_coord\n1,0,0\n2,5,0\n",
        transit="origin,destination,time\n7,9,14\n8,9,11\n7,8,2\n",
    )
    assert column(city) == {(1, 2): 11} and said(city.warnings, "take the quickest of their times")


def test_a_choice_of_zones_or_of_stops_keeps_each_pairs_transit():
    pairs = pd.DataFrame({"origin": [10, 4, 1], "destination": [4, 10, 2], "time (h)": 0.2, "fare": [1, 2, 3]})
    cut = select(with_transit(sioux_falls(), pairs), Selection(zones=(2, 4, 10)))
    for city in (cut, catchments_of(cut, Stops(nodes=(3, 10))).city):
        service = transit_service(city, Scenario(transit=Transit(enabled=True)))
        assert [city.node_ids[node] for node in city.origin[service.pairs]] == [4, 10]
        assert service.fare.tolist() == [2, 1]
    share = cut.trips[service.pairs].sum() / cut.trips.sum()
    assert f"Transit: 2 of 6 pairs, with {share:.1%} of the trips; mean time aboard 12 min" in describe(cut).lines


def test_times_with_no_unit_are_refused():
    with pytest.raises(InputError, match=r"time has no unit. State one in the header"):
        with_transit(sioux_falls(), pd.DataFrame({"origin": [1], "destination": [2], "time": 9}))


def test_the_table_has_a_fingerprint_of_its_own_and_comes_back_from_its_tables(tmp_path):
    city = read_city(tmp_path, transit=TABLE)
    assert fingerprint(city) == fingerprint(read_city(tmp_path))
    assert transit_fingerprint(from_tables("again", to_tables(city))) == transit_fingerprint(city)
    edited = [TABLE.replace(*edit) for edit in ((",12,", ",13,"), ("15,,", "15,0,"), ("1.5", "2"), ("30,2", "30,1"))]
    assert len({transit_fingerprint(read_city(tmp_path, transit=text)) for text in (TABLE, *edited)}) == 5


def test_a_solve_refuses_a_table_that_it_would_not_use(tmp_path):
    city = read_city(tmp_path, transit=TABLE)
    with pytest.raises(InputError, match=r"has a transit table .* but transit.enabled is false"):
        solve(city)
    assert transit_fingerprint(replace(city, transit=None)) is None
