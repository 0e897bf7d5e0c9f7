"""Prints what `marue run` has read before it solves, and lists the runs and tasks for `--dry-run`."""

from rich.console import Console

from marue.model.network import describe
from marue.pipeline.cli.stops_summary import describe_stops
from marue.pipeline.cli.tables import print_table
from marue.pipeline.common import terminal
from marue.pipeline.common.terminal import count, nearby, printable, warn
from marue.pipeline.seek.answer import question_in_words
from marue.pipeline.store.check import failing_runs
from marue.pipeline.store.folder import holds_results
from marue.pipeline.store.networks import addition_messages
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.sweep.boundaries import most_boundary_searches
from marue.pipeline.sweep.checkpoint import opening_of
from marue.pipeline.sweep.initial_state import space_of
from marue.pipeline.sweep.preparation import PreparedSeek, PreparedSweep
from marue.pipeline.sweep.scheduler import tasks_of
from marue.pipeline.sweep.variants import differences


def print_input(prepared: PreparedSweep, out: Console, err: Console) -> None:
    """Describe the networks and stops that were read, and warn of anything that looks wrong with them."""
    networks, several = prepared.networks, len(prepared.as_read) > 1
    lines: list[str] = []
    warnings: list[str] = []
    said: set[str] = set()  # a line that applies to several networks is printed only for the first
    for name, largest in prepared.as_read:
        network = networks.variants.get(name, networks.first)
        runs = [run for run in prepared.runs if networks.of(run.scenario) is network]
        described, stops = describe(largest, operator=False), describe_stops(network, runs)
        if several and lines:
            usual = networks.variants.get(prepared.as_read[0][0], networks.first)
            differs = "is the same for these runs" if network is usual else f"differs: {differences(usual, network)}"
            lines.append(f'The network "{name}" {differs}.')
        lines += [line for line in (*described.lines, *stops.lines) if line not in said]
        place = f'The network "{name}": ' if several and said else ""
        warnings += [place + each for each in (*described.warnings, *stops.warnings) if each not in said]
        said.update(described.lines, stops.lines, described.warnings, stops.warnings)
    for line in (*lines, *prepared.notes):
        out.print(printable(line))
    has_tolls = any(largest.toll is not None for _, largest in prepared.as_read)
    if has_tolls and not any(run.scenario.policy.toll_scale for run in prepared.runs):
        out.print("The links' tolls are not charged. To charge them, set policy.toll_scale=1.")
    if prepared.seek:
        out.print(
            printable(question_in_words(prepared.seek.question, weighted=len(prepared.seek.points[0].weights) > 1))
        )
    for warning in (*warnings, *prepared.warnings):
        warn(err, warning)


def print_dry_run(prepared: PreparedSweep) -> None:
    """List each run and whether it is stored, and count the tasks that the sweep would take."""
    out = terminal.console()
    print_input(prepared, out, terminal.console(stderr=True))
    folder = (
        RepairedView(prepared.folder, prepared.networks).scan(failing_runs) if holds_results(prepared.folder) else None
    )
    if folder:
        for message in folder.damage_messages() + addition_messages(
            folder.path, folder.network, prepared.networks.first
        ):
            warn(terminal.console(stderr=True), message)
    stored = {row["run_id"]: row for row in folder.rows("runs")} if folder else {}
    needs = [prepared.need(stored.get(run.run_id)) for run in prepared.runs]
    rows = [("run_id", "state", "run")]
    for run, need in zip(prepared.runs, needs, strict=True):
        again = "to solve again" if run.run_id in stored else "to solve"
        rows.append(
            (
                run.run_id,
                {None: "stored", "further": "to search further", "solve": again}[need],
                prepared.caption_of[run.run_id],
            )
        )
    print_table(rows, "<<<", out)
    done = needs.count(None)
    place = printable(nearby(prepared.folder))
    if prepared.seek:
        out.print(
            f"{'That is the first trial' if len(needs) == 1 else 'Those runs come first'}: {done:,} stored in {place}."
        )
        out.print(_extent_of(prepared.seek))
        return
    out.print(f"{count(len(needs), 'run')}: {done:,} stored in {place}, {len(needs) - done:,} to solve.")

    initial_state, resumed, _ = opening_of(prepared, folder, stored)
    space = space_of(prepared, initial_state, stored)
    if copies := sum(
        bool(need) and run.run_id in initial_state.copies for run, need in zip(prepared.runs, needs, strict=True)
    ):
        out.print(
            f"Plans are copied to {count(copies, 'run')}, from runs that differ only in settings that change no plan."
        )
    if tasks := [
        task
        for task in tasks_of(space, initial_state, prepared.options)
        if space.scenarios[task.key.run].operator.enabled
    ]:
        searched, each = sum(task.source is None for task in tasks), prepared.options.solver.searches
        work = f"{searched * each:,} search{'' if searched * each == 1 else 'es'}"
        work += f", {count(searched, 'merge')}" if each > 1 and searched else ""
        work += f" and {count(len(tasks) - searched, 'continuation')}{', some of them done' if resumed else ''}"
        said = (
            f"That takes {work}. A search solves a run from scratch, and a continuation solves it from a neighbour's "
            "plan. Continuations that cannot improve a run are skipped, and more are added when a better plan is found."
        )
        if more := most_boundary_searches(space, tasks, prepared.options.sweep).total():
            said += f" Up to {count(more, 'more run')} may be searched where the fleet jumps between plan families."
        out.print(said)


def _extent_of(seek: PreparedSeek) -> str:
    """A sentence on the most runs that the seek may solve."""
    budget, scenarios = seek.question.budget, [len(point.weights) for point in seek.points]
    each = f" of {count(max(scenarios), 'run')} each" if max(scenarios) > 1 else ""
    points = f", at each of {count(len(scenarios), 'point')}" if len(scenarios) > 1 else ""
    return (
        f"The seek takes at most {count(budget * sum(scenarios), 'run')}: {count(budget, 'trial')}{each}{points}. "
        "The first trial and the answer are searched, and the other trials are continued from their plans."
    )
