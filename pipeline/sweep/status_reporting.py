"""The command's account of itself in the results folder, which `marue status` reads."""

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
    """As a context, it reports that the sweep has begun, and then how it has ended."""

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
        with suppress(RunError, InputError):  # the folder may be the cause of `error`, which is on its way to the user
            if isinstance(error, KeyboardInterrupt | SystemExit | BrokenPipeError):  # the last two as under `| head`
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
    """Another library's message may hold a password, so only its kind is stored."""
    return f"It met an unexpected {type(error).__name__}. The command's own output has the details."
