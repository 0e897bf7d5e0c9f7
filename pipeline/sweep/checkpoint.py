"""The checkpoint of an unfinished sweep, from which the same command resumes exactly as it would have gone on.

The checkpoint is the folder `.tasks` within the results folder. It holds one file with the sweep's initial state, and
one file for each finished task, with the task's outcome and its plan. A task's file is committed together with the
task's changes to the tables.

Under the key "unsettled", the first file also lists the runs of all sweeps that have not finished.

The work on a run is done in *turns*, one after another. A turn is a continuation, a set of searches with their merge,
or the one followed by the other. Its tasks are numbered by their *part* (see `tasks.TaskKey`).
"""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from marue.pipeline.common.identity import short_hash
from marue.pipeline.store.folder import SWEEP_CHECKPOINT, TASKS, Folder
from marue.pipeline.store.writer import Row, Writer
from marue.pipeline.sweep import actor
from marue.pipeline.sweep.initial_state import InitialState, SeekBatch, initial_state_of, initial_state_of_batch
from marue.pipeline.sweep.preparation import PreparedSweep
from marue.pipeline.sweep.run_state import KeyMeasures, TaskOutcome
from marue.pipeline.sweep.tasks import STORED_TURN, TaskKey

# The settings of the group `sweep` that decide which tasks are done. A command that changes one cannot resume.
_SCHEDULING_SETTINGS = ("warm_start", "cross_seed", "fresh_line", "force", "revise")


class FinishedTask(NamedTuple):
    """What the checkpoint records of a task, besides its plan."""

    outcome: TaskOutcome
    failure: str | None  # the message for the closing summary, if the task failed
    ends_first_turn: bool  # the task was the last of the run's first turn, so the run counts as done


class SweepOpening(NamedTuple):
    """The state in which a sweep begins, and whether that state was read from a checkpoint."""

    initial_state: InitialState
    resumed: bool
    unfinished: list[str]  # the runs of this sweep and of other sweeps that have not finished


def opening_of(
    prepared: PreparedSweep, folder: Folder | None, rows: Mapping[str, Row], batch: SeekBatch | None = None
) -> SweepOpening:
    """Return the checkpoint's initial state if this same sweep was interrupted, and otherwise a new initial state."""
    found: dict[str, Any] = {"sweep": None, "unsettled": []}
    if folder is not None:
        if (contents := folder.record(SWEEP_CHECKPOINT)) is not None:
            found = json.loads(contents)
        else:  # the file with the initial state may be lost, so any run with a task file counts as unfinished
            found["unsettled"] = sorted(_recorded_turns(folder))
    if found["sweep"] == _identity(prepared, batch):
        return SweepOpening(InitialState.read(found["basis"]), True, found["unsettled"])
    initial_state = (
        initial_state_of_batch(prepared, folder, rows, batch)
        if batch
        else initial_state_of(prepared, folder, rows, set(found["unsettled"]))
    )
    return SweepOpening(initial_state, False, sorted({*found["unsettled"], *initial_state.needs}))


def close_seek_checkpoint(writer: Writer, run_ids: Collection[str]) -> None:
    """Remove the checkpoint of a seek's last batch, as `Checkpoint.end` does for a sweep."""
    if (contents := writer.file(SWEEP_CHECKPOINT)) is None or set(run_ids).isdisjoint(
        json.loads(contents)["unsettled"]
    ):
        return
    others = sorted(set(json.loads(contents)["unsettled"]).difference(run_ids) & writer.rows.keys())
    writer.commit({SWEEP_CHECKPOINT: json.dumps({"sweep": None, "unsettled": others}).encode()})
    writer.clear(TASKS, but=SWEEP_CHECKPOINT if others else None)


