"""The worker that carries out jobs inside an actor."""

import threading

from stand_in import StandIn

from marue.model import SolverSettings
from marue.pipeline.sweep.jobs import Job
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.sweep.tasks import Task, TaskKey
from marue.pipeline.sweep.worker import Worker


def last_updates(folder, solver, jobs):
    """The last update of each of several searches of the baseline, which one worker makes."""
    prepared = prepare_sweep([f"output.dir='{folder}'"])
    [run], worker, task = prepared.runs, Worker(prepared.networks, solver), Task(TaskKey(0, 0), "solve")
    job = Job(task=task, run_id=run.run_id, name=run.name, scenario=run.scenario, settings=SolverSettings())
    return [list(worker.work(job, None, 1.0))[-1] for _ in range(jobs)]


def test_a_worker_solves_every_job_on_the_same_thread_even_after_an_error(tmp_path):
    """Memory that one thread has freed is not reused by another, so an actor's memory would otherwise grow."""
    threads = []

    def solver(*arguments, **given):
        threads.append(threading.current_thread())
        return StandIn(trouble={"baseline": "raise"} if len(threads) == 1 else {})(*arguments, **given)

    first, second = last_updates(tmp_path, solver, jobs=2)
    assert "a planted bug" in first.error
    assert second.result.columns["status"] == "solved"
    assert threads[0] is threads[1] is not threading.current_thread()


def test_the_solvers_thread_has_a_stack_that_windows_allows(tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr(threading, "stack_size", sizes.append)
    last_updates(tmp_path, StandIn(), jobs=1)
    assert 2**24 < max(sizes) < 0x10000000  # CPython's THREAD_MAX_STACKSIZE there
