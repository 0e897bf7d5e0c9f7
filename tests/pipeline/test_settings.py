"""Settings, studies and run ids."""

import csv
from dataclasses import fields
from inspect import signature
from pathlib import Path

import pytest
import yaml

from marue.conf.schema import Source
from marue.model import InputError, Matching, Policy, Sav, Scenario, Selection, read_network
from marue.model.settings.notation import as_typed
from marue.model.settings.scenario import SCENARIO_SETTINGS
from marue.pipeline.cli import main
from marue.pipeline.common.identity import run_id_of
from marue.pipeline.config.request import read_request
from marue.pipeline.sweep.preparation import prepare_sweep


def scenarios(*overrides, **options):
    return [scenario for _, scenario in read_request(overrides, **options).points]


def problems(*overrides, **options):
    with pytest.raises(InputError) as caught:
        prepare_sweep(overrides, **options)
    return caught.value.problems


def ids(*overrides):
    return [run.run_id for run in prepare_sweep(overrides).runs]


def another_value(setting):
    if setting.kind == "float":
        return next(value for value in (0.9, 2.0, setting.high) if setting.low <= value <= setting.high)
    if setting.choices:
        return next(choice for choice in setting.choices if choice != setting.default)
    return {"int": 7, "bool": not setting.default, "ids": [1, 2]}[setting.kind]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_option_of_the_network_reader_is_a_setting():
    assert {field.name for field in fields(Source)} - {"source"} == set(signature(read_network).parameters)


def test_all_bad_settings_are_listed_at_once_with_their_range_or_the_nearest_key(capsys, tmp_path):
    bad = ["sav.prise=1", "sav.seats=0", "hv.price=-5", "sav.vot_saving=20", "study=papr", "cluster.workers=many"]
    assert main(["run", *bad, "seats=2", "oops"]) == 2
    said = capsys.readouterr().err
    for expected in (
        "8 problems",
        "sav.prise is not a setting. Did you mean sav.price?",
        "sav.seats is 0; it must be a whole number of at least 1",
        "hv.price is -5",
        "For 20%, write 0.2",
        "one of assignment, baseline, best_size, best_tax, calibrate, competition, day, fares, matching, paper",
        'cluster.workers is "many"',
        "Did you mean sav.seats?",
        '"oops" is not an override',
    ):
        assert expected in said
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("sav.price=nan", "it must be a number"),
        ("sav.price=true", "it must be a number"),
        ("sav.price=", "it must be a number"),
        ("~sav.price", "sav.price is null"),
        ("sav.seats=2.5", "whole number"),
        ("sav.seats=1e30", "must be below"),
        ("operator.relocation=no", "true or false"),
        ("sav=4", "group of settings"),
        ("+sav.colour=red", "not a setting"),
        ("sav.price=range(5,1)", "is empty"),
        ("sav.price=range(1,5,0)", "never ends"),
        ("sav.price=interval(1,5)", "study.sample.size"),
        ("sav.price=glob(*)", "List the values"),
        ("sav.price=${nowhere}", "cannot be resolved"),
        ("solver.seed=-1", "a whole number of at least 0"),
        ("solver.seed=0.5", "a whole number of at least 0"),
        ("solver.effort=1,2", "cannot vary"),
        ("study.gird.sav.price=1", "Did you mean study.grid?"),
        ("hydra/launcher=ray", "marue runs sweeps itself"),
        ("network.zones=[1,99]", "99 is not a zone"),
        ("network.zones=1,2", "such as [1,2,4]"),
        ("network.links=links.csv", "Add network=files"),
        ("network.source=paris", "sioux_falls or files"),
        ("network.columns.tail=[1]", "a mapping of names"),
        ("sweep.grace=-1", "a number of at least 0 (s)"),
        ("output.dir=' '", "it must be text"),
        ("network=files", "needs network.links"),
        ("tracking.uri=./mlruns", "a server or a database"),
    ],
)
def test_a_bad_override_is_refused_with_its_cause(override, expected):
    assert expected in "\n".join(problems(override))


def test_a_range_of_bad_values_is_not_listed_in_full():
    assert len(problems("sav.price=range(-1000,0)")) == 4


@pytest.mark.parametrize(
    "overrides",
    [
        ["sav.price=range(0,1e15)"],
        ["sav.price=range(0,1000)", "hv.price=range(0,1000)", "sav.seats=range(1,1000)"],
        ["sav.price=interval(0,1)", "study.sample.size=1000000000"],
    ],
)
def test_a_sweep_too_large_to_expand_is_refused(overrides):
    assert "the limit is 100,000" in problems(*overrides)[0]


def test_sweeps_on_the_command_line_are_crossed():
    grid = scenarios("sav.price=range(35000,70001,7000)", "sav.seats=2,4,8", "sav.vot_saving=choice(0,0.2,0.4)")
    assert len(set(grid)) == 54
    assert grid[-1] == Scenario(sav=Sav(price=70000, seats=8, vot_saving=0.4))


