"""`marue check`: verifies every stored run from its tables alone."""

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

# An estimate of the memory that a checking process takes, and of what each pair of zones adds to that.
_PROCESS_BYTES, _PAIR_BYTES = 0.4e9, 10e3


class RunVerdict(NamedTuple):
    """No problems means verified."""

    run_id: str
    name: str  # its caption among the folder's runs
    problems: tuple[str, ...]
    largest_residual: float


def check(place: Location | RepairedView, workers: int | None = None) -> Iterator[RunVerdict]:
    """A verdict on each run of a folder, which may have been surveyed already, in the order of `runs`.

    The parts are shared among `workers` processes: by default one for each core, as far as the memory goes.
    """
    folder = place if isinstance(place, RepairedView) else RepairedView(place).scan()
    captions, parts = captions_in(folder), folder.parts()
    if workers is None:  # a process takes about as long to start as to check one part, so each gets at least two
        pairs = max(len(network.trips) for network in folder.networks)
        workers = min(len(parts) // 2, processes_that_fit(_PROCESS_BYTES + _PAIR_BYTES * pairs))
    try:
        with closing(in_processes(_Checker(folder), parts, workers)) as by_part:
            for verdict in _with_repeats_failed(chain.from_iterable(by_part)):
                yield verdict._replace(name=captions.get(verdict.run_id, verdict.name))  # a sweep may have added it
    except ProcessLost as error:
        raise RunError(
            f"The check of {folder.path} is not complete. {error} The usual cause is a lack of memory: "
            "use fewer processes, as in `marue check --workers 1`."
        ) from error
    for run_id in folder.unknown:
        yield RunVerdict(run_id, "(name lost)", ("Its row of runs was lost with a damaged file.",), float("nan"))


def failing_runs(folder: Folder, part: str) -> list[str]:
    """The ids of a part's runs that are stored as solved with these equations, but are no solutions."""
    rows = folder.part_file("runs", part).rows.to_pylist()
    solved = {row["run_id"] for row in rows if row["status"] == "solved" and row["model_version"] == MODEL_VERSION}
    verdicts = _with_repeats_failed(_Checker(folder)(part))
    return [verdict.run_id for verdict in verdicts if verdict.problems and verdict.run_id in solved]


def _with_repeats_failed(verdicts: Iterable[RunVerdict]) -> Iterator[RunVerdict]:
    seen = set()
    for verdict in verdicts:
        repeat = verdict._replace(problems=("It is in runs more than once.",), largest_residual=float("nan"))
        yield repeat if verdict.run_id in seen else verdict
        seen.add(verdict.run_id)


class _Checker:
    """Gives the verdicts on a part's runs. It keeps the last few cities and sets of candidates for the next part."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._city_of = lru_cache(maxsize=8)(self._select)
        self._candidates = lru_cache(maxsize=4)(self._find_candidates)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Checker, (self._folder,)

    def __call__(self, part: str) -> list[RunVerdict]:
        pieces, verdicts = read_part(self._folder, part, SOLUTION_TABLES), []
        for row in pieces["runs"].rows.to_pylist():
            tables = {name: to_frame(name, of_runs(pieces[name].rows, [row["run_id"]])) for name in SOLUTION_TABLES}
            try:
                problems, residual = self._judge(row, tables)
            except InputError as error:
                problems, residual = error.problems, float("nan")
            verdicts.append(RunVerdict(row["run_id"], row["name"], problems, residual))
        return verdicts

    def _select(self, selection: Selection) -> Network:
        return select(self._folder.networks.named(selection.variant), selection)

    def _find_candidates(self, selection: Selection, stops: Stops, routes: Routes) -> Candidates:
        return find_candidates(catchments_of(self._city_of(selection), stops).service, routes)

    def _judge(self, row: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> tuple[tuple[str, ...], float]:
        if row["status"] != "solved":
            raise InputError(f"It is stored as {row['status']}: {row['message']}")
        if row["model_version"] != MODEL_VERSION:
            raise InputError(f"It has other equations than this release. Check it with marue {row['marue_version']}.")
        scenario, manifest = scenario_in(row), self._folder.manifest
        validate(scenario)
        entries = dict(enumerate([manifest, *manifest.get("variants", ())]))
        if (entry := entries.get(row["variant"])) is None or scenario.network.variant not in (None, entry["network"]):
            raise InputError(f'Its network, "{row["network"]}", is not one that the folder had when the check began.')
        if run_id_of(scenario, *hashes_in(entry)) != row["run_id"]:
            raise InputError("Its settings in runs are not those that its run_id stands for.")
        offered = None
        if scenario.operator.enabled and (len(tables["routes"]) or len(tables["sections"])):
            # Settings that cannot change the candidates are left out, so that a sweep over them finds those once.
            stops = replace(scenario.stops, access_speed=BASELINE.stops.access_speed)
            selection = scenario.network if stops.count else replace(scenario.network, demand_scale=1.0)
            offered = self._candidates(selection, stops, scenario.routes)
        audit = audit_stored(self._city_of(scenario.network), scenario, offered, row, tables)
        return audit.problems, max(audit.residuals.values())
