"""`marue run --from` repeats a folder from the folder alone."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import SMALL
from question_pages import commands, run_code
from stand_in import Cut, contents, inline_execute, inline_sweep

from marue.model import Scenario, sioux_falls, solve
from marue.model.settings.scenario import Sav
from marue.pipeline import load
from marue.pipeline.cli import main, replicating
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.sweep.preparation import prepare_sweep

RELEASES = Path(__file__).parents[1] / "releases"
QUICK = "solver.effort=0"
TODAY = [SMALL, "operator.enabled=false"]


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def repeat(monkeypatch, capsys):
    """The command, with its actors in this process. Gives its exit status and all that it printed."""

    def command(source, *words, solver=solve, **pool):
        monkeypatch.setattr(replicating, "execute", lambda plan: inline_execute(plan, solver=solver, **pool))
        capsys.readouterr()
        status = main(["run", "--from", str(source), *(words or ["output.dir=again"])])
        return status, " ".join("".join(capsys.readouterr()).split())

    return command


def sent_away(folder, monkeypatch):
    """Moves the folder to an empty directory, which becomes the current one, and deletes all else."""
    away = Path("away").absolute()
    shutil.copytree(folder, away / "sent")
    for path in set(Path.cwd().iterdir()) - {away}:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    monkeypatch.chdir(away)
    return "sent"


def assert_same(one, other):
    assert contents(one) == contents(other)
    first, second = load(one), load(other)
    for table in ("links", "pairs", "sweeps"):
        frames = [each[table].drop(columns=["command", "started_at"], errors="ignore") for each in (first, second)]
        assert len({tuple(sorted(frame.to_csv(index=False).splitlines())) for frame in frames}) == 1, table


@pytest.mark.slow
def test_the_manuals_commands_repeat_a_folder_to_the_last_digit(capsys):
    for words in commands("replication"):
        assert main([*words, "cluster.workers=1", "tracking.enabled=false"]) == 0
    assert "2 of 2 stored runs came out the same" in " ".join(capsys.readouterr().out.split())
    assert run_code("replication")["runs"]["largest_difference"].tolist() == [0, 0]
    assert_same("outputs/seats", "outputs/again")


@pytest.mark.slow
def test_variants_a_transit_table_a_sample_and_later_commands_repeat_with_no_input_file(repeat, monkeypatch):
    roads = ["1,2,3,5", "2,1,3,5", "2,3,4,6", "3,2,4,6", "1,3,6,8", "3,1,6,8"]
    for name, rows in (("links", roads), ("closed", roads[:-2])):
        lines = ["tail,head,length_km,time_min,capacity", *(f"{row},1500" for row in rows)]
        Path(f"{name}.csv").write_text("\n".join(lines))
    Path("od.csv").write_text("origin,destination,trips\n1,2,900\n2,1,700\n2,3,800\n1,3,1200\n3,1,500\n")
    Path("bus.csv").write_text("origin,destination,time (min)\n1,3,20\n")
    town = ["network=files", "network.links=links.csv", "network.demand=od.csv", QUICK]
    sample = ["sav.vot_saving=interval(0.1,0.4)", "study.sample.size=2"]
    bus = ["network.transit=bus.csv", "transit.enabled=true"]
    inline_sweep("out", *town, *sample, "solver.seed=3", solver=solve)
    inline_sweep("out", *town, "+study.scenarios={open:{},shut:{network.links:closed.csv}}", *bus, solver=solve)
    inline_sweep("out", *town, "sav.vot_saving=0.22", "sweep.cross_seed=false", solver=solve)
    inline_sweep("out", *town, *sample, "solver.searches=2", "sweep.revise=true", solver=solve)

    sent = sent_away("out", monkeypatch)
    status, said = repeat(sent, actors=2, seed=5)
    assert status == 0 and "Command 4 of 4" in said and "5 of 5 stored runs came out the same" in said
    assert "Warning" not in said and list(load("again").networks) == list(load(sent).networks)
    assert_same(sent, "again")


def test_scenarios_and_a_network_from_python_repeat_with_every_digit(repeat):
    network = replace(sioux_falls(), trips=sioux_falls().trips / 3)
    prices = pd.DataFrame({"sav.price": np.array([1e5 / 3, 1e5 / 2.9]), "sav.seats": np.array([4, 4])})
    listed = [Scenario(sav=Sav(vot_saving=0.1 + 0.2))]
    for scenarios in (prices, listed):
        inline_execute(prepare_sweep([SMALL, QUICK, "output.dir=out"], None, None, scenarios, network), solver=solve)
    assert "3 of 3 stored runs came out the same" in repeat("out")[1]
    assert_same("out", "again")


@pytest.mark.slow
def test_a_seek_over_two_networks_repeats_with_the_same_trials_and_the_same_answer(repeat, monkeypatch):
    Path("bus.csv").write_text("origin,destination,time (min)\n1,2,20\n")
    seek = ["travellers.sav_penalty=interval(-2,4)", "+study.seek.target.sav_share=0.2", "+study.seek.budget=4"]
    scenarios = "+study.scenarios={day:{network.transit:bus.csv},night:{network.demand_scale:0.8}}"
    weights = "+study.weights={day:0.7,night:0.3}"
    inline_sweep("out", SMALL, QUICK, "transit.enabled=true", *seek, scenarios, weights, solver=solve)
    sent = sent_away("out", monkeypatch)
    (status, said), runs = repeat(sent), load(sent).runs
    assert status == 0 and len(runs) >= 6 and f"{len(runs)} of {len(runs)} stored runs came out the same" in said
    assert set(runs["variant"]) == {0, 1}
    assert_same(sent, "again")
    pd.testing.assert_frame_equal(load("again").answers, load(sent).answers)


def test_a_command_that_changes_nothing_or_only_resumes_leaves_no_record():
    asked = ["sav.vot_saving=0.1,0.2,0.3"]
    with pytest.raises(Cut):
        inline_sweep("out", *asked, cut=1)
    for words in (asked, ["sav.seats=8"], asked):
        inline_sweep("out", *words)
    assert len(list(Path("out/commands").iterdir())) == 2
    assert len(pd.read_parquet("out/commands")) == 4


@pytest.mark.slow
def test_a_replication_that_is_cut_short_goes_on_and_ends_the_same(repeat):
    inline_sweep("out", SMALL, QUICK, solver=solve)
    inline_sweep("out", SMALL, QUICK, "sav.vot_saving=0.2,0.25,0.3,0.35", "sweep.force=true", solver=solve)
    with pytest.raises(Cut):
        repeat("out", cut=2)
    status, said = repeat("out")
    assert status == 0 and "Command 1 of 2, with 1 run, already repeated" in said
    assert_same("out", "again")


def test_a_result_that_differs_is_shown_with_how_far(repeat):
    inline_sweep("out", *TODAY, "hv.cost_per_mile=0.25,0.5", solver=solve)
    path = Path("out/runs/part-00000.parquet")
    runs = pd.read_parquet(path)
    runs.assign(vmt=runs["vmt"] * [1, 0.98], processor="another").to_parquet(path)
    status, said = repeat("out")
    assert status == 0 and "1 of 2 stored runs came out the same" in said
    assert "2% in vmt" in said and "solved with another processor" in said
    assert pd.read_csv("again/replication.csv")["largest_difference"].tolist() == pytest.approx([0, 0.02])


def test_a_sweep_that_never_ended_is_repeated_whole_with_a_warning(repeat):
    with pytest.raises(Cut):
        inline_sweep("out", SMALL, QUICK, "sav.vot_saving=0.2,0.25,0.3", solver=solve, cut=1)
    assert "was interrupted" in repeat("out")[1]
    assert (len(load("out").runs), len(load("again").runs)) == (1, 3)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "status"), [("format_1", 1), ("format_1_policy", 0)])
def test_a_released_folder_is_repeated_from_its_tables_and_the_command_says_so(release, status, repeat):
    before = {path: path.read_bytes() for path in (RELEASES / release).rglob("*") if path.is_file()}
    found, said = repeat(RELEASES / release)
    assert found == status and "has no record of how 3 sweeps began" in said
    old, new = load(RELEASES / release), load("again")
    assert sorted(new.runs["run_id"]) == sorted(old.runs["run_id"])
    assert set(new.sweeps["sweep_id"]) == set(old.sweeps["sweep_id"])
    runs = pd.read_csv("again/replication.csv")
    assert runs["stored_status"].equals(runs["repeated_status"]) and runs["profit_difference"].abs().max() < 0.01
    assert before == {path: path.read_bytes() for path in (RELEASES / release).rglob("*") if path.is_file()}


def test_the_sweeps_of_an_earlier_release_come_before_those_that_were_added(repeat):
    shutil.copytree(RELEASES / "format_1", "out")
    inline_sweep("out", "sav.seats=8")
    status, said = repeat("out", "--dry-run", "output.dir=again")
    assert status == 0 and "sav.seats=8" in said.partition("Command 4 of 4")[2] and not Path("again").exists()


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-9])])
def test_a_damaged_record_is_read_from_its_spare_and_mended(harm, repeat):
    inline_sweep("out", *TODAY, solver=solve)
    before = (record := Path("out/commands/000001.parquet")).read_bytes()
    harm(record)
    said = repeat("out")[1]
    assert "000001.parquet is damaged" in said and "has no record" not in said and "1 of 1 stored run came" in said
    inline_sweep("out", *TODAY, solver=solve)
    assert record.read_bytes() == before and not RepairedView(Path("out")).scan().damage


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["tracking.enabled=false"], "needs a new folder"),
        (["output.dir=again", "sav.seats=2"], "sav.seats cannot be given with --from"),
        (["output.dir=again", "study=paper"], "study cannot be given with --from"),
        (["output.dir=again", "--config-name=mine"], "leave out --config-name"),
        (["output.dir=out"], "Choose a new or empty folder"),
        (["output.dir=copy"], "Choose a new or empty folder"),
        (["output.dir=bare"], "Choose a new or empty folder"),
    ],
)
def test_other_settings_and_a_folder_with_other_results_are_refused(words, expected, repeat):
    inline_sweep("out", SMALL)
    shutil.copytree("out", "copy")
    shutil.copytree("out", "bare", ignore=shutil.ignore_patterns("commands*"))
    status, said = repeat("out", *words)
    assert status == 2 and expected in said and not Path("again").exists()


@pytest.mark.slow
def test_a_folder_is_repeated_from_one_bucket_folder_to_another(s3, repeat):
    inline_sweep(s3.address("first"), *TODAY, solver=solve)
    status, said = repeat(s3.address("first"), f"output.dir={s3.address('again')}")
    assert status == 0 and "1 of 1 stored run came" in said and b"solved,solved" in s3.read("again/replication.csv")