def test_a_range_of_decimals_stops_before_its_end():
    assert [each.sav.vot_saving for each in scenarios("sav.vot_saving=range(0,0.9,0.3)")] == [0, 0.3, 0.6]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ([], ["sav.price=42000.0", "sav.seats=4.0", "sav.driver_wage=-0.0"]),
        (["sav.vot_saving=0.3"], ["sav.vot_saving=0.30000000000000004"]),
        ([], ["matching.b1=0.75"]),
        (["matching.elasticity=0.6"], ["matching.b1=0.6", "matching.b2=0.6"]),
        (["matching.b1=0.6"], ["matching.elasticity=0.6", "matching.b2=0.75"]),
        (["network.zones=[1,2,4]"], ["network.zones=[4,'1',2,2]"]),
        ([], ["network.zones=[1,2,4,5,10,11,13,14,15,19,20,21]"]),
        ([], ["solver.effort=3", "solver.seed=7", "cluster.workers=1", "study.name=other"]),
    ],
)
def test_equal_scenarios_have_the_same_id(one, other):
    assert ids(*one) == ids(*other)


def test_every_scenario_setting_and_the_network_change_the_id():
    entries = [
        f"{{name: n{number}, {key}: {as_typed(another_value(setting))}}}"
        for number, (key, setting) in enumerate(SCENARIO_SETTINGS.items())
        if key != "policy.toll_scale"  # Sioux Falls has no tolls
    ]
    write(Path("study/each.yaml"), f"scenarios: [{{name: none}}, {', '.join(entries)}]")
    assert len(prepare_sweep(["study=each"], Path()).runs) == len(entries) + 1
    assert run_id_of(Scenario(), "one network") != run_id_of(Scenario(), "another")
    charged = Scenario(policy=Policy(toll_scale=1))
    ways = [(scenario, "one network", tolls) for scenario in (Scenario(), charged) for tolls in ("some", "others")]
    assert len({run_id_of(*way) for way in ways}) == 3


def test_run_ids_stay_the_same_from_release_to_release():
    scenario = Scenario(sav=Sav(price=35000), matching=Matching(b1=0.5), network=Selection(zones=(4, 1)))
    assert run_id_of(scenario, "network") == "2a9fcabde6b2108a"


def test_duplicates_are_planned_once():
    plan = prepare_sweep(["sav.price=35000,35000.0", "matching.b1=null,0.75"])
    assert [run.name for run in plan.runs] == ["sav.price=35000"]


