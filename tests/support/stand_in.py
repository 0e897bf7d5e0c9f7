"""A quick task in the solver's place, for tests of all that surrounds it.

Its world has plans, numbered by quality. A plan earns REVENUE x (1 + quality / 100), less its fleet's cost, in any
scenario. A search finds quality 0, unless `luck` says otherwise; a step keeps its start's, and adds any `bonus`; a
merge adds a quarter to the best quality for each other plan. A recombination gives the better of a step and the run's
own plan.
"""

import logging
import os
import random
import signal
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from marue.model.checker import MEASURES, RESIDUALS
from marue.model.result import Result, Step
from marue.pipeline import load
from marue.pipeline.cli.execution import execute
from marue.pipeline.common.identity import name_of
from marue.pipeline.common.terminal import console
from marue.pipeline.seek.seeker import Seeker
from marue.pipeline.store.check import failing_runs
from marue.pipeline.store.writer import open_writer
from marue.pipeline.sweep.cluster.starting import import_ray
from marue.pipeline.sweep.command_record import record_command
from marue.pipeline.sweep.executor import Executor
from marue.pipeline.sweep.jobs import JobEnding
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.sweep.progress import ProgressDisplay
from marue.pipeline.sweep.restoring import Restorer
from marue.pipeline.sweep.running_job import RunningJob
from marue.pipeline.sweep.worker import UpdateQueue, Worker

REVENUE, FLEET = 100_000.0, 1000.0
STEPS = [Step("search", number, 0.1 * number, 10.0 * number, 10.0**-number, 10.0**-number) for number in range(5)]


def profit_of(quality, scenario):
    return REVENUE * (1 + quality / 100) - FLEET * scenario.sav.cost_per_hour


def result_of(quality, scenario, cold=True):
    """With a quality of None, no vehicles run."""
    running = quality is not None
    measures = {"profit": profit_of(quality, scenario), "fleet_size": FLEET, "base_fare": 3.0} if running else {}
    route = {"nodes": [1, 2], "links": [1 + int(quality or 0)], "in_service": 1.0, "pickup": 0.0, "relocation": 0.0}
    route |= {"time": 0.1, "length": 2.0, "stops": [1, 2]} | {
        name: [0.0, 1.0] for name in ("stop_times", "can_board", "aboard")
    }
    steps = pd.DataFrame(STEPS).assign(stage=["start" if cold else "continuation"] + ["search"] * (len(STEPS) - 1))
    steps[["verified_profit", "welfare", "verified_welfare"]] = None
    start = pd.DataFrame({"name": ["quality"], "key": [""], "value": [quality], "multiplier": [0.0]})
    return Result(
        status="solved",
        message="",
        measures=dict.fromkeys(MEASURES) | {"profit": 0.0, "fleet_size": 0.0} | measures,
        residuals=dict.fromkeys(RESIDUALS, 0.0),
        smoothing=1e-6,
        stationarity="strong",
        stationarity_residual=0.0,
        seconds=0.0,
        iterations=len(STEPS),
        tables={"routes": pd.DataFrame([route] if running else []), "convergence": steps},
        start=start if running else None,
    )


def failure():
    nothing = dict.fromkeys(("smoothing", "stationarity", "stationarity_residual", "start"))
    tables = {"convergence": pd.DataFrame(STEPS).assign(verified_profit=None, welfare=None, verified_welfare=None)}
    return Result(
        status="failed",
        message="It did not converge.",
        measures={},
        residuals={},
        seconds=0.0,
        iterations=5,
        tables=tables,
        **nothing,
    )


