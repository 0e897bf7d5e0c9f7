"""Writes the state of the running command into the results folder, where `marue status` reads it."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Self

from marue.model.errors import InputError
from marue.pipeline.common.errors import RunError
from marue.pipeline.store.status import ACTIVITY, Activity, State
from marue.pipeline.store.storage.writer_process import WriterProcess
from marue.pipeline.store.writer import Writer
from marue.pipeline.sweep.jobs import Tally
from marue.pipeline.sweep.preparation import PreparedSweep


class StatusReporter:
    """A context manager that reports the start of a sweep on entry, and the way in which it ended on exit."""

    def __init__(self, prepared: PreparedSweep, writer: Writer, tally: Tally) -> None:
        self._writer, self.tally, self._holder = writer, tally, str(WriterProcess.this_process())
        self._sweep_id, self._study, self.runs = prepared.sweep_id, prepared.study, len(prepared.runs)

    def __enter__(self) -> Self:
        self.running()
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if error is None:
            self._publish("finished")
            return
        # The folder itself may have caused `error`, which is about to be shown to the user and must not be hidden.
        with suppress(RunError, InputError):
            # The last two occur when the output is piped, as into `head`.
            if isinstance(error, KeyboardInterrupt | SystemExit | BrokenPipeError):
                self._publish("interrupted")
            else:
                self._publish("error", error=str(error) if isinstance(error, RunError | InputError) else _of_bug(error))

    def running(self, actors: int = 0, busy: int = 0) -> None:
        self._publish("running", actors, busy)

    def _publish(self, state: State, actors: int = 0, busy: int = 0, error: str | None = None) -> None:
        activity = Activity(
            writer=self._holder,
            sweep_id=self._sweep_id,
            study=self._study,
            runs=self.runs,
            state=state,
            updated_at=datetime.now(UTC).isoformat(timespec="seconds"),
            to_solve=self.tally.to_solve,
            solved_now=self.tally.done,
            actors=actors,
            busy_actors=busy,
            seconds_left=self.tally.seconds_left if state == "running" else None,
            error=error,
        )
        self._writer.publish(ACTIVITY, activity.encoded())


def _of_bug(error: BaseException) -> str:
    """The stored text for an unexpected error. It names only the type, as a library's message may hold a password."""
    return f"The command met an unexpected {type(error).__name__}. Its own output has the details."
