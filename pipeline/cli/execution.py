"""Carries out `marue run`: it opens the results folder, starts the workers, solves the runs and prints the results."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from rich.console import Console

from marue.model.network import Network
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.cli.answers import print_answers, print_trials
from marue.pipeline.cli.preview import print_input
from marue.pipeline.cli.summary import (
    print_ending,
    print_percentiles,
    print_reliability,
    print_results,
    print_start,
    warn_of_remarks,
)
from marue.pipeline.common import terminal
from marue.pipeline.common.errors import ClusterError
from marue.pipeline.common.interrupts import sigterm_as_ctrl_c
from marue.pipeline.common.terminal import warn
from marue.pipeline.config.from_python import Scenarios
from marue.pipeline.config.shell_words import split_words
from marue.pipeline.seek.seeker import Seeker
from marue.pipeline.store.check import failing_runs
from marue.pipeline.store.results import Results
from marue.pipeline.store.writer import Writer, open_writer
from marue.pipeline.sweep.cluster import diagnosis, slurm
from marue.pipeline.sweep.cluster.address import in_ray_job, target_of
from marue.pipeline.sweep.cluster.connection import Connection, connect
from marue.pipeline.sweep.command_record import record_command
from marue.pipeline.sweep.executor import Executor
from marue.pipeline.sweep.jobs import Solver, Tally
from marue.pipeline.sweep.local import LocalPool
from marue.pipeline.sweep.pool import Pool
from marue.pipeline.sweep.preparation import PreparedSweep, prepare_sweep
from marue.pipeline.sweep.progress import ProgressDisplay
from marue.pipeline.sweep.restoring import Restorer
from marue.pipeline.tracking.sweep_headings import describe_sweep
from marue.pipeline.tracking.tracker import Tracker

_FOLDER_OF_A_RAY_JOB = (
    "output.dir is within this Ray Job's working folder, which Ray may delete when the job ends. "
    "Give a bucket, as in output.dir=s3://bucket/folder, or the full path of a disk that outlasts the cluster."
)


@dataclass(frozen=True)
class CommandOutcome:
    """The sweep's results, and the counts of what the command did."""

    results: Results
    tally: Tally


def run(
    overrides: Iterable[str] | str = (),
    *,
    scenarios: Scenarios | None = None,
    network: Network | None = None,
    config_dir: str | os.PathLike[str] | None = None,
    config_name: str | None = None,
    quiet: bool = False,
) -> Results:
    """Solve a scenario or a sweep into a results folder, exactly as `marue run` does with the same overrides.

    Runs that the folder already holds are not solved again. A run that fails raises no error: it is a row of the table
    `runs` whose `status` is "failed".

    Args:
        overrides: Settings as on the command line, such as `["sav.seats=2,4,8", "output.dir=seats"]`. One string is
            split into words at its spaces. With no overrides, the paper's baseline is solved.
        scenarios: Scenarios to sweep, each of which is crossed with any sweeps in `overrides`. Give a list of
            `Scenario`, a mapping from names to `Scenario`, or a DataFrame with a row for each scenario, a column for
            each setting's key, and optionally a column `name`.
        network: A network to use in place of the input files.
        config_dir: A folder of your own config files, as for `--config-dir`.
        config_name: The name of your own main config file in that folder, as for `--config-name`.
        quiet: If true, only warnings and failed runs are printed.

    Returns:
        The results of this sweep's runs, in the sweep's order. Any other runs of the folder are left out.

    Raises:
        InputError: A setting or an input file is bad, or the folder cannot take the results. Nothing has been written.
        RunError: The command could not go on, as when the disk is full or the cluster is lost. Finished runs are
            stored, and the same call resumes the sweep.
    """
    words = split_words(overrides) if isinstance(overrides, str) else [str(word) for word in overrides]
    prepared = prepare_sweep(words, None if config_dir is None else Path(config_dir), config_name, scenarios, network)
    return execute(prepared, quiet=quiet).results


