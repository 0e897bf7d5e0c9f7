"""Stops are checked, named, described and swept before anything is solved."""

import pandas as pd
import pytest
from commands import example
from stand_in import inline_sweep

from marue.model import InputError
from marue.pipeline import load
from marue.pipeline.cli.preview import print_dry_run
from marue.pipeline.sweep.preparation import prepare_sweep

MILLFORD = example("millford")


def line_town(folder, zones=3, extra=()):
    """Centroid z lies z / 10 miles off junction 1000 + z, and the junctions a mile apart. Zone 1 sends 100 z trips."""
    roads = [(zone, 1000 + zone, zone / 10) for zone in range(1, zones + 1)]
    roads += [(1000 + zone, 1001 + zone, 1.0) for zone in range(1, zones)]
    links = pd.DataFrame([*roads, *((b, a, miles) for a, b, miles in roads), *extra], columns=["a", "b", "length"])
    links.assign(time=links["length"] / 30, capacity=1e7).to_csv(folder / "links.csv", index=False)
    trips = "".join(f"1,{zone},{100 * zone}\n" for zone in range(2, zones + 1))
    (folder / "demand.csv").write_text(f"origin,destination,trips\n{trips}")
    files = [f"network.{role}='{folder / role}.csv'" for role in ("links", "demand")]
    return ["network=files", *files, "network.time_unit=h", "network.length_unit=mi"]


def dry_run(capsys, *overrides):
    print_dry_run(prepare_sweep(overrides))
    return capsys.readouterr()


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        (["stops.nodes=[1001,77,nowhere]"], "77, nowhere are not nodes"),
        (["stops.nodes=[1001,1002,9]"], "cannot both reach and leave stop 9,"),
        (["stops.count=3,7"], "stops.count is 7, but"),
        (["stops.count=2", "stops.nodes=[1001,1002]"], r"names the stops \[1001,1002\], and stops.count asks for 2"),
        (["stops.nodes=[1001,1002]", "stops.max_access=0,null"], "no pair is left to serve at the stops 1001, 1002"),
    ],
)
def test_bad_stops_are_refused_by_id_before_anything_is_written(tmp_path, asked, words):
    with pytest.raises(InputError, match=words):
        inline_sweep(tmp_path / "out", *line_town(tmp_path, extra=[(1003, 9, 1.0)]), *asked)
    assert not (tmp_path / "out").exists()


def test_the_limit_on_routes_counts_stops_and_suggests_how_many(tmp_path, capsys):
    town = line_town(tmp_path, zones=200)
    with pytest.raises(InputError, match=r"200 zones make .* as with stops\.count=30\. Or keep at most 183"):
        prepare_sweep(town)
    with pytest.raises(InputError, match=r"190 stops make .* Use at most 183 stops"):
        prepare_sweep([*town, "stops.count=190"])
    assert "many minutes" not in dry_run(capsys, *town, "stops.count=30").err
    assert "Serving 60 stops takes many minutes" in dry_run(capsys, *town, "stops.count=30,60").err
    said = dry_run(capsys, *town, "routes.per_pair=1").err
    assert "Serving 200 zones takes many minutes" in said and "at junctions, as with stops.count=30" in said


def test_the_same_stops_make_one_run_however_they_are_written():
    [run] = prepare_sweep([*MILLFORD, "stops.nodes=[102,101],[101,102,101],['101','102']"]).runs
    assert run.scenario.stops.nodes == (101, 102)
    [own] = prepare_sweep(["network.zones=[1,2,4]", "stops.nodes=[4,2,1]"]).runs
    assert own.run_id == prepare_sweep(["network.zones=[1,2,4]"]).runs[0].run_id
    [named] = prepare_sweep([*example("riverbend"), "stops.nodes=[Station,North Cross,Centre]"]).runs
    assert named.scenario.stops.nodes == ("Centre", "North Cross", "Station")


def test_the_dry_run_gives_access_by_trips_and_the_share_that_can_be_served(tmp_path, capsys):
    town = [*line_town(tmp_path), "stops.nodes=[1001,1002]"]
    # Zones 1, 2 and 3 are 2, 4 and 26 minutes from a stop, and are an end of 500, 200 and 300 trips.
    said = dry_run(capsys, *town)
    assert "2 stops for all 3 zones can serve 100.0% of the trips" in said.out
    assert "mean 9.6 min, longest 26.0 min. To solve: 1 pair of stops, at most 60 routes" in said.out
    assert "Mean access" not in said.err
    said = dry_run(capsys, *town, "stops.max_access=1,null", "stops.access_speed=2")
    assert "2 stops for 2 to 3 of 3 zones can serve 40.0 to 100.0% of the trips" in said.out
    assert "Mean access is over 10 minutes in 1 of 2 runs with stops: 14.4" in said.err


def test_the_dry_run_of_many_choices_of_stops_is_short(capsys):
    said = dry_run(capsys, *MILLFORD, "stops.count=range(3,13)").out
    assert said.count("Access:") == 1 and "3 to 12 stops for all 24 zones" in said


def test_a_choice_of_zones_says_what_it_takes_off_the_roads_and_a_way_that_keeps_it(tmp_path, capsys):
    town = line_town(tmp_path)
    said = dry_run(capsys, *town, "network.zones=[1,2]", "stops.access_speed=4")
    assert "takes 300 trips per hour (60.0%) off the roads" in said.out
    assert "stops.access_speed changes nothing" in said.err
    advice = said.out.partition("as cars, use ")[2].split()[:2]
    said = dry_run(capsys, *town, *advice).out
    assert "500 trips per hour" in said and "2 stops for 2 of 3 zones can serve 40.0%" in said


def test_starts_pass_only_between_runs_with_the_same_stops(tmp_path):
    asked = [*MILLFORD, "stops.access_speed=3,3.5", "stops.max_access=1,null"]
    inline_sweep(tmp_path / "out", *asked, "stops.count=4,6")
    inline_sweep(tmp_path / "out", *asked, "stops.nodes=[101,102],[101,103]")
    results = load(tmp_path / "out")
    stops = {run_id: results.scenario(run_id).stops for run_id in results.runs["run_id"]}
    steps = results.attempts.dropna(subset="source")
    ends = [(stops[run], stops[source]) for run, source in zip(steps["run_id"], steps["source"], strict=True)]
    assert len(stops) == 16 and all((a.nodes, a.count) == (b.nodes, b.count) for a, b in ends)
    assert any(a.access_speed != b.access_speed for a, b in ends) and any(a.max_access != b.max_access for a, b in ends)