def test_the_papers_study_has_the_scenarios_whose_best_profits_are_known():
    with (Path(__file__).parents[2] / "benchmarks" / "best_known.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["group"] == "paper"]
    known = [(row["name"], *scenarios(*row["settings"].split())) for row in rows]
    assert read_request(["study=paper"]).points == known


@pytest.mark.parametrize(
    ("study", "runs"), [("paper", 22), ("price", 6), ("size", 3), ("vot", 6), ("matching", 7), ("price_size_vot", 108)]
)
def test_each_study_has_the_baseline_and_a_folder_of_its_own(study, runs, tmp_path):
    plan = prepare_sweep([f"study={study}"])
    assert len({run.name for run in plan.runs}) == runs
    assert [run.scenario for run in plan.runs if run.name == "baseline"] == [Scenario()]
    assert plan.folder == tmp_path / "outputs" / f"sioux_falls-{study}"


def test_the_command_line_takes_the_place_of_a_studys_axis():
    assert {each.sav.seats for each in scenarios("study=price_size_vot", "sav.seats=6")} == {6}
    assert len(scenarios("study=price_size_vot", "sav.price=1,2")) == 36


def test_a_named_scenario_keeps_what_it_sets_and_takes_the_rest():
    plan = prepare_sweep(["study=size", "sav.price=50000", "sav.headway=0.5,1"])
    by_name = {run.name: run.scenario.sav for run in plan.runs}
    assert by_name["van, sav.headway=1"] == Sav(price=66000, seats=8, headway=1)
    assert by_name["baseline, sav.headway=0.5"] == Sav(price=50000, headway=0.5)
    assert "set sav.price themselves" in plan.notes[0]


def test_studies_can_be_swept():
    plan = prepare_sweep(["study=size,price"])
    assert (plan.study, len(plan.runs)) == ("size+price", 8)


@pytest.mark.parametrize("method", ["sobol", "latin_hypercube"])
def test_a_sample_is_seeded_and_fills_its_ranges_evenly(method):
    asked = [
        "sav.price=interval(0,8000)",
        "sav.seats=interval(1,4)",
        "study.sample.size=8",
        f"study.sample.method={method}",
    ]
    drawn = scenarios(*asked)
    assert sorted(each.sav.price // 1000 for each in drawn) == list(range(8))
    assert sorted(each.sav.seats for each in drawn) == [1, 1, 2, 2, 3, 3, 4, 4]
    assert drawn == scenarios(*asked) != scenarios(*asked, "study.sample.seed=1")


def test_a_users_study_crosses_scenarios_grid_and_sample():
    write(
        Path("mine/study/fleet.yaml"),
        """
        scenarios:
          - {name: pod, sav: {seats: 2}}
          - {name: "[bold]bus", sav.seats: 12}
        grid:
          operator.relocation: [true, false]
          network.zones: [[1, 2, 4]]
        sample: {size: 3, ranges: {sav.price: [30000, 60000]}}
        """,
    )
    plan = prepare_sweep(["study=fleet"], Path("mine"))
    assert (plan.study, len(plan.runs)) == ("fleet", 12)
    assert plan.runs[-1].name.startswith("[bold]bus, operator.relocation=false")


def test_every_problem_in_a_users_study_is_listed():
    write(Path("study/bad.yaml"), "scenarios: {a: {sav.seat: 2}, b: {sav.seats: 0}}\ngrid: {hv.price: []}\nsampel: 3")
    said = "\n".join(problems("study=bad", config_dir=Path()))
    for expected in ('"a": sav.seat is not', '"b": sav.seats is 0', "hv.price has no values", "study.sampel is not"):
        assert expected in said


@pytest.mark.parametrize(
    ("path", "text", "asked", "expected"),
    [
        ("study/a.yaml", "grid: [1, 2", {"overrides": ["study=a"]}, "a.yaml"),
        ("study/price.yaml", "grid: {}", {"overrides": ["study=price"]}, "Rename your file"),
        ("a.yaml", "sav: {price: 1", {"config_name": "a"}, "a.yaml cannot be read"),
        ("a.yaml", "- 1", {"config_name": "a"}, "must be a mapping"),
        ("a.yaml", "defaults: [nowhere]", {"config_name": "a"}, "nowhere"),
        ("a.yaml", "", {"config_name": "b"}, "there is no b.yaml"),
    ],
)
def test_a_bad_config_file_is_named(path, text, asked, expected):
    write(Path(path), text)
    assert expected in problems(*asked.pop("overrides", []), config_dir=Path(), **asked)[0]


@pytest.mark.parametrize(
    "defaults",
    ["[config, {override study: size}, _self_]", "[{study: size}]", "[config, _self_, {override /study: size}]"],
)
@pytest.mark.parametrize("name", ["mine", "config"])
def test_a_users_primary_config_builds_on_the_built_in_one(defaults, name):
    write(Path(f"conf/{name}.yaml"), f"defaults: {defaults}\nhv: {{price: 1000}}")
    found = scenarios("hv.headway=2", config_dir=Path("conf"), config_name=name)
    assert [(each.sav.seats, each.hv.price, each.hv.headway) for each in found] == [(n, 1000, 2) for n in (4, 1, 8)]


def test_a_users_config_group_and_hydras_sweeper_params_make_a_grid():
    write(Path("sav/van.yaml"), "seats: 8")
    write(Path("sav/pod.yaml"), "seats: 2")
    write(Path("mine.yaml"), "hydra:\n  sweeper:\n    params:\n      hv.price: 1,2")
    found = scenarios("+sav=glob(*)", config_dir=Path(), config_name="mine")
    assert {(each.sav.seats, each.hv.price) for each in found} == {(8, 1), (8, 2), (2, 1), (2, 2)}


def test_a_users_network_file_builds_on_the_built_in_one_and_takes_column_names():
    write(Path("roads.csv"), "Von,head,length,free_flow_time,capacity\n1,2,3,6,900\n2,1,3,6,900\n")
    write(Path("od.csv"), "origin,destination,trips\n1,2,100\n")
    given = "links: roads.csv\ndemand: od.csv\ntime_unit: min\nlength_unit: km\nname: ../My town"
    write(Path("conf/network/town.yaml"), f"defaults: [files, _self_]\n{given}")
    plan = prepare_sweep(["network=town", "network.columns.tail=Von"], Path("conf"))
    assert (plan.networks.first.node_ids, plan.folder.parent) == ((1, 2), Path.cwd() / "outputs")


def test_a_users_network_file_that_builds_on_nothing_is_told_how_to_begin():
    write(Path("network/town.yaml"), "links: roads.csv")
    assert "defaults: [files, _self_]" in problems("network=town", config_dir=Path())[0]


def test_a_setting_written_as_another_follows_it_through_a_sweep():
    assert [each.sav.headway for each in scenarios("sav.headway=${hv.headway}", "hv.headway=1,2")] == [1, 2]


@pytest.mark.parametrize("name", ["1.10", "007", "données/été 2030"])
def test_a_folder_keeps_its_name_as_typed(name, tmp_path):
    assert prepare_sweep([f"output.dir={name}"]).folder == tmp_path / name


def test_a_password_is_not_recorded_with_the_command():
    assert "secret" not in prepare_sweep(["tracking.uri=http://me:secret@127.0.0.1:1"]).command


@pytest.mark.parametrize("flags", [["--cfg"], ["--cfg", "job"], ["-m", "-c", "job", "--resolve"]])
def test_cfg_prints_settings_that_give_the_same_runs_again(flags, capsys):
    asked = ["sav.seats=2,4", "hv.price=100", "sav.price=interval(1,2)", "study.sample.size=2"]
    assert main(["run", asked[0], *flags, *asked[1:]]) == 0
    printed = capsys.readouterr().out
    assert yaml.safe_load(printed)["hv"]["price"] == 100
    write(Path("again.yaml"), printed)
    assert scenarios(config_name="again") == scenarios(*asked)
