"""A *store*, which is an MLflow server or database, as it is read and written through MLflow's own client.

A request that fails may still have been carried out, so every write here is safe to repeat. The exception is the
creation of a run: before that is retried, `run_index.py` looks for the run in the store.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Metric

Curve = Sequence[tuple[int, float]]
"""The points of a metric that has a value at each of several steps, as (step, value)."""

SHOWN = ROW, RESULT = "marue.row", "marue.result"
"""The tags that say what an MLflow run shows: a hash of its row of `runs`, and the time that its result was stored.

The row can change while the result stays, as when a further search finds no better plan.
"""

ANALYSIS = "marue.analysis"
"""The tag that lists a run's metrics of sensitivities and alternatives, so that a new result can clear them."""

REQUESTS_AT_ONCE = 12
"""The number of parallel requests to a server.

A server's process has 15 connections to its database, and a request opens another connection while it still holds its
first. So 15 parallel requests could all wait for each other.
"""

CLIENT_DEFAULTS = {
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "60",
    "MLFLOW_HTTP_POOL_MAXSIZE": str(REQUESTS_AT_ONCE),
    "PGCONNECT_TIMEOUT": "15",
}
"""Environment variables for a process that writes to a store. The user's own values take precedence."""

CLIENT_SETTINGS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",  # the client would create a run twice if the first answer were lost
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # the link to each run costs a request
}
"""Environment variables for such a process that override the user's values."""

_STEPS = "marue.steps"  # a tag with the first step number that none of the run's curves has used
_BATCH = "marue.batch"  # a tag with the `_MetricBatch` that was begun last


class StoreObserver:
    """Is told of the progress of work on a store, and can interrupt that work. This base class does nothing."""

    def answered(self) -> None:
        """Called when the store has answered a query."""

    def wrote(self) -> None:
        """Called when one or more runs have been written."""

    def is_interrupted(self) -> bool:
        """Whether the sweep was interrupted, so that no further scenario's MLflow run should be written."""
        return False


class Experiment(NamedTuple):
    id: str
    deleted: bool


@dataclass
class MlflowRun:
    """What marue needs to know of an MLflow run. `id` is None until the run is first written."""

    experiment: str
    id: str | None = None
    status: str = "RUNNING"
    deleted: bool = False
    tags: dict[str, str] = field(default_factory=dict)

    def has_other_result_than(self, result: str) -> bool:
        """Whether the store may hold metrics of another result, even one that was only partly logged."""
        batch = _MetricBatch.of(self)
        return RESULT in self.tags or (batch is not None and (batch.first_step > 0 or batch.result != result))


class _MetricBatch(NamedTuple):
    """The timestamp and first step number with which one result's metrics are logged.

    MLflow ignores a point that it already has with the same time and step, so a retry that reuses both adds no
    duplicates.
    """

    time: int
    first_step: int
    result: str

    @staticmethod
    def of(run: MlflowRun) -> "_MetricBatch | None":
        if _BATCH not in run.tags:
            return None
        when, first_step, result = run.tags[_BATCH].split(maxsplit=2)
        return _MetricBatch(int(when), int(first_step), result)


@dataclass(frozen=True, kw_only=True)
class RunUpdate:
    """What is to be written to one MLflow run. Times are in milliseconds since 1970."""

    run: MlflowRun
    status: str
    start_time: int = 0
    end_time: int | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    params: Mapping[str, str] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Curve] | None = None  # these replace the run's curves; None leaves the curves as they are


