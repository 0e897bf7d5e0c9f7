"""Shows a sweep's progress: as a bar on a terminal, and as plain lines when the output goes elsewhere."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from marue.model.result import is_no_equilibrium
from marue.pipeline.common.terminal import count, duration, printable
from marue.pipeline.sweep.jobs import Job, Tally
from marue.pipeline.sweep.run_state import KeyMeasures
from marue.pipeline.sweep.running_job import RunningJob
from marue.pipeline.sweep.scheduler import TaskDecision

_PLAIN_EVERY = 10.0  # seconds without output, after which a plain line describes the tasks in progress
_MOST_SHOWN = 8  # the most tasks in progress that are described at once


class ProgressDisplay:
    """Shows a sweep's progress while it is used as a context manager. `captions` name the runs, by id."""

    def __init__(self, console: Console, captions: Mapping[str, str] | None = None) -> None:
        self._console, self._captions = console, captions or {}
        self._live = Live(console=console, transient=True, auto_refresh=False) if console.is_interactive else None
        self._began = self._shown = time.monotonic()

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def say(self, line: str) -> None:
        if self._live:
            self._console.print(printable(line))
        elif not self._console.quiet:  # Rich would take as long to print a line as the scheduler takes to handle a run.
            print(printable(line), file=self._console.file, flush=True)
        self._shown = time.monotonic()

    def update(self, tally: Tally, running_jobs: Sequence[RunningJob]) -> None:
        """Show the counts, and the stage that each running job has reached."""
        if time.monotonic() - self._shown < (0.1 if self._live else _PLAIN_EVERY):
            return
        lines = [_line(running_job, self._name(running_job.job)) for running_job in running_jobs[:_MOST_SHOWN]] or [
            "Waiting for an actor to start"
        ]
        if self._live is None:
            self.say(f"{self._count(tally)} {'; '.join(lines)}{self._time_left(tally)}")
            return
        bar = Table.grid(padding=(0, 1))
        total = tally.to_solve if tally.to_solve > 1 else None
        counts = [self._count(tally), duration(time.monotonic() - self._began)]
        counts += [f"{len(tally.failures)} without a result"] if tally.failures else []
        counts += [f"{count(tally.replacements, 'better plan')} from neighbours"] if tally.cross_seeded else []
        bar.add_row(ProgressBar(total, tally.done, width=24), Text(", ".join(counts) + self._time_left(tally)))
        details = (Text(f"  {printable(line)}", style="dim", no_wrap=True, overflow="ellipsis") for line in lines)
        self._live.update(Group(bar, *details), refresh=True)
        self._shown = time.monotonic()

    def ended(self, tally: Tally, job: Job, attempt: Mapping[str, Any], decision: TaskDecision) -> None:
        """Print a line if the task has finished a run, or improved one.

        While a bar is shown, only failures get a line.
        """
        if attempt["outcome"] == "error":
            self.solved(tally, job, attempt, None)
        elif decision.ends_first_turn:
            self.solved(tally, job, attempt, decision.turn_best.point if decision.turn_best else None)
        elif self._live is None and job.seeks_better_plan and attempt["outcome"] == "replaced":
            gain = attempt["profit"] - (attempt["profit_before"] or 0)
            what = _hourly_amount(job.scenario.objective, attempt["objective"])
            more = f", which is ${gain:,.0f} more" if not job.scenario.public and gain >= 1 else ""
            self.say(f"{self._count(tally)} {self._name(job)}: found a better plan, with {what}{more}")

    def solved(self, tally: Tally, job: Job, attempt: Mapping[str, Any], best: KeyMeasures | None) -> None:
        """Print a line for a run whose last attempt has ended.

        `best` is the best result, or None if all attempts failed.
        """
        if best is None:
            self.say(f"{self._count(tally)} {self._name(job)}: {_failure_text(attempt['message'])}")
        elif self._live is None:
            kept = attempt["profit_before"] if attempt["outcome"] == "no gain" else best.profit
            what = _hourly_amount(job.scenario.objective, best.objective if job.scenario.public else kept)
            what = what if best.fleet else "no vehicles"
            start = "from a neighbour's plan" if job.start else "from scratch"
            start = f"from {1 + len(job.merge)} searches" if job.merges_searches else start
            took = f"{attempt['seconds']:.1f} s{self._time_left(tally)}"
            self.say(f"{self._count(tally)} {self._name(job)}: {what}, {start}, {took}")

    def copied(self, tally: Tally, row: Mapping[str, Any], original: Mapping[str, Any]) -> None:
        """Print a line for a run that has copied the plan of the run `original`. Both are rows of the table `runs`."""
        name, source = (self._captions.get(each["run_id"], each["name"]) for each in (row, original))
        if row["status"] == "failed":
            self.say(f"{self._count(tally)} {name}: {_failure_text(row['message'])}")
        else:
            what = _hourly_amount(objective := row["operator_objective"] or "profit", row[objective])
            self.say(f"{self._count(tally)} {name}: {what}, with the plan of {source}")

    def _name(self, job: Job) -> str:
        return self._captions.get(job.run_id, job.name)

    def _count(self, tally: Tally) -> str:
        return f"[{tally.done}/{tally.to_solve}]"

    def _time_left(self, tally: Tally) -> str:
        return (
            ""
            if tally.seconds_left is None or tally.seconds_left < 1
            else f", about {duration(tally.seconds_left)} left"
        )


def _line(running_job: RunningJob, name: str) -> str:
    job, step = running_job.job, running_job.step
    name = f"{name} (from another run's plan)" if job.is_cross_seeding else name
    name = f"{name} (seed {job.search_settings.seed})" if job.is_one_of_several_searches else name
    if step is None:
        return f"{name}: setting up"
    # The solver's progress reports give profit, but not welfare.
    profit = "" if job.scenario.public else f", {_hourly_amount('profit', step.profit)}"
    return f"{name}: {step.stage}, iteration {step.iteration}{profit}"


def _hourly_amount(objective: str, value: float) -> str:
    return f"{objective} {'-' if value <= -0.5 else ''}${abs(value):,.0f}/h"


def _failure_text(message: str | None) -> str:
    """The words for a run with no result.

    Rivals without an equilibrium are a finding, so it is not called a failure.
    """
    return str(message) if is_no_equilibrium(message) else f"failed. {message}"
