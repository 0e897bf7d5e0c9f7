"""Verifies every stored run with the checker, from the run's tables alone. This is the work of `marue check`."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd

from marue.model.checker import audit_stored
from marue.model.errors import InputError
from marue.model.network import Candidates, Network, find_candidates, select
from marue.model.network.catchments import catchments_of
from marue.model.result import MODEL_VERSION
from marue.model.settings.ranges import validate
from marue.model.settings.scenario import BASELINE, Routes, Selection, Stops
from marue.pipeline.common.errors import RunError
from marue.pipeline.common.identity import run_id_of, scenario_in
from marue.pipeline.common.location import Location
from marue.pipeline.common.processes import ProcessLost, in_processes, processes_that_fit
from marue.pipeline.store.folder import Folder
from marue.pipeline.store.manifest import hashes_in
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.results import read_part
from marue.pipeline.store.rows import of_runs, to_frame
from marue.pipeline.store.run_captions import captions_in
from marue.pipeline.store.schema import SOLUTION_TABLES

# Estimates of the memory that a checking process takes, and of what each OD pair adds to it.
_PROCESS_BYTES, _PAIR_BYTES = 0.4e9, 10e3


class RunVerdict(NamedTuple):
    """The checker's verdict on one stored run. The run is verified if `problems` is empty."""

    run_id: str
    name: str  # the caption that tells the run apart from the folder's other runs
    problems: tuple[str, ...]
    largest_residual: float


def check(place: Location | RepairedView, workers: int | None = None) -> Iterator[RunVerdict]:
    """Yield a verdict on each run of a folder, in the order of the table `runs`.

    `place` is the folder's location, or a view of the folder that has been scanned already. The folder's parts, which
    are the groups of runs that share files, are divided among `workers` processes. The default is one process per core,
    or fewer if memory is short or the folder has few parts.
    """
    folder = place if isinstance(place, RepairedView) else RepairedView(place).scan()
    captions, parts = captions_in(folder), folder.parts()
    if workers is None:  # a process takes about as long to start as to check one part, so each gets at least two
        pairs = max(len(network.trips) for network in folder.networks)
        workers = min(len(parts) // 2, processes_that_fit(_PROCESS_BYTES + _PAIR_BYTES * pairs))
    try:
        with closing(in_processes(_PartChecker(folder), parts, workers)) as by_part:
            for verdict in _with_repeats_failed(chain.from_iterable(by_part)):
                # A run has no caption if a sweep added it after the check began.
                yield verdict._replace(name=captions.get(verdict.run_id, verdict.name))
    except ProcessLost as error:
        raise RunError(
            f"The check of {folder.path} is not complete. {error} The usual cause is a lack of memory: "
            "use fewer processes, as in `marue check --workers 1`."
        ) from error
    for run_id in folder.unknown:
        yield RunVerdict(
            run_id, "(name lost)", ("Its row of the table runs was lost with a damaged file.",), float("nan")
        )


def failing_runs(folder: Folder, part: str) -> list[str]:
    """The ids of a part's runs that are stored as solved by this version of the model, yet fail the checker."""
    rows = folder.part_file("runs", part).rows.to_pylist()
    solved = {row["run_id"] for row in rows if row["status"] == "solved" and row["model_version"] == MODEL_VERSION}
    verdicts = _with_repeats_failed(_PartChecker(folder)(part))
    return [verdict.run_id for verdict in verdicts if verdict.problems and verdict.run_id in solved]


def _with_repeats_failed(verdicts: Iterable[RunVerdict]) -> Iterator[RunVerdict]:
    """Replace the verdict on each repeated run id by a failure."""
    seen = set()
    for verdict in verdicts:
        repeat = verdict._replace(problems=("It is in runs more than once.",), largest_residual=float("nan"))
        yield repeat if verdict.run_id in seen else verdict
        seen.add(verdict.run_id)


class _PartChecker:
    """Checks the runs of one part per call. It caches the last few networks and candidate routes between calls."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._selected_network = lru_cache(maxsize=8)(self._select)
        self._candidates = lru_cache(maxsize=4)(self._find_candidates)

    def __reduce__(self) -> tuple[Any, ...]:
        """Send only the folder to a worker process, which builds its own caches."""
        return _PartChecker, (self._folder,)

    def __call__(self, part: str) -> list[RunVerdict]:
        files, verdicts = read_part(self._folder, part, SOLUTION_TABLES), []
        for row in files["runs"].rows.to_pylist():
            tables = {name: to_frame(name, of_runs(files[name].rows, [row["run_id"]])) for name in SOLUTION_TABLES}
            try:
                problems, residual = self._check_run(row, tables)
            except InputError as error:
                problems, residual = error.problems, float("nan")
            verdicts.append(RunVerdict(row["run_id"], row["name"], problems, residual))
        return verdicts

    def _select(self, selection: Selection) -> Network:
        return select(self._folder.networks.named(selection.variant), selection)

    def _find_candidates(self, selection: Selection, stops: Stops, routes: Routes) -> Candidates:
        return find_candidates(catchments_of(self._selected_network(selection), stops).service, routes)

    def _check_run(self, row: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> tuple[tuple[str, ...], float]:
        """A run's problems and its largest residual. Raises InputError for a run that cannot be checked."""
        if row["status"] != "solved":
            raise InputError(f"It is stored as {row['status']}: {row['message']}")
        if row["model_version"] != MODEL_VERSION:
            raise InputError(
                "It was solved with another version of the model's equations. "
                f"Check it with marue {row['marue_version']}."
            )
        scenario, manifest = scenario_in(row), self._folder.manifest
        validate(scenario)
        entries = dict(enumerate([manifest, *manifest.get("variants", ())]))
        if (entry := entries.get(row["variant"])) is None or scenario.network.variant not in (None, entry["network"]):
            raise InputError(f'Its network, "{row["network"]}", is not one that the folder had when the check began.')
        if run_id_of(scenario, *hashes_in(entry)) != row["run_id"]:
            raise InputError("Its settings in the table runs do not match its run_id, which is a hash of them.")
        candidates = None
        if scenario.operator.enabled and (len(tables["routes"]) or len(tables["sections"])):
            # Settings that cannot change the candidate routes are reset, so that runs which differ only in those
            # settings share one entry of the cache.
            stops = replace(scenario.stops, access_speed=BASELINE.stops.access_speed)
            selection = scenario.network if stops.count else replace(scenario.network, demand_scale=1.0)
            candidates = self._candidates(selection, stops, scenario.routes)
        audit = audit_stored(self._selected_network(scenario.network), scenario, candidates, row, tables)
        return audit.problems, max(audit.residuals.values())
