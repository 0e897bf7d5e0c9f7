"""`marue run --from`: repeats a folder's commands, and says how far each result is from the stored one."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd
from rich.console import Console

from marue.pipeline.analysis.agreement import Agreement, agreement, difference
from marue.pipeline.analysis.proof import lacks_equilibrium, verdict
from marue.pipeline.analysis.searches import objective_of
from marue.pipeline.cli.execution import execute
from marue.pipeline.cli.tables import print_table, text_column
from marue.pipeline.common import terminal
from marue.pipeline.common.identity import scenario_in
from marue.pipeline.common.terminal import count, nearby, printable, warn
from marue.pipeline.store.folder import SWEEP_CHECKPOINT, Folder
from marue.pipeline.store.output_files import replacing
from marue.pipeline.store.run_captions import captions_in
from marue.pipeline.store.writer import Row
from marue.pipeline.sweep.replication import Replication

_MOST_LISTED = 30  # the most runs in the table of differences
# The columns of `runs` that record the software and the processor, each with the words for it in a message.
_MACHINE = {
    "model_version": "version of the equations",
    "marue_version": "release of marue",
    "libraries": "set of libraries",
    "processor": "processor",
}


def replicate(replication: Replication, *, dry_run: bool) -> bool:
    """Repeat each command, and compare the results. Return whether every run of the new folder is solved."""
    out, err, total = terminal.console(), terminal.console(stderr=True), len(replication.sweeps)
    for warning in (*replication.source.damage_messages(), *_reasons_to_differ(replication)):
        warn(err, warning)
    for number, (command, prepared) in enumerate(zip(replication.commands, replication.sweeps, strict=True)):
        state = ", already repeated" if number < replication.first else ""
        heading = f"Command {number + 1} of {total}, with {count(len(prepared.runs), 'run')}{state}: {command.text}"
        out.print(printable(heading), style="bold")
        if number >= replication.first and not dry_run:
            execute(prepared)
            out.print()
    return dry_run or _compare(replication, out)


def _reasons_to_differ(replication: Replication) -> Iterator[str]:
    """Warnings of the reasons, known in advance, for which the repeated results may differ from the stored ones."""
    source = replication.source
    if replication.inferred:
        yield (
            f"{source.path} has no record of how {count(len(replication.inferred), 'sweep')} began, as earlier "
            "releases kept none. Their scenarios and the solver's settings are taken from the table runs. Settings of "
            "`sweep` from a config file, and later commands that searched those runs further, cannot be known. "
            "Results may differ."
        )
    if any(prepared.options.solver.time_limit is not None for prepared in replication.sweeps):
        yield "A command has a solver.time_limit. Where that is reached, the result depends on the machine's speed."
    if (opening := source.record(SWEEP_CHECKPOINT)) and json.loads(opening)["unsettled"]:
        yield f"A sweep of {source.path} was interrupted. It is repeated to its end, so its results may differ."
    if any(attempt["kind"] == "restore" for attempt in source.rows("attempts")):
        yield f"Some results of {source.path} were solved again after damage to its files, and may differ a little."


def _compare(replication: Replication, out: Console) -> bool:
    """Write replication.csv and print the comparison. Return whether every run of the new folder is solved."""
    rows = {row["run_id"]: row for row in Folder(replication.folder).rows("runs")}
    repeated = {run_id: rows.get(replication.run_id_of(scenario_in(row))) for run_id, row in replication.stored.items()}
    found = [agreement(row, repeated[run_id]) for run_id, row in replication.stored.items()]
    with replacing(path := replication.folder / "replication.csv") as partial:
        pd.DataFrame(found, columns=list(Agreement._fields)).to_csv(partial, index=False)

    # Runs that are solved in only one folder come first, as 9 exceeds any relative difference. The largest differences
    # follow.
    differing = sorted((each for each in found if not each.is_exact), key=lambda each: -(each.largest_difference or 9))
    both = {run_id: (row, repeated[run_id]) for run_id, row in replication.stored.items()}
    if listed := (found if len(found) <= _MOST_LISTED else differing[:_MOST_LISTED]):
        _print_runs(listed, both, captions_in(replication.source), out)
    same = sum(each.is_exact and each.stored_status == "solved" for each in found)
    said = [f"{same:,} of {count(len(found), 'stored run')} came out the same in every measure, to the last digit."]
    if no_equilibrium := sum(all(row is not None and lacks_equilibrium(row) for row in pair) for pair in both.values()):
        said.append(f"In {count(no_equilibrium, 'run')}, no equilibrium was found either time.")
    if failed := len(found) - len(differing) - same - no_equilibrium:
        said.append(f"{count(failed, 'run')} failed both times.")
    gaps = [(old, new) for each in differing for old, new in [both[each.run_id]] if new and each.largest_in]
    if gaps:
        most = max(abs(difference(old[objective_of(old)], new[objective_of(old)])) for old, new in gaps)
        said.append(
            f"In {count(len(gaps), 'run')} a measure differs, and {_objectives(old for old, _ in gaps)} differs by at "
            f"most {_percent(most)}."
        )
    if other := len(differing) - len(gaps):
        said.append(f"{count(other, 'run')} {'is' if other == 1 else 'are'} solved in only one of the two folders.")
    pairs = [(replication.stored[each.run_id], again) for each in differing if (again := repeated[each.run_id])]
    if unlike := _machine_differences(pairs):
        said.append(f"The stored runs were solved with another {', and another '.join(unlike)}.")
    out.print(printable(" ".join([*said, f"{nearby(path)} has a row for each run."])))
    return all(row["status"] == "solved" for row in rows.values())


def _objectives(rows: Iterable[Row]) -> str:
    """The name of the runs' objective, or the word "objective" if they have different ones."""
    names = set(map(objective_of, rows))
    return names.pop() if len(names) == 1 else "objective"


def _print_runs(
    runs: Sequence[Agreement], both: Mapping[str, tuple[Row, Row | None]], captions: Mapping[str, str], out: Console
) -> None:
    stored, repeated = zip(*(both[run.run_id] for run in runs), strict=True)
    name = _objectives(stored)

    def objective(row: Row | None) -> str:
        if row is None:
            return "missing"
        return f"{row[objective_of(row)]:z,.2f}" if row["status"] == "solved" else verdict(row)

    def largest(run: Agreement) -> str:
        if run.largest_difference is None:
            return ""
        return f"{_percent(run.largest_difference)} in {run.largest_in}" if run.largest_difference else "none"

    columns = [
        text_column("", [captions[run.run_id] for run in runs]),
        [f"stored {name}", "$/h", *map(objective, stored)],
        [f"repeated {name}", "$/h", *map(objective, repeated)],
        ["largest difference", "among all measures", *map(largest, runs)],
    ]
    print_table(list(zip(*columns, strict=True)), "<>><", out)


def _machine_differences(pairs: Sequence[tuple[Row, Row]]) -> list[str]:
    """What differs in the software and the processor between stored runs and their repeats, where that is recorded."""
    return [words for key, words in _MACHINE.items() if any(old[key] not in (None, new[key]) for old, new in pairs)]


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%"