@sigterm_as_ctrl_c()
def execute(prepared: PreparedSweep, *, quiet: bool = False, solver: Solver | None = None) -> CommandOutcome:
    """Solve the runs that the folder lacks, and print the results.

    Tests give `solver`, which then takes the place of `marue.model.solve` in the actors.
    """
    began = time.monotonic()
    out, err = terminal.console(quiet=quiet), terminal.console(stderr=True)
    cluster, pairs = prepared.options.cluster, prepared.most_pairs
    target = target_of(cluster.address, partial(warn, err))
    if target.kind == "slurm":
        slurm.require_job()
    diagnosis.require_address_space(for_ray=False)
    if in_ray_job() and not _is_lasting(prepared.options.output.dir):
        warn(err, _FOLDER_OF_A_RAY_JOB)
    progress = ProgressDisplay(
        terminal.console(stderr=True, quiet=quiet), None if prepared.seek else prepared.caption_of
    )
    print_input(prepared, out, err)

    with ExitStack() as stack:
        ray_session = stack.enter_context(ExitStack())
        connection: Connection | None = None
        if target.kind == "existing" or cluster.memory is not None:  # Ray may refuse either, so connect before writing
            with _explaining_how_to_resume(prepared, None):
                connection = ray_session.enter_context(connect(target, cluster, pairs, partial(warn, err)))
        writer = stack.enter_context(open_writer(prepared.folder, prepared.networks, partial(warn, err), failing_runs))
        stack.enter_context(_explaining_how_to_resume(prepared, writer))
        record_command(prepared, writer)

        def pool_for(tasks: int) -> Pool:
            nonlocal connection
            connection = connection or ray_session.enter_context(connect(target, cluster, pairs, partial(warn, err)))
            return Pool(connection, tasks, prepared.networks, prepared.options, solver)

        if (restorer := Restorer(writer, partial(warn, err))).waiting:
            out.print(f"Restoring the lost results of {terminal.count(len(restorer.waiting), 'run')}.")
            with closing(pool_for(len(restorer.waiting))) as pool, progress:
                restorer.run(pool, progress)
        tracker, status = None, "KILLED"

        def on_stored(part: str) -> None:
            if tracker:
                tracker.changed(part)

        coordinator = (
            Seeker(prepared, writer, on_stored)
            if prepared.seek
            else Executor(prepared, writer, on_stored, restorer.restored)
        )
        stack.enter_context(coordinator.reporter)
        if prepared.tracking_uri is not None:
            sweep = describe_sweep(prepared, writer)
            tracker = Tracker(prepared.tracking_uri, prepared.folder, sweep, out.print, lambda text: warn(err, text))
            stack.callback(lambda: tracker.close(status))

        tally = coordinator.tally
        needs_ray = connection is not None or target.kind != "local" or solver is not None
        if isinstance(coordinator, Executor) and coordinator.has_work() and tally.scheduled == 1 and not needs_ray:
            print_start(tally, None, out)
            with closing(LocalPool(prepared.networks, prepared.options)) as local, progress:
                coordinator.run(local, progress)
        with ray_session:
            if isinstance(coordinator, Seeker):
                _seek(coordinator, pool_for, progress, out)
            else:
                _sweep(prepared, coordinator, pool_for, progress, out)
            status = "FAILED" if tally.failures else "FINISHED"
            if tracker:
                tracker.end(status)  # tracking finishes while Ray shuts down
        if isinstance(coordinator, Seeker):
            prepared = coordinator.prepared
        else:
            coordinator.end()
        results = Results(writer.folder, [run.run_id for run in prepared.runs])
        names = {run_id: prepared.caption_of.get(run_id) or writer.rows[run_id]["name"] for run_id in tally.failures}
        if isinstance(coordinator, Seeker):
            print_trials(coordinator.record, out)
            shown = replace(prepared, runs=coordinator.answer_runs)
            listing = Listing(Results(writer.folder, [run.run_id for run in shown.runs]), shown.captions)
            if any(run["status"] == "solved" for run in listing.runs):
                out.print(f"About the {'run that gives' if len(listing.runs) == 1 else 'runs that give'} the answer:")
        else:
            print_results(listing := Listing(results, prepared.captions), out)
            print_percentiles(results, prepared, out)
        print_reliability(listing, tally, out)
        warn_of_remarks(listing, err)

    tracked = tracker is not None and not tracker.failed
    print_ending(prepared, tally, names, time.monotonic() - began, out, tracked=tracked)
    if isinstance(coordinator, Seeker):
        print_answers(coordinator.record, out)
    return CommandOutcome(results, tally)


def _sweep(
    prepared: PreparedSweep,
    executor: Executor,
    pool_for: Callable[[int], Pool],
    progress: ProgressDisplay,
    out: Console,
) -> None:
    if executor.has_work():
        with closing(pool_for(len(prepared.runs) * prepared.options.solver.searches)) as pool, progress:
            print_start(executor.tally, pool.size, out)
            pool.candidates(prepared.runs[0].scenario)  # while the actors start
            executor.run(pool, progress)
    executor.copy_plans(progress)


def _seek(seeker: Seeker, pool_for: Callable[[int], Pool], progress: ProgressDisplay, out: Console) -> None:
    """Run a seek. The actors start when a batch first needs them, and serve all later batches."""
    with ExitStack() as stack:

        @cache
        def pool() -> Pool:
            started = stack.enter_context(closing(pool_for(seeker.most_tasks)))
            out.print(f"Solving the trials on {terminal.count(started.size, 'actor')}.")
            stack.enter_context(progress)
            started.candidates(seeker.prepared.runs[0].scenario)  # while the actors start
            return started

        seeker.run(pool, progress)


def _is_lasting(folder: str | None) -> bool:
    """Whether `output.dir` is a bucket or an absolute path, and so outlasts a Ray Job's working folder."""
    return folder is not None and ("://" in folder or Path(folder).expanduser().is_absolute())


@contextmanager
def _explaining_how_to_resume(prepared: PreparedSweep, writer: Writer | None) -> Iterator[None]:
    """Add to the message of a cluster's failure which results are stored, and how to resume."""
    try:
        yield
    except ClusterError as error:
        if writer is None:
            raise ClusterError(f"{error}\nNo run was solved, and nothing was written.") from error
        if prepared.seek:
            going_on = f"The trials so far are stored in {prepared.folder}."
            raise ClusterError(f"{error}\n{going_on} Run the same command again to resume.") from error
        stored = sum(writer.rows.get(run.run_id, {}).get("status") == "solved" for run in prepared.runs)
        raise ClusterError(
            f"{error}\n{stored:,} of {terminal.count(len(prepared.runs), 'run')} "
            f"{'is' if stored == 1 else 'are'} stored "
            f"in {prepared.folder}. Run the same command again to resume."
        ) from error
