"""Several networks in one sweep and one folder."""

import json
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from stand_in import Cut, contents, inline_sweep

from marue.model import InputError, Scenario, SolverSettings, read_network, solve
from marue.model.network import fingerprint
from marue.model.network.differences import matched_links, matched_nodes
from marue.model.solver.stored import translated
from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.store.check import check
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.sweep.initial_state import initial_state_of, space_of
from marue.pipeline.sweep.neighbours import less_constrained_pairs
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.tracking.run_contents import params_of

HEADER = "tail,head,length_km,time_min,capacity\n"
ROADS = [(1, 2, 3, 5), (2, 3, 4, 6), (1, 3, 6, 8), (3, 4, 2, 3), (2, 4, 5, 8)]
TRIPS = {(1, 2): 900, (2, 1): 700, (2, 4): 800, (4, 2): 600, (1, 4): 1200, (4, 1): 500}
TOWN = ["network=files", "network.links=links.csv", "network.demand=demand.csv", "network.name=town"]
BOTH = "network.links=links.csv,closed.csv"
QUICK = "solver.effort=0"
RELEASES = Path(__file__).parents[1] / "releases"


def write_links(name, roads):
    rows = [f"{a},{b},{km},{minutes},1500\n" for *ends, km, minutes in roads for a, b in (ends, ends[::-1])]
    Path(name).write_text(HEADER + "".join(rows))


def write_demand(name, trips):
    Path(name).write_text("origin,destination,trips\n" + "".join(f"{a},{b},{n}\n" for (a, b), n in trips.items()))


def town(links):
    return read_network(links, "demand.csv")


def names_in(folder):
    return sorted(load(folder).runs["network"])


