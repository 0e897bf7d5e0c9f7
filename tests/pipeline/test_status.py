"""`marue status`, during a sweep and after each way in which one can end."""

import json
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from stand_in import Cut, InlinePool, inline_sweep

from marue.model import sioux_falls
from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.common.errors import RunError
from marue.pipeline.store.status import ACTIVITY
from marue.pipeline.store.writer import Writer, open_writer
from marue.pipeline.sweep import executor
from marue.pipeline.sweep.forecast import Forecast
from marue.pipeline.sweep.jobs import Job
from marue.pipeline.sweep.progress import ProgressDisplay
from marue.pipeline.sweep.running_job import RunningJob
from marue.pipeline.sweep.tasks import Task, TaskKey

SUPPORT = Path(__file__).parents[1] / "support"
SIX = "sav.price=range(1,7)"
SEARCH, STEP = Task(TaskKey(0, 0), "solve"), Task(TaskKey(1, 0), "solve", source=TaskKey(0, 0))


def status(folder, capsys):
    """As text, and as JSON."""
    capsys.readouterr()
    assert main(["status", str(folder)]) == 0
    text = capsys.readouterr().out
    assert main(["status", str(folder), "--json"]) == 0
    return text, json.loads(capsys.readouterr().out)


def test_a_finished_sweep_gives_its_counts_and_why_runs_failed(tmp_path, capsys):
    inline_sweep(tmp_path, SIX, "sweep.warm_start=false", trouble={"sav.price=2": "fail"})
    text, said = status(tmp_path, capsys)
    assert text.startswith("6 of 6 runs stored: 5 solved and verified, 1 failed.\nThe sweep has finished.\nNo command")
    [failure] = said["failures"]
    assert f"  sav.price=2 ({failure['run_id']}): It did not converge." in text
    wanted = {"state": "finished", "runs": 6, "stored": 6, "solved": 5, "failed": 1, "writer_alive": False, "actors": 0}
    assert said | wanted == said
    assert said["seconds_left"] is None


def test_the_counts_are_those_of_the_latest_sweep(tmp_path, capsys):
    inline_sweep(tmp_path, SIX, "sweep.warm_start=false", trouble={"sav.price=2": "fail"})
    inline_sweep(tmp_path, "sav.price=6,7")
    text, said = status(tmp_path, capsys)
    assert "2 of 2 runs stored: 2 solved and verified, 0 failed.\nThe folder also holds 5 runs of other" in text
    assert (said["runs"], said["other_runs"], said["failures"]) == (2, 5, [])


@pytest.fixture
def at_once(monkeypatch):
    """Every result is stored, and reported, as soon as it comes."""
    monkeypatch.setattr(executor, "TUNING", replace(executor.TUNING, status_seconds=0.0))
    flush = Writer.flush
    monkeypatch.setattr(Writer, "flush", lambda writer, everything: flush(writer, everything=True))


def test_during_a_sweep_it_gives_the_actors_and_the_time_left(tmp_path, capsys, monkeypatch, at_once):
    seen, poll = [], InlinePool.poll

    def watched(pool, log):
        seen.append(status(tmp_path, capsys))
        return poll(pool, log)

    monkeypatch.setattr(InlinePool, "poll", watched)
    inline_sweep(tmp_path, SIX, "sweep.warm_start=false", actors=2)
    assert [said["stored"] for _, said in seen] == [0, 1, 2, 3, 4, 5]
    assert {(said["state"], said["runs"], said["writer_alive"], said["actors"]) for _, said in seen} == {
        ("running", 6, True, 2)
    }
    assert [said["busy_actors"] for _, said in seen] == [2, 2, 2, 2, 2, 1]
    assert "Time left: not known until the first solve has ended." in seen[0][0]
    # Each solve is said to take a second, and three have not begun.
    assert 1.5 <= seen[1][1]["seconds_left"] <= 2.5
    assert "1 of 6 runs stored" in seen[1][0]
    assert "Actors in use: 2, of which 2 busy.\nTime left: about 2 s." in seen[1][0]


@pytest.mark.parametrize(
    ("ending", "state", "words"),
    [
        (KeyboardInterrupt(), "interrupted", "was interrupted"),
        (RunError("The cluster's head is gone."), "error", "ended by an error.\n  The cluster's head is gone."),
        (ValueError("password=secret"), "error", "unexpected ValueError"),
    ],
)
def test_it_says_how_a_sweep_was_ended(tmp_path, capsys, monkeypatch, ending, state, words):
    poll, polls = InlinePool.poll, iter(range(99))

    def ended(pool, log):
        if next(polls) == 2:
            raise ending
        return poll(pool, log)

    monkeypatch.setattr(InlinePool, "poll", ended)
    with pytest.raises(type(ending)):
        inline_sweep(tmp_path, SIX, "sweep.warm_start=false")
    text, said = status(tmp_path, capsys)
    assert (said["state"], said["stored"], said["runs"], said["writer_alive"]) == (state, 2, 6, False)
    assert words in text
    assert "secret" not in (tmp_path / ACTIVITY).read_text()