@dataclass
class StandIn:
    """Scenarios are known by their default names."""

    luck: dict = field(default_factory=dict)  # the quality that a search finds there, or a list by seed; None fails
    bonus: dict = field(default_factory=dict)  # by run: the quality from which a step there reaches another
    trouble: dict = field(default_factory=dict)  # fail, empty, raise, die, die once, hang, or overrun
    scratch: Path | None = None  # where each call leaves a file

    def __call__(
        self, network, scenario, settings, *, candidates, on_step, start=None, merge=(), beat=None, on_result=None
    ):
        assert settings.searches == 1
        name, trouble = name_of(scenario), self.trouble.get(name_of(scenario))
        logging.getLogger("marue.model").info("Standing in for %s", name)
        first_call = self.scratch is None or not list(self.scratch.glob(f"{name}@*"))
        if self.scratch:
            (self.scratch / f"{name}@{os.getpid()}@{os.getppid()}@{time.time()}").touch()
        quality = 0.0 if start is None else float(start["value"].iloc[0])
        if trouble == "raise":
            raise ZeroDivisionError("a planted bug")
        if trouble == "die" or (trouble == "die once" and first_call):
            os.kill(os.getpid(), signal.SIGKILL)
        if trouble in ("fail", "empty") and start is None:
            return failure() if trouble == "fail" else result_of(None, scenario)
        if trouble != "hang" and on_result:
            on_result(result_of(quality, scenario))
        for step in STEPS:
            on_step(step)
        time.sleep(3600 if trouble == "hang" else 0)
        while trouble == "overrun":
            on_step(STEPS[-1])
            time.sleep(0.1)
        if start is None:
            luck = self.luck.get(name, 0.0)
            luck = luck[settings.seed] if isinstance(luck, list) else luck
            return failure() if luck is None else result_of(luck * settings.effort, scenario)
        if merge and beat is None:
            return result_of(quality + len(merge) / 4, scenario, cold=False)
        own = [plan["value"].item() for plan in merge]
        return result_of(max([self.bonus.get(name, {}).get(quality, quality), *own]), scenario, cold=False)


class Cut(Exception):
    """The driver's end, in the middle of a sweep."""


class _Unheard(UpdateQueue):
    def send_result(self, result):
        pass


class InlinePool:
    """Actors in this process. Their jobs end in an order that `seed` shuffles, and after `cut` jobs the driver ends."""

    is_exhausted = False

    def __init__(self, networks, solver, size, seed, cut):
        self.worker, self.size, self.running_jobs, self.cut = Worker(networks, solver), size, [], cut
        self.random, self.last = random.Random(seed), None

    @property
    def actors(self):
        return self.size

    def expect(self, jobs):
        pass

    def idle(self):
        return [self.last] * (self.size - len(self.running_jobs))

    def send(self, job, after):
        self.running_jobs.append(RunningJob(job))

    def poll(self, log):
        if self.cut == 0:
            raise Cut
        self.cut = self.cut and self.cut - 1
        job = self.running_jobs.pop(self.random.randrange(len(self.running_jobs))).job
        self.last = job.task.key
        yield JobEnding(
            job=job, how="returned", cause="", result=self.worker.solved(job, None, _Unheard()), seconds=1.0
        )


def inline_sweep(folder, *overrides, **how):
    """Run a sweep without Ray, by default with the stand-in, and return its Tally."""
    return inline_execute(prepare_sweep([f"output.dir='{folder}'", "tracking.enabled=false", *overrides]), **how)


def inline_execute(plan, *, actors=1, seed=0, cut=None, solver=None, stand_in=None, warn=print, **behaviour):
    pool, progress = (
        InlinePool(plan.networks, solver or stand_in or StandIn(**behaviour), actors, seed, cut),
        ProgressDisplay(console(quiet=True)),
    )
    with open_writer(plan.folder, plan.networks, warn, failing_runs if solver else None) as writer:
        record_command(plan, writer)
        restorer = Restorer(writer, warn)
        restorer.run(pool, progress)
        if plan.seek:
            seeker = Seeker(plan, writer, lambda _: None)
            with seeker.reporter:
                seeker.run(lambda: pool, progress)
            return seeker.tally
        executor = Executor(plan, writer, lambda _: None, restorer.restored)
        with executor.reporter:
            if executor.has_work():
                executor.run(pool, progress)
            executor.copy_plans(progress)
            executor.end()
    return executor.tally


def contents(folder):
    """All that is stored of the runs, their routes and the attempts that ended, but for times."""
    results = load(folder)
    tables = results.runs, results.routes, results.attempts.query("outcome != 'lost'")
    return [
        table.drop(columns=["seconds", "finished_at"], errors="ignore")
        .sort_values("run_id", kind="stable")
        .to_csv(index=False)
        for table in tables
    ]


def sweep(folder, *overrides, solver=None, tracking=False):
    """Run a sweep with the stand-in on Ray, and return its Outcome."""
    import_ray(loopback=True).cloudpickle.register_pickle_by_value(sys.modules[__name__])
    plan = prepare_sweep([f"output.dir='{folder}'", f"tracking.enabled={tracking}", *overrides])
    return execute(plan, solver=solver or StandIn())
