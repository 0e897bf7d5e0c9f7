"""Works out how far a sweep has come, for `marue status`.

The runs are counted in the tables. Everything else comes from the progress file that the sweep's command writes.
"""

import json
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal, NamedTuple

from marue.pipeline.store.folder import SWEEP_CHECKPOINT, Folder
from marue.pipeline.store.storage.writer_process import WriterProcess

ACTIVITY = ".activity.json"  # the progress file, which holds an `Activity`

State = Literal["starting", "running", "finished", "interrupted", "error", "killed", "unfinished"]


@dataclass(frozen=True, kw_only=True)
class Activity:
    """The progress that the latest `marue run` in a folder last reported. It is not part of the results."""

    writer: str  # the command's `WriterProcess`, as text
    sweep_id: str
    study: str
    runs: int  # the number of runs in the sweep
    state: State
    updated_at: str  # in ISO 8601
    to_solve: int = 0  # the number of runs that this command solves or searches further
    solved_now: int = 0  # the number of those runs that the command has stored
    actors: int = 0
    busy_actors: int = 0
    seconds_left: float | None = None
    error: str | None = None

    def encoded(self) -> bytes:
        return json.dumps(asdict(self)).encode()


class Failure(NamedTuple):
    run_id: str
    name: str
    message: str


@dataclass(frozen=True, kw_only=True)
class SweepStatus:
    """The status of the folder's latest sweep, or of all the folder's runs if there is no progress file."""

    state: State
    runs: int  # the number of runs in the sweep
    stored: int  # the number of those runs that are stored, whether solved or failed
    run_ids: list[str]  # the ids of the stored runs
    failed: list[Failure]
    other_runs: int  # the number of runs in the folder that belong only to other sweeps
    writer: WriterProcess | None
    activity: Activity | None


def status_of(folder: Folder) -> SweepStatus:
    """Read a folder's status, without changing the folder or disturbing a command that is writing to it."""
    writer, activity = _writer_and_activity(folder)
    rows = {row["run_id"]: row for row in _columns(folder, "runs", "status", "name", "message")}
    if activity is None:
        unsettled = json.loads(contents)["unsettled"] if (contents := folder.record(SWEEP_CHECKPOINT)) else []
        members, runs = set(rows), len({*rows, *unsettled})
        state: State = "starting" if writer else "unfinished" if unsettled or not rows else "finished"
    else:
        in_sweeps = _columns(folder, "sweeps", "sweep_id")
        members = {row["run_id"] for row in in_sweeps if row["sweep_id"] == activity.sweep_id} & rows.keys()
        runs, state = activity.runs, activity.state
    failed = [
        Failure(run_id, row["name"], row["message"])
        for run_id, row in rows.items()
        if run_id in members and row["status"] != "solved"
    ]
    others = len(rows) - len(members)
    return SweepStatus(
        state=state,
        runs=runs,
        stored=len(members),
        run_ids=[run_id for run_id in rows if run_id in members],
        failed=failed,
        other_runs=others,
        writer=writer,
        activity=activity,
    )


def _writer_and_activity(folder: Folder) -> tuple[WriterProcess | None, Activity | None]:
    """The live process that writes to the folder, and the last progress report.

    Both are read again if the writer changes meanwhile. A command reports only while it has the folder locked. So a
    report that says "running" when there is no writer comes from a command that was killed.
    """
    while True:
        writer, activity = folder.storage.writer(), _activity(folder)
        if folder.storage.writer() == writer:
            break
    if activity is None or (writer and activity.writer != str(writer)):
        return writer, None
    if writer is None and activity.state == "running":
        activity = replace(activity, state="killed", actors=0, busy_actors=0, seconds_left=None)
    return writer, activity


def _activity(folder: Folder) -> Activity | None:
    """The progress file. None if it is missing, as in an earlier release's folder, or if a power cut left it empty."""
    try:
        reported = json.loads(folder.storage.read(ACTIVITY))
        return Activity(**{field.name: reported[field.name] for field in fields(Activity)})
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def _columns(folder: Folder, table: str, *names: str) -> list[dict[str, Any]]:
    pieces = folder.part_files(table, folder.parts())
    return [row for piece in pieces for row in piece.rows.select(["run_id", *names]).to_pylist()]