def format_of(folder):
    return json.loads(Path(folder, "marue.json").read_text())["format_version"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_links("links.csv", ROADS)
    write_links("closed.csv", [road for road in ROADS if road[:2] != (1, 3)])
    write_links("ring.csv", [(0, 1, 1, 1), (0, 4, 5, 5), *ROADS])  # node 0 changes the number of every node and link
    write_demand("demand.csv", TRIPS)
    write_demand("later.csv", {pair: 1.2 * trips for pair, trips in TRIPS.items()})


@pytest.mark.slow
def test_each_run_is_solved_checked_and_exported_on_its_own_network():
    asked = [*TOWN, "network.links=links.csv,closed.csv,ring.csv", "network.demand=demand.csv,later.csv", QUICK]
    inline_sweep("out", *asked, solver=solve)
    results = load("out")
    assert names_in("out") == sorted(f"{a} + {b}" for a in ("links", "closed", "ring") for b in ("demand", "later"))
    assert fingerprint(results.network) == fingerprint(town("links.csv")) and format_of("out") == 2
    assert [verdict.problems for verdict in check(Path("out"))] == [()] * 6
    for run in results.runs.to_dict("records"):
        links, demand = run["network"].split(" + ")
        network, own = read_network(f"{links}.csv", f"{demand}.csv"), results.network_of(run["run_id"])
        assert fingerprint(own) == fingerprint(network) and own is results.networks[run["network"]]
        assert run["profit"] == approx(solve(network, Scenario(), SolverSettings(effort=0)).measures["profit"], 0.02)
        assert (
            params_of({key: None if value != value else value for key, value in run.items()})["network"]
            == run["network"]
        )
        assert main(["export", "out", "--run", run["run_id"]]) == 0
        exported = pd.read_excel(f"out/export/{run['run_id']}/network.xlsx", sheet_name="links")
        assert exported["length"].tolist() == approx(network.length.tolist())
    network_of = results.runs.set_index("run_id")["network"]
    steps = results.attempts.dropna(subset="source")
    across = steps[steps["source"].map(network_of) != steps["run_id"].map(network_of)]
    assert set(across["kind"]) == {"neighbour"} and across["profit"].notna().any()
    assert inline_sweep("out", *asked, solver=solve).reused == 6
    assert main(["report", "out", "--figures", "figures"]) == 0 and Path("figures/social_cost-by-run.pdf").exists()


def test_a_runs_id_does_not_depend_on_the_folders_other_networks():
    inline_sweep("both", *TOWN, BOTH)
    inline_sweep("one", *TOWN, "network.links=closed.csv")
    assert load("one").runs["run_id"].tolist() == load("both").runs.query("variant == 1")["run_id"].tolist()
    assert (format_of("one"), names_in("one")) == (1, ["town"])


def test_a_stored_scenario_is_not_solved_on_the_wrong_network():
    inline_sweep("out", *TOWN, BOTH)
    results = load("out")
    [closed] = results.runs.query("network == 'closed'")["run_id"]
    with pytest.raises(InputError, match='a run on the network "closed", and not on "town"'):
        solve(results.network, results.scenario(closed))


def test_a_start_keeps_the_routes_that_the_other_network_has():
    def routes(network, start):
        keys = start.query("name == 'plan.in_service' and not key.str.startswith('zone')")["key"]
        ends = [(network.node_ids[a], network.node_ids[b]) for a, b in zip(network.tail, network.head, strict=True)]
        return {tuple(ends[int(link)] for link in key.split()) for key in keys}

    today, closed, ring = map(town, ("links.csv", "closed.csv", "ring.csv"))
    start = solve(today, Scenario(), SolverSettings(effort=0)).start
    moved = {each: translated(start, matched_nodes(today, each), matched_links(today, each)) for each in (closed, ring)}
    open_routes = {route for route in routes(today, start) if not {(1, 3), (3, 1)} & set(route)}
    assert routes(closed, moved[closed]) == open_routes < routes(today, start) == routes(ring, moved[ring])
    zones = moved[ring].query("name == 'plan.match_time'")["key"]
    assert [ring.node_ids[int(zone)] for zone in zones] == [1, 2, 4]


def test_links_are_matched_by_their_own_ids_or_else_by_their_ends():
    def network(rows, header="link," + HEADER):
        Path("parallel.csv").write_text(header + "".join(f"{row},1500\n" for row in rows))
        return read_network("parallel.csv", pd.DataFrame({"origin": [1], "destination": [2], "trips": [9]}))

    named = network(["10,1,2,3,5", "20,1,2,4,4", "30,2,1,3,5"])
    assert matched_links(named, network(["20,1,2,3,5", "30,2,1,3,5", "40,1,2,4,4"])).tolist() == [-1, 0, 1]
    plain = network(["1,2,3,5", "1,2,4,4", "2,1,3,5"], HEADER)
    assert matched_links(plain, network(["1,2,4,4", "2,1,3,5"], HEADER)).tolist() == [-1, 0, 1]


def test_plans_pass_between_networks_with_the_same_stops_and_their_profits_bound_nothing():
    write_demand("other_zones.csv", TRIPS | {(3, 1): 400})
    plan = prepare_sweep([*TOWN, "network.demand=demand.csv,later.csv,other_zones.csv", "sav.price=30000,40000"])
    space = space_of(plan, initial_state_of(plan, None, {}, ()), {})
    variants = np.array([str(scenario.network.variant) for scenario in space.scenarios])
    layouts = {name: set(space.layout[variants == name]) for name in variants}
    assert layouts["None"] == layouts["later"] != layouts["other_zones"]
    assert len(set(space.line)) == len(freer := less_constrained_pairs(space)) == 3
    assert all(variants[one] == variants[other] for one, other in freer)


def test_a_network_is_searched_even_if_another_has_a_stored_plan_for_the_same_scenario():
    inline_sweep("out", *TOWN)
    inline_sweep("out", *TOWN, "network.links=closed.csv", "sav.vot_saving=0.2,0.3", luck={"network=closed": 1.0})
    runs = load("out").runs.query("variant == 1")
    assert {family.partition(":")[0] for family in runs["plan_family"]} <= set(runs["run_id"])


def test_a_plan_is_copied_only_within_its_network():
    inline_sweep("out", *TOWN, BOTH, "policy.carbon_value=0,190", QUICK, solver=solve)
    runs = load("out").runs
    assert runs.groupby("network")["fleet_size"].nunique().tolist() == [1, 1] and runs["fleet_size"].nunique() == 2
    assert (load("out").attempts["kind"] == "copy").sum() == 2 and main(["check", "out"]) == 0


@pytest.mark.slow
def test_a_sweep_over_networks_ends_the_same_wherever_it_was_cut_short():
    asked = [*TOWN, BOTH, "sav.seats=2,4", QUICK]
    inline_sweep("whole", *asked, solver=solve)
    with pytest.raises(Cut):
        inline_sweep("cut", *asked, solver=solve, cut=2)
    inline_sweep("cut", *asked, solver=solve, actors=2, seed=1)
    assert contents("cut") == contents("whole")


def test_an_edited_file_is_a_new_variant_and_the_command_says_what_changed(capsys):
    inline_sweep("out", *TOWN)
    write_demand("demand.csv", TRIPS | {(1, 2): 950})
    assert main(["run", "--dry-run", *TOWN, "output.dir=out"]) == 0 and format_of("out") == 1
    said = " ".join(capsys.readouterr().err.split())
    assert "has changed" in said and "trips differs for 1 pair (1 to 2: was 900, is 950)" in said
    inline_sweep("out", *TOWN)
    inline_sweep("out", *TOWN, "network.demand=later.csv")
    assert (names_in("out"), format_of("out")) == (["later", "town", "town (2)"], 2)
    assert load("out").runs["name"].is_unique and load("out").network.trips[0] == 900
    write_demand("demand.csv", TRIPS)
    assert inline_sweep("out", *TOWN).reused == 1 and not prepare_sweep([*TOWN, "output.dir=out"]).warnings


def test_an_edit_is_named_also_when_the_file_is_then_swept():
    inline_sweep("out", *TOWN)
    write_links("links.csv", ROADS[:-1])
    warning = prepare_sweep([*TOWN, BOTH, "output.dir=out"]).warnings[-1]
    assert 'as a new network, "links". It differs from "town": 2 links gone' in warning


def test_named_scenarios_set_files_and_are_told_apart_after_an_edit():
    scenarios = "+study.scenarios={today:{},shut:{network.links:closed.csv}}"
    crossed = prepare_sweep([*TOWN, scenarios, "network.demand=demand.csv,later.csv"])
    assert list(crossed.captions) == [
        "today · demand",
        "today · later",
        "shut · closed + demand",
        "shut · closed + later",
    ]
    inline_sweep("out", *TOWN, scenarios)
    write_links("closed.csv", ROADS[:-1])
    assert inline_sweep("out", *TOWN, scenarios).reused == 1
    assert sorted(verdict.name for verdict in check(Path("out"))) == ["shut · closed", "shut · closed (2)", "today"]


def test_files_with_one_name_go_by_their_folders():
    for year, source in (("2030", "demand.csv"), ("2040", "later.csv")):
        Path(year).mkdir()
        shutil.copy(source, f"{year}/od.csv")
    assert prepare_sweep([*TOWN, "network.demand=2030/od.csv,2040/od.csv"]).networks.names == ["2030/od", "2040/od"]


def test_transit_tables_and_zone_values_are_swept_and_a_run_without_transit_is_solved_once():
    for name, minutes in (("bus", 20), ("tram", 10)):
        Path(f"{name}.csv").write_text(f"origin,destination,time (min)\n1,4,{minutes}\n")
    Path("parking.csv").write_text("zone,parking_capacity\n4,900\n")
    asked = ["network.transit=null,bus.csv,tram.csv", "transit.enabled=false,true", "operator.enabled=false"]
    inline_sweep("out", *TOWN, *asked, solver=solve)
    runs = load("out").runs.query("transit_enabled").set_index("network")
    assert len(load("out").runs) == 4 and set(runs.index) == {"no transit table", "bus", "tram"}
    assert runs.at["bus", "transit_share"] < runs.at["tram", "transit_share"]
    inline_sweep("out", *TOWN, "network.zone_values=null,parking.csv", "operator.enabled=false", solver=solve)
    costs = load("out").runs.query("not transit_enabled").set_index("network")["social_cost"]
    assert costs["parking"] > costs["no transit table"] and main(["check", "out"]) == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (None, "bad.csv"),
        (HEADER + "1,2,3,x,900\n", "row 2"),
        (HEADER + "1,2,3,5,900\n2,1,3,5,900\n3,4,2,3,900\n", "cannot be reached"),
        (HEADER + "1,2,3,5,9\n2,1,3,5,9\n2,4,3,5,9\n4,2,3,5,9\n4,East,1,1,9\n", "The ids of its nodes are text"),
    ],
)
def test_a_variant_whose_file_is_bad_is_named_and_nothing_is_written(text, expected):
    if text:
        Path("bad.csv").write_text(text)
    with pytest.raises(InputError) as caught:
        inline_sweep("out", *TOWN, "+study.scenarios={today:{},works:{network.links:bad.csv}}")
    assert all(each.startswith('The variant network.links=bad.csv ("works"): ') for each in caught.value.problems)
    assert expected in str(caught.value) and not Path("out").exists()


