"""The worker that carries out jobs inside an actor."""

import threading

from stand_in import StandIn

from marue.model import SolverSettings
from marue.pipeline.sweep.jobs import Job
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.sweep.tasks import Task, TaskKey
from marue.pipeline.sweep.worker import Worker


def test_a_worker_solves_every_job_on_the_same_thread(tmp_path):
    """Memory that one thread has freed is not reused by another, so an actor's memory would otherwise grow."""
    prepared, threads = prepare_sweep([f"output.dir='{tmp_path}'"]), []
    [run] = prepared.runs

    def solver(*arguments, **given):
        threads.append(threading.current_thread())
        return StandIn(trouble={"baseline": "raise"} if len(threads) == 1 else {})(*arguments, **given)

    job = Job(
        task=Task(TaskKey(0, 0), "solve"), run_id=run.run_id, name="", scenario=run.scenario, settings=SolverSettings()
    )
    worker = Worker(prepared.networks, solver)
    first, second = (list(worker.work(job, None, 1.0))[-1] for _ in range(2))
    assert "a planted bug" in first.error
    assert second.result.columns["status"] == "solved"
    assert threads[0] is threads[1] is not threading.current_thread()
