"""`marue status`: shows the progress of a sweep. It reads only the results folder, so it works from any terminal."""

import argparse
import json
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from marue.model.errors import InputError
from marue.model.result import is_no_equilibrium
from marue.pipeline.analysis.findings import what_was_proved
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.cli.exit_statuses import OK
from marue.pipeline.common.terminal import count, duration, printable
from marue.pipeline.store.folder import Folder
from marue.pipeline.store.results import Results
from marue.pipeline.store.status import Activity, SweepStatus, status_of

_MOST_LISTED = 20  # the most failed runs that are listed, and the most runs with no equilibrium
_SILENCE = 60.0  # seconds without a report, after which its figures may be out of date
_HOW_TO_RESUME = "Run the same command again to resume."
_ENDINGS = {
    "finished": "The sweep has finished.",
    "interrupted": f"The sweep was interrupted, by Ctrl-C or by a signal such as a time limit sends. {_HOW_TO_RESUME}",
    "error": "The sweep was ended by an error.",
    "killed": f"The sweep's command was probably killed, or its machine went down. {_HOW_TO_RESUME}",
    "unfinished": f"The sweep has not finished. {_HOW_TO_RESUME}",
}


def main(options: argparse.Namespace) -> int:
    status = status_of(folder := Folder(options.folder))
    if options.json:
        print(json.dumps({"folder": str(options.folder), **_for_scripts(status)}, indent=2))
    else:
        print(printable("\n".join([*_lines(status), *_failures(status), *_proofs(folder, status)])))
    return OK


def _lines(status: SweepStatus) -> Iterator[str]:
    activity, no_equilibrium = status.activity, _without_equilibrium(status)
    outcome = f"{status.stored - len(status.failed):,} solved and verified, "
    outcome += (
        f"{no_equilibrium:,} with no equilibrium, " * bool(no_equilibrium)
        + f"{len(status.failed) - no_equilibrium:,} failed"
    )
    yield f"{status.stored:,} of {count(status.runs, 'run')} stored: {outcome}."
    if status.other_runs:
        yield f"The folder also holds {count(status.other_runs, 'run')} of other sweeps."
    if (
        activity
        and activity.state != "finished"
        and activity.to_solve > status.runs - status.stored + activity.solved_now
    ):
        yield f"The command solves stored runs again, and has done {activity.solved_now:,} of {activity.to_solve:,}."
    if status.state in _ENDINGS:
        yield _ENDINGS[status.state]
    if activity and activity.error:
        yield "  " + activity.error.replace("\n", "\n  ")
    yield (
        f"A command is writing to the folder: {status.writer}."
        if status.writer
        else "No command is writing to the folder."
    )
    if status.state == "starting":
        yield "That command has not yet said which sweep it runs, so the counts are those of the whole folder."
    elif activity and status.state == "running":
        yield from _of_running(activity)


def _without_equilibrium(status: SweepStatus) -> int:
    return sum(is_no_equilibrium(each.message) for each in status.failed)


def _failures(status: SweepStatus) -> Iterator[str]:
    for heading, lacks_equilibrium in (("No equilibrium:", True), ("Failed:", False)):
        if runs := [each for each in status.failed if is_no_equilibrium(each.message) == lacks_equilibrium]:
            yield heading
            yield from (f"  {each.name} ({each.run_id}): {each.message}" for each in runs[:_MOST_LISTED])
        if len(runs) > _MOST_LISTED:
            yield f"  --json lists {len(runs) - _MOST_LISTED:,} more."


def _proofs(folder: Folder, status: SweepStatus) -> list[str]:
    """Sentences on which plans are proved local optima, and on how many searches led to them."""
    if status.stored == len(status.failed):
        return []
    try:
        listing = Listing(Results(folder, status.run_ids))
        return [each.words for each in what_was_proved(listing, range(len(listing.runs))) if each.kind != "verified"]
    except InputError as error:
        return [f"What was proved of these runs cannot be read. {error}"]


def _of_running(activity: Activity) -> Iterator[str]:
    yield f"Actors in use: {activity.actors:,}, of which {activity.busy_actors:,} busy."
    if activity.seconds_left is None:
        yield "Time left: not known until the first solve has ended."
    else:
        yield f"Time left: about {duration(activity.seconds_left)}."
    if (age := (datetime.now(UTC) - datetime.fromisoformat(activity.updated_at)).total_seconds()) > _SILENCE:
        yield f"The command last reported {duration(age)} ago, so the actors and the time left are as they were then."


def _for_scripts(status: SweepStatus) -> dict[str, Any]:
    """The status as `--json` prints it."""
    activity, writer = status.activity, status.writer
    return {
        "state": status.state,
        "study": activity and activity.study,
        "sweep_id": activity and activity.sweep_id,
        "runs": status.runs,
        "stored": status.stored,
        "solved": status.stored - len(status.failed),
        "failed": len(status.failed),
        "no_equilibrium": _without_equilibrium(status),
        "failures": [each._asdict() for each in status.failed],
        "other_runs": status.other_runs,
        "to_solve": activity and activity.to_solve,
        "solved_now": activity and activity.solved_now,
        "writer_alive": writer is not None,
        "writer": writer and {"user": writer.user, "host": writer.host, "pid": writer.pid},
        "actors": activity.actors if activity else 0,
        "busy_actors": activity.busy_actors if activity else 0,
        "seconds_left": activity and activity.seconds_left,
        "updated_at": activity and activity.updated_at,
        "error": activity and activity.error,
    }