class MlflowStore:
    """Reads and writes a store through MLflow's client, up to `at_once` runs in parallel."""

    def __init__(self, uri: str, observer: StoreObserver, at_once: int = 1) -> None:
        self._uri, self._observer, self._at_once = uri, observer, at_once

    @cached_property
    def client(self) -> "MlflowClient":
        from mlflow import MlflowClient  # this takes seconds, and an up-to-date SQLite store never needs it

        return MlflowClient(self._uri)

    def experiment(self, name: str) -> Experiment | None:
        found = self.client.get_experiment_by_name(self._full_name(name))
        self._observer.answered()
        return None if found is None else Experiment(found.experiment_id, found.lifecycle_stage == "deleted")

    def create_experiment(self, name: str, artifacts: str | None) -> Experiment:
        from mlflow.exceptions import MlflowException

        kind = {"mlflow.experimentKind": "custom_model_development"}  # the UI then opens on runs, not on traces
        try:
            return Experiment(self.client.create_experiment(self._full_name(name), artifacts, kind), False)
        except MlflowException:
            if found := self.experiment(name):  # another sweep has just created it
                return found
            raise

    def tag_experiment(self, experiment: str, key: str, value: str) -> None:
        """Set an experiment's tag, unless it is set already: the user may have edited it."""
        if key not in self.client.get_experiment(experiment).tags:
            self.client.set_experiment_tag(experiment, key, value)

    def attach(self, run: MlflowRun, file: Path) -> None:
        self.client.log_artifact(run.id, str(file))

    def size_of(self, run: MlflowRun, name: str) -> int | None:
        """The size in bytes of a file that is attached to a run, or None if there is no such file."""
        return next((file.file_size for file in self.client.list_artifacts(str(run.id)) if file.path == name), None)

    def runs(self, experiment: str, *, only_running: bool = False) -> Iterator[MlflowRun]:
        """An experiment's runs, including deleted ones."""
        from mlflow.entities import ViewType

        wanted, token = "attributes.status = 'RUNNING'" if only_running else "", None
        while True:
            page = self.client.search_runs([experiment], wanted, ViewType.ALL, max_results=500, page_token=token)
            self._observer.answered()
            for run in page:
                deleted = run.info.lifecycle_stage == "deleted"
                yield MlflowRun(experiment, run.info.run_id, run.info.status, deleted, dict(run.data.tags))
            if not (token := page.token):
                return

    def discard(self, run: MlflowRun) -> None:
        """Delete a run that was created twice."""
        self.client.set_terminated(str(run.id), "KILLED")
        self.client.delete_run(str(run.id))

    def write(self, updates: Sequence[RunUpdate]) -> None:
        """Log the updates, which must be of different runs.

        Each `MlflowRun` is changed to reflect what was logged, even if an error follows.
        """
        if not updates:
            return
        with ThreadPoolExecutor(self._at_once) as threads:
            try:
                writes = [threads.submit(self._write_unless_deleted, update) for update in updates]
                wait(writes, return_when=FIRST_EXCEPTION)
            finally:
                threads.shutdown(cancel_futures=True)
        for write in writes:
            if not write.cancelled():
                write.result()

    def _full_name(self, name: str) -> str:
        """The name that an experiment has in this kind of store."""
        return name

    def _write_unless_deleted(self, update: RunUpdate) -> None:
        from mlflow.exceptions import MlflowException

        run = update.run
        if RESULT in update.tags and self._observer.is_interrupted():
            return
        try:
            self._write(update)
        except MlflowException as error:
            if run.id is None or error.error_code != "INVALID_PARAMETER_VALUE":
                raise
            # The user may have just deleted the run.
            run.deleted = self.client.get_run(run.id).info.lifecycle_stage == "deleted"
            if not run.deleted:
                raise
        self._observer.wrote()

    def _write(self, update: RunUpdate) -> None:
        """Write one run, in three requests if it is new.

        The tags that say which result the run shows are sent with the metrics, and are stored last. So a run that was
        only partly logged is logged again.
        """
        from mlflow.entities import Metric

        run, ahead = update.run, _tags_ahead_of_metrics(update)
        if run.id is None:
            first = {key: value for key, value in update.tags.items() if key not in SHOWN} | ahead
            run.id = self.client.create_run(run.experiment, update.start_time, first).info.run_id
            run.tags |= first
        else:
            self._log(run, ahead)
        metrics = []
        if (batch := _MetricBatch.of(run)) is not None:
            # A result's number of searches can change later. The new value needs a later time, since of two points with
            # the same time MLflow shows the larger.
            is_later = update.curves is None and RESULT in update.tags
            when = max(batch.time + 1, milliseconds()) if is_later else batch.time
            metrics = [Metric(name, value, when, 0) for name, value in update.metrics.items()]
            for name, curve in (update.curves or {}).items():
                # The client cannot remove a curve. So a new curve continues after the old one, and a point with NaN
                # ends a curve that the new result lacks.
                points = curve or ([(0, math.nan)] if batch.first_step else [])
                metrics += [Metric(name, value, batch.time, batch.first_step + step) for step, value in points]
        self._log(run, update.tags, metrics, update.params)
        if update.status == "RUNNING" != run.status:
            self.client.update_run(run.id, update.status)
        elif update.status != run.status or update.curves is not None:
            self.client.set_terminated(run.id, update.status, update.end_time)
        run.status = update.status

    def _log(
        self,
        run: MlflowRun,
        tags: Mapping[str, str],
        metrics: Sequence["Metric"] = (),
        params: Mapping[str, str] | None = None,
    ) -> None:
        from mlflow.entities import Param, RunTag

        changed = [RunTag(key, value) for key, value in tags.items() if run.tags.get(key) != value]
        if metrics or params or changed:
            # Without `synchronous`, the client obeys MLFLOW_ENABLE_ASYNC_LOGGING, and may then hide a failure.
            given = [Param(*param) for param in (params or {}).items()]
            self.client.log_batch(str(run.id), metrics, given, changed, synchronous=True)
        run.tags |= tags


def _tags_ahead_of_metrics(update: RunUpdate) -> dict[str, str]:
    """The tags to store before a result's metrics, so that a retry logs them with the same time and steps."""
    if not update.metrics:
        return {}
    run, result = update.run, update.tags.get(RESULT) or update.tags[ROW]
    if (last := _MetricBatch.of(run)) is not None and last.result == result:
        return {}
    # MLflow shows the point with the latest time, and an earlier one may be from a machine whose clock is ahead.
    when, first_step = max(milliseconds(), last.time + 1 if last else 0), int(run.tags.get(_STEPS, 0))
    tags = {_BATCH: f"{when} {first_step} {result}"}
    if update.curves is not None:
        last_step = max((step for curve in update.curves.values() for step, _ in curve), default=0)
        tags |= {_STEPS: str(first_step + last_step + 1), ANALYSIS: update.tags[ANALYSIS]}
    return tags


def milliseconds(seconds: float | None = None) -> int:
    """Convert seconds since 1970, by default the present time, to MLflow's whole milliseconds."""
    return int(1000 * (time.time() if seconds is None else seconds))
