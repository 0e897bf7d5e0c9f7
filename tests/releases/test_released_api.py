"""A program written against a release keeps working in every later one."""

import json
import shutil
import socket
from dataclasses import replace
from pathlib import Path

import pyomo.core as pyo
import pytest
import surface
from pyomo.mpec import Complementarity, complements

from marue import model, pipeline
from marue.model.network import describe, find_candidates, select
from marue.pipeline.cli import main
from marue.pipeline.report import write_report

HERE = Path(__file__).parent
SURFACES = {file.stem: json.loads(file.read_text(encoding="utf-8")) for file in sorted(HERE.glob("surface_*.json"))}
RELEASED = SURFACES["surface_1"]
RIVERBEND = HERE.parents[1] / "examples" / "riverbend"


@pytest.mark.parametrize("release", SURFACES)
def test_every_released_function_takes_the_same_arguments_and_needs_no_new_one(release):
    today = surface.callables()
    for name, released in SURFACES[release]["callables"].items():
        assert {argument: today[name].get(argument) for argument in released} == released, name
        assert [argument for argument, of in today[name].items() if of["required"] and argument not in released] == []


@pytest.mark.parametrize("release", SURFACES)
@pytest.mark.parametrize("part", ["settings", "columns"])
def test_every_released_setting_and_column_keeps_its_default_type_and_unit(part, release):
    today, released = getattr(surface, part)(), SURFACES[release][part]
    assert {key: today.get(key, "missing") for key in released} == released


@pytest.mark.slow
def test_a_program_that_uses_all_of_the_model():
    town = model.read_network(
        RIVERBEND / "links.csv",
        RIVERBEND / "demand.csv",
        time_unit="min",
        length_unit="km",
        nodes=RIVERBEND / "nodes.csv",
        zone_values=RIVERBEND / "zones.csv",
        name="town",
    )
    assert isinstance(town, model.Network) and describe(town).lines[0].startswith("town: 6 zones")
    scenario = model.Scenario(
        sav=model.Sav(price=40_000, seats=5),
        hv=model.Hv(cost_per_mile=0.3),
        travellers=model.Travellers(logit_scale=0.45),
        matching=model.Matching(b1=0.8),
        parking=model.Parking(search_time=0.12),
        operator=model.Operator(relocation=False),
        routes=model.Routes(per_pair=5),
        network=model.Selection(zones=(4, 10, 11), demand_scale=1.1),
    )
    city, steps, found = model.sioux_falls(), [], []
    best = model.solve(
        city,
        scenario,
        model.SolverSettings(effort=0.5, time_limit=600),
        candidates=find_candidates(select(city, scenario.network), scenario.routes),
        on_step=steps.append,
        on_result=found.append,
    )
    assert isinstance(best, model.Result) and isinstance(steps[0], model.Step)
    assert (best.status, best.iterations) == ("solved", len(steps))
    assert found[-1].measures["profit"] == pytest.approx(best.measures["profit"], rel=1e-6)
    assert list(best.start.columns) == ["name", "key", "value", "multiplier"]
    for column in RELEASED["columns"]:
        table, _, name = column.partition(".")
        if table in ("routes", "sections", "zones", "pairs", "links", "hv_flows", "convergence") and name != "run_id":
            assert name in best.tables[table]

    dearer = replace(scenario, sav=replace(scenario.sav, price=50_000))
    assert 0 < model.solve(city, dearer, start=best.start).measures["profit"] < best.measures["profit"]
    slower = replace(scenario, sav=replace(scenario.sav, vot_saving=0.1))
    assert model.solve(city, slower, start=best.start, beat=2 * best.measures["profit"]).status == "failed"
    plan = model.Plan.of(best)
    answer = model.respond(city, replace(plan, base_fare=plan.base_fare + 1), scenario)
    assert answer.measures["sav_share"] < best.measures["sav_share"]
    assert model.respond(city, model.simple_plan(city, scenario, share=0.2), scenario).status == "solved"
    with pytest.raises(model.InfeasiblePlanError):
        model.respond(city, replace(plan, routes=plan.routes.assign(pickup=0.0)), scenario)
    with pytest.raises(model.InputError) as caught:
        model.solve(city, model.Scenario(sav=model.Sav(seats=0)))
    assert caught.value.problems[0].startswith("sav.seats")


def test_a_program_that_solves_its_own_mpcc():
    own = pyo.ConcreteModel()
    own.x, own.y = pyo.Var(initialize=1), pyo.Var(initialize=0.1)
    own.either = Complementarity(expr=complements(own.x >= 0, own.y >= 0))
    own.distance = pyo.Objective(expr=(own.x - 2) ** 2 + (own.y - 1) ** 2)
    solution = model.solve_mpcc(own)
    assert isinstance(solution, model.MpccSolution)
    assert (solution.objective, own.x.value, solution.stationarity) == (pytest.approx(1), pytest.approx(2), "strong")
    own.impossible = pyo.Constraint(expr=own.x + own.y == -1)
    with pytest.raises(model.ConvergenceError):
        model.solve_mpcc(own)


@pytest.mark.slow
def test_a_program_that_uses_all_of_the_pipeline(tmp_path):
    (tmp_path / "mine.yaml").write_text("network: {zones: [4, 10, 11]}\ntracking: {enabled: false}\n")
    overrides = ["sav.seats=2,4", f"output.dir='{tmp_path / 'out'}'"]
    ran = pipeline.run(overrides, config_dir=tmp_path, config_name="mine", quiet=True)
    results = pipeline.load(ran.folder)
    assert isinstance(results, pipeline.Results) and issubclass(pipeline.RunError, Exception)
    assert [results.scenario(run_id).sav.seats for run_id in ran.runs["run_id"]] == [2, 4]
    assert results.units("runs")["profit"] == "$/h" and results.network.name == "sioux_falls"
    assert len(results.table("zones", ran.runs["run_id"][:1].tolist())) == 3
    for column in RELEASED["columns"]:
        table, _, name = column.partition(".")
        assert table == "starts" or name in getattr(results, table)
    assert write_report(ran.folder, tmp_path / "page.html").stat().st_size > 0


def test_every_released_command_flag_and_study_is_accepted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    folder = str(shutil.copytree(HERE / "format_1", tmp_path / "old"))
    (tmp_path / "mine.yaml").write_text("sav: {seats: 6}\n")
    given = [f"{key}={json.dumps(value)}" for key, value in RELEASED["settings"].items() if value not in ("files", {})]
    studies = ("baseline", "paper", "price", "size", "vot", "matching", "price_size_vot")
    studies += ("regulation", "fares", "best_size")
    commands = [
        ["run", "--dry-run", "--multirun", *(each for each in given if not each.startswith("network."))],
        ["run", "--dry-run", "-m", "sav.price=interval(35000,70000)", "study.sample.size=4", "study.sample.seed=1"],
        ["run", "--cfg", "job", "--resolve", "--package", "sav", "--config-dir", ".", "--config-name", "mine"],
        ["run", "-c", "all", "-p", "sav", "-cd", ".", "-cn", "mine"],
        ["run", "--cfg", "network=files", *(each for each in given if each.startswith("network."))],
        *(["run", "--dry-run", f"study={study}"] for study in studies),
        ["report", folder, "--detail", "network.zones=[4,10,11,15]"],
    ]
    for command in commands:
        assert main(command) == 0, capsys.readouterr().err
    assert main(["check", folder]) == 1  # for its failed run
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["ui", folder, "--port", str(taken.getsockname()[1])]) == 2
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
