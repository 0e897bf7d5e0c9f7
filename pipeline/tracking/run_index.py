"""Finds the experiments and runs that belong to one results folder in an MLflow *store*, a server or a database."""

import itertools
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable

from marue.pipeline.common.identity import short_hash
from marue.pipeline.config.tracking_address import full_address
from marue.pipeline.store.folder import Folder
from marue.pipeline.tracking.mlflow_store import RESULT, MlflowRun, MlflowStore
from marue.pipeline.tracking.run_contents import result_of, short_name

FOLDER_TOKEN = ".mlflow-token"  # the file with the folder's random token; see `folder_id_of`
# The tags that hold the id of an MLflow run's results folder, and the id of its parent run, which shows a sweep.
FOLDER, PARENT = "marue.folder", "mlflow.parentRunId"
OWN = "own"
"""The value of the tag `FOLDER` in the database that belongs to a single results folder."""


class RunIndex:
    """A folder's MLflow experiments and runs, which are read from the store one study at a time.

    `artifacts` is the place where a new experiment keeps its files.
    """

    def __init__(
        self, store: MlflowStore, folder: Folder, folder_id: str, artifacts: str | None, warn: Callable[[str], None]
    ) -> None:
        self._store, self._folder, self.folder_id = store, folder, folder_id
        self._artifacts, self._warn = artifacts, warn
        self._experiments: dict[str, str | None] = {}  # the experiment's id, by study
        # The key is the experiment's id, and the `run_id` or `sweep_id` that the MLflow run shows.
        self._runs: dict[tuple[str, str], MlflowRun] = {}

    def experiment(self, study: str, *, is_being_run: bool = False) -> str | None:
        """The id of a study's experiment, which is created if it never existed.

        An experiment that the user has deleted stays deleted, and its name stays taken. The study then gets a new,
        numbered experiment when it is next run; until then, the result is None.
        """
        if study not in self._experiments:
            first = short_name(f"{self._folder.manifest['network']}-{study}")
            for number in itertools.count(1):
                name = first if number == 1 else f"{first} ({number})"
                found = self._store.experiment(name)
                if found is None and (number == 1 or is_being_run):
                    found = self._store.create_experiment(name, self._artifacts)
                    if number > 1:
                        self._warn(f'The MLflow experiment "{first}" was deleted, so the runs are logged to "{name}".')
                if found is None or not found.deleted:
                    break
            if found:
                self._index(self._ours(list(self._store.runs(found.id))))
            self._experiments[study] = found.id if found else None
        return self._experiments[study]

    def run(self, experiment: str, key: str) -> MlflowRun:
        """The MLflow run that shows the `run_id` or `sweep_id` `key`. Its `id` is None if the store lacks it."""
        return self._runs.setdefault((experiment, key), MlflowRun(experiment))

    def running_sweeps(self) -> list[MlflowRun]:
        return [run for run in self._runs.values() if "sweep_id" in run.tags and run.status == "RUNNING"]

    def find_unanswered(self) -> None:
        """Index the runs that the store created although its reply was lost. Such runs have the status RUNNING."""
        for experiment in filter(None, self._experiments.values()):
            running = self._store.runs(experiment, only_running=True)
            self._index([run for run in running if run.tags.get(FOLDER) == self.folder_id])

    def _index(self, found: Iterable[MlflowRun]) -> None:
        """Index one run for each key, and delete the empty duplicates that a retried request can leave."""
        by_key: defaultdict[tuple[str, str], list[MlflowRun]] = defaultdict(list)
        for run in found:
            by_key[run.experiment, run.tags.get("run_id") or run.tags.get("sweep_id", "")].append(run)
        parents = {run.tags.get(PARENT) for runs in by_key.values() for run in runs}

        def is_used(run: MlflowRun) -> bool:
            return RESULT in run.tags or run.id in parents

        for key, runs in by_key.items():
            if key not in self._runs or self._runs[key].id is None:
                self._runs[key] = max(runs, key=lambda run: (is_used(run), FOLDER in run.tags, not run.deleted))
            for run in runs:
                if run.id != self._runs[key].id and FOLDER in run.tags and not (run.deleted or is_used(run)):
                    self._store.discard(run)

    def _ours(self, runs: list[MlflowRun]) -> list[MlflowRun]:
        """Select the runs that belong to this folder.

        An earlier release's runs have no tag `FOLDER`. In a shared store, such a run is recognised by the result that
        it shows, and a sweep's run by its children.
        """
        ours = [run for run in runs if run.tags.get(FOLDER) == self.folder_id]
        untagged = [run for run in runs if FOLDER not in run.tags]
        if untagged and self.folder_id != OWN:
            results = {(row["run_id"], result_of(row)) for row in self._folder.rows("runs")}
            children = [run for run in untagged if (run.tags.get("run_id"), run.tags.get(RESULT)) in results]
            parents = {run.tags.get(PARENT) for run in (*ours, *children)}
            untagged = children + [run for run in untagged if run.id in parents]
        return untagged + ours


def folder_id_of(folder: Folder) -> str:
    """The folder's id in a shared store: a hash of its address and of a random token that is kept in the folder.

    The address tells a copy from its original. The token tells apart two folders that have the same address.
    """
    try:
        token = folder.storage.read(FOLDER_TOKEN)
    except FileNotFoundError:
        folder.storage.replace(FOLDER_TOKEN, token := secrets.token_hex(16).encode())
    return short_hash([full_address(folder.path), token.hex()])
