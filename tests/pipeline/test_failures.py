"""Actors that die or hang, solves that fail, and commands that are interrupted, all on real Ray."""

import os
import signal
import subprocess
import threading
import time
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import psutil
import pytest
from commands import SMALL, alive, marue, started, wait_for
from stand_in import StandIn, contents, failure, inline_sweep, sweep

from marue.model import solve
from marue.model.network import find_candidates
from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.common.interrupts import sigterm_as_ctrl_c
from marue.pipeline.store.backlog import Backlog
from marue.pipeline.store.writer import Writer

TROUBLES = ("fail", "raise", "die", "die once", "hang", "overrun", "none")


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    """One sweep, with a run for each kind of trouble."""
    folder, scratch = tmp_path_factory.mktemp("results"), tmp_path_factory.mktemp("calls")
    trouble = {f"sav.price={price}": kind for price, kind in enumerate(TROUBLES)}
    limits = [
        "solver.time_limit=5",
        "sweep.grace=1",
        "sweep.stall_limit=4",
        "sweep.retries=1",
        "sweep.warm_start=false",
        "cluster.workers=2",
    ]
    solver = StandIn(trouble=trouble, scratch=scratch)
    with patch("marue.pipeline.sweep.pool.find_candidates", wraps=find_candidates) as build:
        outcome = sweep(folder, f"sav.price=range({len(TROUBLES)})", *limits, solver=solver)
    runs = outcome.results.runs.set_axis(TROUBLES)
    return SimpleNamespace(
        folder=folder,
        scratch=scratch,
        runs=runs,
        attempts=outcome.results.attempts,
        tally=outcome.tally,
        builds=build.call_count,
    )


def outcomes(troubled, kind):
    return troubled.attempts.loc[troubled.attempts["run_id"] == troubled.runs["run_id"][kind], "outcome"].tolist()


@pytest.mark.slow
def test_failed_runs_do_not_stop_the_rest_and_each_is_listed(troubled):
    failed = troubled.runs[troubled.runs["status"] == "failed"]
    assert failed.index.tolist() == ["fail", "raise", "die", "hang"]
    assert set(troubled.tally.failures) == set(failed["run_id"])
    assert failed["profit"].isna().all()


@pytest.mark.slow
def test_a_bug_is_reported_as_a_bug_with_its_traceback_in_the_log(troubled):
    run = troubled.runs.loc["raise"]
    assert "A bug" in run["message"] and "a planted bug" in run["message"]
    assert "Traceback" in (troubled.folder / "logs" / f"{run['run_id']}.log").read_text()
    assert outcomes(troubled, "raise") == ["error"]


@pytest.mark.slow
def test_a_killed_actors_run_is_retried_but_not_for_ever(troubled):
    assert outcomes(troubled, "die once") == ["lost", "stored"]
    assert outcomes(troubled, "die") == ["lost", "lost"]
    assert "2 times in a row" in troubled.runs["message"]["die"]


@pytest.mark.slow
def test_a_stuck_solve_is_ended_and_its_best_verified_point_and_log_are_kept(troubled):
    assert outcomes(troubled, "hang") == ["stuck"]
    assert "without progress" in troubled.runs["message"]["hang"]
    assert "Standing in" in (troubled.folder / "logs" / f"{troubled.runs['run_id']['hang']}.log").read_text()
    kept = troubled.runs.loc["overrun"]
    assert kept["profit"] > 0 and "past solver.time_limit" in kept["message"]


@pytest.mark.slow
def test_the_candidates_are_built_once_for_all_actors(troubled):
    assert troubled.builds == 1


@pytest.mark.slow
def test_no_actor_outlives_its_sweep(troubled):
    actors = {int(path.name.split("@")[1]) for path in troubled.scratch.iterdir()}
    assert len(actors) > 2
    wait_for(lambda: not alive(child for child in psutil.Process().children(recursive=True) if child.pid in actors), 30)


@pytest.mark.slow
def test_a_step_that_fails_gives_way_to_a_search_and_is_recorded_as_cold(tmp_path):
    def solver(network, scenario, settings, *, start=None, **options):
        return failure() if start is not None else StandIn()(network, scenario, settings, **options)

    inline_sweep(tmp_path, "sav.price=1,2", solver=solver)
    runs = load(tmp_path).runs
    assert set(runs["status"]) == {"solved"} and runs["warm_start_from"].isna().all()


@pytest.mark.slow
def test_a_run_that_fails_gives_exit_status_1_and_so_does_its_check(tmp_path):
    done = marue("run", SMALL, "solver.time_limit=1e-9", "tracking.enabled=false", "output.dir=out", cwd=tmp_path)
    assert done.returncode == 1
    assert "1 run failed" in done.stderr and "Raise solver.time_limit" in done.stderr
    assert main(["check", str(tmp_path / "out")]) == 1


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
def test_an_interrupted_or_killed_sweep_leaves_no_process_and_resumes_to_the_same_numbers(undisturbed, tmp_path):
    asked = ["run", *undisturbed.asked, "cluster.workers=1", f"output.dir='{tmp_path}'"]
    stored = set()
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        with started(*asked, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as command:
            next(line for line in command.stderr if ", from a neighbour's plan, " in line)
            assert main([*asked, "tracking.enabled=false"]) == 2  # a second writer
            family = command.children(recursive=True)
            os.killpg(command.pid, stop) if stop == signal.SIGINT else command.kill()
            assert command.wait(60) == status
            assert len(family) > 3
            wait_for(lambda family=family: not alive(family), 20)
            assert "Traceback" not in command.stderr.read()
        before, stored = stored, set(load(tmp_path).attempts["finished_at"])
        assert stored > before and (tmp_path / ".tasks").exists()
    inline_sweep(tmp_path, *undisturbed.asked, solver=solve, actors=3)
    assert set(load(tmp_path).attempts["finished_at"]) > stored
    assert contents(tmp_path) == undisturbed.contents
    assert main(["check", str(tmp_path)]) == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_in_the_middle_of_storing_costs_no_result_that_has_ended(number, tmp_path, monkeypatch, request):
    """Another test may have left Ray's handler of SIGTERM in this process, so that is put aside."""
    commit, signals = Writer.commit, [number]

    def interrupted(writer, files, tables=None):
        if signals and any(path.startswith("runs/") for path in tables or ()):
            signal.pthread_kill(threading.main_thread().ident, signals.pop())
            time.sleep(0.5)
        commit(writer, files, tables)

    monkeypatch.setattr(Writer, "commit", interrupted)
    monkeypatch.setattr("marue.pipeline.store.writer._PARTS_PER_COMMIT", 1)
    monkeypatch.setattr("marue.pipeline.store.writer.PART_RUNS", 2)
    monkeypatch.setattr(Backlog, "make_due", lambda *_: None)  # so that all six wait until the sweep's end
    request.addfinalizer(partial(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.SIG_DFL)))
    with pytest.raises(KeyboardInterrupt), sigterm_as_ctrl_c():
        inline_sweep(tmp_path, "sav.price=range(1,7)", "sweep.warm_start=false")
    assert len(load(tmp_path).runs) == 6