def test_a_fault_that_all_variants_share_is_named_once():
    Path("demand.csv").unlink()
    with pytest.raises(InputError) as caught:
        prepare_sweep([*TOWN, BOTH])
    assert len(caught.value.problems) == 1 and "variant" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize("damaged", [["marue.json"], ["variants/1-links.parquet"], ["variants/*", ".spare/variants*"]])
def test_a_folder_gets_its_variants_back_after_damage(damaged):
    def stored():
        files = [path.read_bytes() for path in sorted(Path("out/variants").iterdir())]
        return files, json.loads(Path("out/marue.json").read_text())

    inline_sweep("out", *TOWN, BOTH, "operator.enabled=false", solver=solve)
    before, lost = stored(), [path for pattern in damaged for path in Path("out").glob(pattern)]
    for path in lost:
        path.unlink()
    assert inline_sweep("out", *TOWN, BOTH, "operator.enabled=false", solver=solve).reused == 2
    assert lost and stored() == before and main(["check", "out"]) == 0


def test_a_manifest_that_hides_the_variants_from_earlier_releases_is_damaged():
    inline_sweep("out", *TOWN, BOTH)
    path = Path("out/marue.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 1}))
    assert list(RepairedView(Path("out")).damage) == ["marue.json"]


def test_a_run_that_names_the_wrong_network_fails_the_check():
    inline_sweep("out", *TOWN, BOTH, "operator.enabled=false", solver=solve)
    path = Path("out/runs/part-00000.parquet")
    runs = pd.read_parquet(path)
    runs.assign(variant=0).to_parquet(path)
    assert [bool(verdict.problems) for verdict in check(Path("out"))] == (runs["variant"] == 1).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("release", ["format_1", "format_1_policy"])
def test_a_released_folder_takes_a_variant_and_other_tools_still_read_it_whole(release):
    before = load(shutil.copytree(RELEASES / release, "out"))
    verified, old = [not verdict.problems for verdict in check(Path("out"))], before.runs
    assert set(old["network"]) == {"sioux_falls"}
    links = pd.read_parquet("out/network/links.parquet").query("link != 1")
    links.to_csv("without_1.csv", index=False)
    shutil.copy("out/network/demand.parquet", "demand.parquet")
    files = ["network=files", "network.links=without_1.csv", "network.demand=demand.parquet"]
    units = ["network.time_unit=h", "network.length_unit=mi"]
    inline_sweep("out", *files, *units, "network.zones=[4,10,11,15]", QUICK, solver=solve)

    assert format_of("out") == 2 and fingerprint(load("out").network) == fingerprint(before.network)
    assert [not verdict.problems for verdict in check(Path("out"))] == [*verified, True]
    runs = pd.read_parquet("out/runs")
    assert runs["network"].tolist() == [*old["network"], "without_1"]
    pd.testing.assert_series_equal(runs["profit"][:-1], old["profit"], check_exact=True)
    assert release != "format_1" or load("out").attempts["source"].iloc[-1] in set(old["run_id"])
    for table, frame in load("out").items():
        plain, found = pd.read_parquet(f"out/{table}"), duckdb.sql(f"select * from 'out/{table}/*.parquet'")
        assert (found.columns, len(found)) == (list(plain.columns), len(plain)) == (list(frame.columns), len(frame))


@pytest.mark.slow
def test_a_bucket_takes_variants(s3):
    folder = s3.address()
    inline_sweep(folder, *TOWN, "operator.enabled=false", solver=solve)
    inline_sweep(folder, *TOWN, BOTH, "operator.enabled=false", solver=solve)
    assert [len(network.tail) for network in load(folder).networks.values()] == [10, 8]
    assert main(["check", folder]) == 0


@pytest.mark.slow
def test_actors_solve_each_run_on_its_own_network(capsys):
    asked = [*TOWN, "network.links=links.csv,ring.csv", QUICK]
    assert main(["run", *asked, "output.dir=ray", "tracking.enabled=false", "cluster.workers=1"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert 'The network "ring" differs: 4 links new' in said
    assert 'Lowest social cost: "ring"' in said or 'Lowest social cost: a tie of "ring" and "links", with as' in said
    inline_sweep("inline", *asked, solver=solve)
    assert contents("ray") == contents("inline")


@pytest.mark.slow
@pytest.mark.parametrize(
    "unlike", ["network.demand=demand.csv,later.csv", "network.demand_scale=1,2", "travellers.driving_vot=10,20", BOTH]
)
def test_a_public_operators_runs_are_not_ranked_by_welfare_across_networks_demand_or_values_of_time(unlike, capsys):
    asked = [*TOWN, unlike, "operator.objective=welfare", "operator.enabled=false"]
    inline_sweep("out", *asked, solver=solve)
    assert main(["run", *asked, "output.dir=out", "tracking.enabled=false"]) == 0
    said = capsys.readouterr().out
    assert "Highest welfare" not in said and ("Lowest social cost" in said) == (unlike == BOTH)