class Checkpoint:
    """Writes the checkpoint of one sweep, and reads what an interrupted command recorded of the same sweep."""

    def __init__(self, prepared: PreparedSweep, writer: Writer, batch: SeekBatch | None = None) -> None:
        self._prepared, self._writer, self._identity = prepared, writer, _identity(prepared, batch)
        self.initial_state, self._begun, self._unfinished = opening_of(prepared, writer.folder, writer.rows, batch)
        self._resumed = self._begun
        self._recorded = _recorded_turns(writer.folder) if self._resumed else {}

    def begin(self) -> None:
        """Record the sweep's initial state, in place of any other sweep's checkpoint. Call it before the first task."""
        if not self._begun:
            self._open({"sweep": self._identity, "basis": asdict(self.initial_state), "unsettled": self._unfinished})
            self._begun = True

    def end(self) -> None:
        """Remove the checkpoint, but keep the list of other sweeps' unfinished runs.

        Call it after the last task is stored.
        """
        if self._begun or self.initial_state.revised:
            others = set(self._unfinished) - {run.run_id for run in self._prepared.runs}
            self._open({"sweep": None, "unsettled": sorted(others & self._writer.rows.keys())})
            if not others & self._writer.rows.keys():
                self._writer.clear(TASKS)

    def done(self, run_id: str, key: TaskKey) -> FinishedTask | None:
        """The outcome that an earlier command recorded for this task; None if it recorded none."""
        if not self._resumed or (contents := self._writer.file(_path(run_id, key.turn, key.part))) is None:
            return None
        (point, *flags), *rest = json.loads(contents.partition(b"\n")[0])
        return FinishedTask(TaskOutcome(point and KeyMeasures(*point), *flags), *rest)

    def done_in_turn(self, run_id: str, key: TaskKey) -> list[FinishedTask]:
        """The outcomes that an earlier command recorded for all tasks in the turn of `key`."""
        parts = [part for turn, part in self._recorded.get(run_id, ()) if turn == key.turn]
        return [done for part in parts if (done := self.done(run_id, key._replace(part=part)))]

    def forget_after(self, run_id: str, key: TaskKey) -> None:
        """Delete the records of the run's tasks after `key`, so that those tasks are done again.

        A task whose record was lost is done again, and may replace the run's result. The later tasks must then follow
        it again.
        """
        later = [each for each in self._recorded.pop(run_id, ()) if each > (key.turn, key.part)]
        self._writer.delete(_path(run_id, *each) for each in later)

    def start(self, run_id: str, key: TaskKey) -> bytes | None:
        """The plan that a task found, encoded as Parquet for a warm start; None if there is no such plan."""
        if (contents := self._writer.file(_path(run_id, key.turn, key.part))) is not None:
            return contents.partition(b"\n")[2] or None
        assert key.turn == STORED_TURN
        return self._writer.folder.start(run_id)

    def files(
        self, run_id: str, key: TaskKey, done: FinishedTask, start: bytes | None, *, replacing: bool
    ) -> dict[str, bytes]:
        """The files that record a finished task, by path.

        If the task is `replacing` the run's result, the plan that the run had before the sweep is saved too, because
        neighbours may still be continued from it.
        """
        files = {_path(run_id, key.turn, key.part): json.dumps(done).encode() + b"\n" + (start or b"")}
        earlier = self.initial_state.earlier.get(run_id)
        if replacing and earlier and earlier.has_start and not self._prepared.options.sweep.force:
            files[_path(run_id, STORED_TURN)] = b"\n" + (self.start(run_id, TaskKey(key.run, STORED_TURN)) or b"")
        return files

    def _open(self, contents: Mapping[str, Any]) -> None:
        """Empty the checkpoint, and write `contents` as its first file."""
        # The old initial state is removed first, so that a crash never leaves it beside only some of its task files.
        self._writer.commit({SWEEP_CHECKPOINT: json.dumps({"sweep": None, "unsettled": self._unfinished}).encode()})
        self._writer.clear(TASKS, but=SWEEP_CHECKPOINT)
        self._writer.commit({SWEEP_CHECKPOINT: json.dumps(contents).encode()})


def _identity(prepared: PreparedSweep, batch: SeekBatch | None) -> str:
    """A hash of all that must be the same for a command to resume a checkpoint."""
    scheduling = [getattr(prepared.options.sweep, name) for name in _SCHEDULING_SETTINGS]
    return short_hash(
        [
            prepared.sweep_id,
            asdict(prepared.options.solver),
            scheduling,
            actor.release(),
            *([batch.name] if batch else []),
        ]
    )


def _path(run_id: str, turn: int, part: int = 0) -> str:
    return f"{TASKS}/{run_id}.{turn}.{part}"


def _recorded_turns(folder: Folder) -> dict[str, list[tuple[int, int]]]:
    """By run id, the turn and the part of each recorded task. The file names of earlier releases have no part."""
    turns: dict[str, list[tuple[int, int]]] = {}
    for name in folder.storage.listing(TASKS):
        if match := re.fullmatch(r"([0-9a-f]+)\.([0-9]+)(?:\.([0-9]+))?", name):
            turns.setdefault(match[1], []).append((int(match[2]), int(match[3] or 0)))
    return turns
