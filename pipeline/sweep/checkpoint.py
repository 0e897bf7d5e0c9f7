"""The record of a sweep that has not ended, from which the same command goes on exactly as it would have.

It is the folder `.tasks`: the sweep's basis, and a file for each task that is done, with its outcome and its start. A
task's file is committed together with what the task changed in the tables.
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

_SCHEDULING_SETTINGS = ("warm_start", "cross_seed", "fresh_line", "force", "revise")


class FinishedTask(NamedTuple):
    outcome: TaskOutcome
    failure: str | None  # what the closing summary says of it
    ends_first_turn: bool


class SweepOpening(NamedTuple):
    initial_state: InitialState
    resumed: bool
    unfinished: list[str]  # the runs of this and other sweeps that have not ended


def opening_of(
    prepared: PreparedSweep, folder: Folder | None, rows: Mapping[str, Row], batch: SeekBatch | None = None
) -> SweepOpening:
    """The basis that the same sweep began on, if it was cut short; or else a new one."""
    found: dict[str, Any] = {"sweep": None, "unsettled": []}
    if folder is not None:
        if (contents := folder.record(SWEEP_CHECKPOINT)) is not None:
            found = json.loads(contents)
        else:  # it was damaged, if it has left tasks behind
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
    """End the record of a seek's last batch, as `Checkpoint.end` does that of a sweep."""
    if (contents := writer.file(SWEEP_CHECKPOINT)) is None or set(run_ids).isdisjoint(
        json.loads(contents)["unsettled"]
    ):
        return
    others = sorted(set(json.loads(contents)["unsettled"]).difference(run_ids) & writer.rows.keys())
    writer.commit({SWEEP_CHECKPOINT: json.dumps({"sweep": None, "unsettled": others}).encode()})
    writer.clear(TASKS, but=SWEEP_CHECKPOINT if others else None)


class Checkpoint:
    def __init__(self, prepared: PreparedSweep, writer: Writer, batch: SeekBatch | None = None) -> None:
        self._prepared, self._writer, self._identity = prepared, writer, _identity(prepared, batch)
        self.initial_state, self._begun, self._unfinished = opening_of(prepared, writer.folder, writer.rows, batch)
        self._resumed = self._begun
        self._recorded = _recorded_turns(writer.folder) if self._resumed else {}

    def begin(self) -> None:
        """Before the first task. The record of another sweep gives way."""
        if not self._begun:
            self._open({"sweep": self._identity, "basis": asdict(self.initial_state), "unsettled": self._unfinished})
            self._begun = True

    def end(self) -> None:
        """After the last task has been stored."""
        if self._begun or self.initial_state.revised:
            others = set(self._unfinished) - {run.run_id for run in self._prepared.runs}
            self._open({"sweep": None, "unsettled": sorted(others & self._writer.rows.keys())})
            if not others & self._writer.rows.keys():
                self._writer.clear(TASKS)

    def done(self, run_id: str, key: TaskKey) -> FinishedTask | None:
        """What an earlier command found."""
        if not self._resumed or (contents := self._writer.file(_path(run_id, key.turn, key.part))) is None:
            return None
        (point, *flags), *rest = json.loads(contents.partition(b"\n")[0])
        return FinishedTask(TaskOutcome(point and KeyMeasures(*point), *flags), *rest)

    def done_in_turn(self, run_id: str, key: TaskKey) -> list[FinishedTask]:
        """What an earlier command found in each part of that turn."""
        parts = [part for turn, part in self._recorded.get(run_id, ()) if turn == key.turn]
        return [done for part in parts if (done := self.done(run_id, key._replace(part=part)))]

    def forget_after(self, run_id: str, key: TaskKey) -> None:
        """A task whose record was lost is done again, and may replace the run's result. So are the run's later ones."""
        later = [each for each in self._recorded.pop(run_id, ()) if each > (key.turn, key.part)]
        self._writer.delete(_path(run_id, *each) for each in later)

    def start(self, run_id: str, key: TaskKey) -> bytes | None:
        """A task's start, as Parquet."""
        if (contents := self._writer.file(_path(run_id, key.turn, key.part))) is not None:
            return contents.partition(b"\n")[2] or None
        assert key.turn == STORED_TURN
        return self._writer.folder.start(run_id)

    def files(
        self, run_id: str, key: TaskKey, done: FinishedTask, start: bytes | None, *, replacing: bool
    ) -> dict[str, bytes]:
        """A task's record. The start that a run had before the sweep is kept too, as it may yet be offered."""
        files = {_path(run_id, key.turn, key.part): json.dumps(done).encode() + b"\n" + (start or b"")}
        earlier = self.initial_state.earlier.get(run_id)
        if replacing and earlier and earlier.has_start and not self._prepared.options.sweep.force:
            files[_path(run_id, STORED_TURN)] = b"\n" + (self.start(run_id, TaskKey(key.run, STORED_TURN)) or b"")
        return files

    def _open(self, contents: Mapping[str, Any]) -> None:
        # The old opening goes first, so that it never stands beside only some of its tasks.
        self._writer.commit({SWEEP_CHECKPOINT: json.dumps({"sweep": None, "unsettled": self._unfinished}).encode()})
        self._writer.clear(TASKS, but=SWEEP_CHECKPOINT)
        self._writer.commit({SWEEP_CHECKPOINT: json.dumps(contents).encode()})


def _identity(prepared: PreparedSweep, batch: SeekBatch | None) -> str:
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
    """By run, the turn and the part of each recorded task. The names that earlier releases wrote have no part."""
    turns: dict[str, list[tuple[int, int]]] = {}
    for name in folder.storage.listing(TASKS):
        if match := re.fullmatch(r"([0-9a-f]+)\.([0-9]+)(?:\.([0-9]+))?", name):
            turns.setdefault(match[1], []).append((int(match[2]), int(match[3] or 0)))
    return turns