def test_a_sweep_that_solves_stored_runs_again_does_not_look_complete(tmp_path, capsys):
    inline_sweep(tmp_path, SIX)
    with pytest.raises(Cut):
        inline_sweep(tmp_path, SIX, "sweep.force=true", "sweep.warm_start=false", cut=2)
    text, said = status(tmp_path, capsys)
    assert "The command solves stored runs again, and has done 2 of 6." in text
    assert (said["stored"], said["to_solve"], said["solved_now"]) == (6, 6, 2)


def test_a_run_that_ends_during_a_commit_is_not_announced_with_that_commit(tmp_path, monkeypatch):
    commit, ended, poll, announced = Writer.commit, ProgressDisplay.ended, InlinePool.poll, []

    def slowly(writer, files, tables=None):
        time.sleep(0.25 if tables else 0)
        commit(writer, files, tables)

    def checked(progress, tally, job, *more):
        announced.append(job.run_id in set(load(tmp_path).runs["run_id"]))
        ended(progress, tally, job, *more)

    monkeypatch.setattr(executor, "TUNING", replace(executor.TUNING, short_wait=0.0))
    monkeypatch.setattr(Writer, "commit", slowly)
    monkeypatch.setattr(ProgressDisplay, "ended", checked)
    monkeypatch.setattr(InlinePool, "poll", lambda pool, log: time.sleep(0.1) or poll(pool, log))
    inline_sweep(tmp_path, SIX, "sweep.warm_start=false")
    assert announced == [True] * 6


@pytest.mark.slow
def test_a_killed_command_is_not_taken_for_a_running_one(tmp_path, capsys):
    program = (
        "import sys; from stand_in import inline_sweep\n"
        f"inline_sweep(sys.argv[1], '{SIX}', 'sweep.warm_start=false', trouble=dict.fromkeys(sys.argv[2:], 'hang'))"
    )
    names = [f"sav.price={price}" for price in range(1, 7)]
    with subprocess.Popen([sys.executable, "-c", program, str(tmp_path), *names], cwd=SUPPORT) as command:
        try:
            while not (tmp_path / ACTIVITY).exists():
                assert command.poll() is None
                time.sleep(0.1)
            text, said = status(tmp_path, capsys)
            assert (said["state"], said["writer"]["pid"]) == ("running", command.pid)
            assert f"A command is writing to the folder: process {command.pid} of" in text
        finally:
            command.kill()
    text, said = status(tmp_path, capsys)
    assert (said["state"], said["writer"], said["actors"], said["seconds_left"]) == ("killed", None, 0, None)
    assert text.startswith("0 of 6 runs stored")

    with open_writer(tmp_path, sioux_falls()):
        assert status(tmp_path, capsys)[1]["state"] == "starting"


@pytest.mark.parametrize("contents", [None, b"", b"[]"])
def test_a_folder_with_no_account_of_its_sweep_is_counted_whole(tmp_path, capsys, contents):
    with pytest.raises(Cut):
        inline_sweep(tmp_path / "cut", SIX, "sweep.warm_start=false", cut=2)
    shutil.copytree(tmp_path / "cut", tmp_path / "whole")
    inline_sweep(tmp_path / "whole", SIX, "sweep.warm_start=false")
    for name, wanted in (("cut", ("unfinished", 2, 6)), ("whole", ("finished", 6, 6))):
        file = tmp_path / name / ACTIVITY
        file.unlink() if contents is None else file.write_bytes(contents)
        _, said = status(tmp_path / name, capsys)
        assert (said["state"], said["stored"], said["runs"]) == wanted


def test_a_place_with_no_results_is_refused(tmp_path, capsys):
    assert main(["status", str(tmp_path), "--json"]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "holds no results" in printed.err


def flight(task, seconds_so_far):
    job = Job(task=task, run_id="", name="", scenario=None, settings=None)
    return RunningJob(job, began=time.monotonic() - seconds_so_far)


def test_the_forecast_tells_searches_from_steps():
    forecast = Forecast()
    assert forecast.seconds_left({True: 1, False: 100}, [], 2) is None
    forecast.record(SEARCH, 500.0)
    assert forecast.seconds_left({True: 1, False: 100}, [], 2) == (500 + 100 * 20) / 2
    forecast.record(STEP, 10.0)
    forecast.record(STEP, 30.0)
    assert forecast.seconds_left({False: 100}, [], 4) == 100 * 20 / 4


def test_the_forecast_is_no_shorter_than_a_search_that_is_under_way():
    forecast = Forecast()
    forecast.record(SEARCH, 5000.0)
    assert forecast.seconds_left({False: 3}, [flight(SEARCH, 1000)], 1000) == pytest.approx(4000, rel=0.01)
    assert forecast.seconds_left({}, [flight(SEARCH, 10_000)], 1000) == pytest.approx(2000, rel=0.01)
