"""Which experiments and runs of an MLflow store belong to a results folder."""

import itertools
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable

from marue.pipeline.common.identity import short_hash
from marue.pipeline.config.tracking_address import full_address
from marue.pipeline.store.folder import Folder
from marue.pipeline.tracking.mlflow_store import RESULT, MlflowRun, MlflowStore
from marue.pipeline.tracking.run_contents import result_of, short_name

FOLDER_TOKEN = ".mlflow-token"
FOLDER, PARENT = "marue.folder", "mlflow.parentRunId"
OWN = "own"
"""The value of the tag FOLDER in a folder's own database."""


class RunIndex:
    """Read from the store one study at a time. `artifacts` is where a new experiment keeps its files."""

    def __init__(
        self, store: MlflowStore, folder: Folder, folder_id: str, artifacts: str | None, warn: Callable[[str], None]
    ) -> None:
        self._store, self._folder, self.folder_id = store, folder, folder_id
        self._artifacts, self._warn = artifacts, warn
        self._experiments: dict[str, str | None] = {}  # by study
        self._runs: dict[
            tuple[str, str], MlflowRun
        ] = {}  # by experiment, and the id of the scenario's run or of the sweep

    def experiment(self, study: str, *, is_being_run: bool = False) -> str | None:
        """A deleted experiment stays deleted, and keeps its name. Its study gets another when it is next run."""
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
                self._take_up(self._ours(list(self._store.runs(found.id))))
            self._experiments[study] = found.id if found else None
        return self._experiments[study]

    def run(self, experiment: str, key: str) -> MlflowRun:
        """That of a scenario or a sweep, by its id in the folder. It has no id of MLflow's if the store lacks it."""
        return self._runs.setdefault((experiment, key), MlflowRun(experiment))

    def running_sweeps(self) -> list[MlflowRun]:
        return [run for run in self._runs.values() if "sweep_id" in run.tags and run.status == "RUNNING"]

    def find_unanswered(self) -> None:
        """Look for runs that the store has created although its answer was lost. They can only be RUNNING."""
        for experiment in filter(None, self._experiments.values()):
            running = self._store.runs(experiment, only_running=True)
            self._take_up([run for run in running if run.tags.get(FOLDER) == self.folder_id])

    def _take_up(self, found: Iterable[MlflowRun]) -> None:
        """Keep one run for each key. A request that arrives after it was given up makes a second, which is empty."""
        alike: defaultdict[tuple[str, str], list[MlflowRun]] = defaultdict(list)
        for run in found:
            alike[run.experiment, run.tags.get("run_id") or run.tags.get("sweep_id", "")].append(run)
        parents = {run.tags.get(PARENT) for runs in alike.values() for run in runs}

        def is_used(run: MlflowRun) -> bool:
            return RESULT in run.tags or run.id in parents

        for key, runs in alike.items():
            if key not in self._runs or self._runs[key].id is None:
                self._runs[key] = max(runs, key=lambda run: (is_used(run), FOLDER in run.tags, not run.deleted))
            for run in runs:
                if run.id != self._runs[key].id and FOLDER in run.tags and not (run.deleted or is_used(run)):
                    self._store.discard(run)

    def _ours(self, runs: list[MlflowRun]) -> list[MlflowRun]:
        """Those of this folder. Runs that name no folder are known by their results, and their parents by them."""
        ours = [run for run in runs if run.tags.get(FOLDER) == self.folder_id]
        nameless = [run for run in runs if FOLDER not in run.tags]
        if nameless and self.folder_id != OWN:
            results = {(row["run_id"], result_of(row)) for row in self._folder.rows("runs")}
            children = [run for run in nameless if (run.tags.get("run_id"), run.tags.get(RESULT)) in results]
            parents = {run.tags.get(PARENT) for run in (*ours, *children)}
            nameless = children + [run for run in nameless if run.id in parents]
        return nameless + ours


def folder_id_of(folder: Folder) -> str:
    """The address tells a copy from its original, and the token tells folders apart that have the same address."""
    try:
        token = folder.storage.read(FOLDER_TOKEN)
    except FileNotFoundError:
        folder.storage.replace(FOLDER_TOKEN, token := secrets.token_hex(16).encode())
    return short_hash([full_address(folder.path), token.hex()])
