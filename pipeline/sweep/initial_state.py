"""What a sweep builds on: the work that its runs need, and what the folder held when it began."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from marue.model.result import MODEL_VERSION
from marue.pipeline.common.identity import scenario_in, solver_settings_tried
from marue.pipeline.store.folder import Folder
from marue.pipeline.store.writer import Row
from marue.pipeline.sweep.originals import originals_of
from marue.pipeline.sweep.preparation import PreparedSweep
from marue.pipeline.sweep.run_state import KeyMeasures, Optimum, RunState
from marue.pipeline.sweep.space import ParameterSpace
from marue.pipeline.sweep.tasks import STORED_TURN, Need, TaskKey


@dataclass(frozen=True)
class EarlierRun:
    """A run as it was stored before the sweep."""

    revision: int
    point: KeyMeasures | None
    lineage: str
    search: str | None  # its plan's family, unless an earlier release stored it
    has_start: bool
    met: list[str]
    by_search: dict[str, KeyMeasures]

    def state(self, run: int) -> RunState:
        if self.point is None:
            return RunState(revision=self.revision)
        search = self.search or max(self.by_search, key=self.by_search.__getitem__)
        best = Optimum(TaskKey(run, STORED_TURN), self.point, search, self.lineage, self.revision)
        return RunState(best, self.revision, set(self.met), dict(self.by_search))


@dataclass(frozen=True)
class InitialState:
    """With the scenarios, it fixes every task. Runs are given by id."""

    needs: dict[str, Need]
    earlier: dict[str, EarlierRun]
    sources: list[str]  # the earlier runs that were searched for as hard as is asked now
    revised: list[str]  # the stored runs that make and take offers as new ones do
    copies: dict[str, str]  # the runs that have no tasks and are in none of the above, with the originals they copy
    steps: dict[str, str | None] = field(default_factory=dict)  # as in `Batch`
    tries: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, contents: Mapping[str, Any]) -> "InitialState":
        """From `asdict`'s form, after a trip through JSON."""
        earlier = {run_id: EarlierRun(**fields) for run_id, fields in contents["earlier"].items()}
        for run_id, each in earlier.items():
            by_search = {search: KeyMeasures(*point) for search, point in each.by_search.items()}
            earlier[run_id] = replace(each, point=each.point and KeyMeasures(*each.point), by_search=by_search)
        return cls(**{**contents, "earlier": earlier})


@dataclass
class SeekBatch:
    """The work of one batch of a seek. Runs are given by id, and no run that it does not name is changed."""

    name: str
    neighbours: Collection[str]  # the stored runs that may be starts for those without an entry in `steps`
    needs: dict[str, Need] = field(default_factory=dict)
    steps: dict[str, str | None] = field(default_factory=dict)  # the stored run that each steps from; None is a search
    tries: list[str] = field(default_factory=list)  # those that are solved, and keep their result unless the step gains


def initial_state_of(
    prepared: PreparedSweep, folder: Folder | None, rows: Mapping[str, Row], unfinished: Collection[str]
) -> InitialState:
    """`rows` are the folder's runs, and `unsettled` those of sweeps that were cut short."""
    stored = {run_id: row for run_id, row in rows.items() if row["model_version"] == MODEL_VERSION}
    needs: dict[str, Need] = {
        run.run_id: need for run in prepared.runs if (need := prepared.need(stored.get(run.run_id)))
    }
    scenarios = {run.run_id: run.scenario for run in prepared.runs}
    # A run of another sweep can be an original only if it is as far as this sweep would take it.
    usable = {
        each: scenario_in(row) for each, row in stored.items() if each not in scenarios and not prepared.need(row)
    }
    originals = originals_of(scenarios | usable, stored) if prepared.options.sweep.warm_start else {}
    needs = {run_id: need for run_id, need in needs.items() if run_id not in originals}
    stored = {run_id: row for run_id, row in stored.items() if run_id not in originals}
    earlier = _earlier_runs(stored, folder)
    sources = [
        run_id for run_id, each in earlier.items() if each.has_start and _searched_enough(prepared, stored[run_id])
    ]
    done = [run.run_id for run in prepared.runs if run.run_id not in needs and run.run_id not in originals]
    return InitialState(
        needs=needs,
        earlier=earlier,
        sources=[] if prepared.options.sweep.force else [run_id for run_id in sources if run_id not in needs],
        revised=[run_id for run_id in done if prepared.options.sweep.revise or run_id in unfinished],
        copies={
            each: original for each, original in originals.items() if each in scenarios or prepared.options.sweep.revise
        },
    )


def initial_state_of_batch(
    prepared: PreparedSweep, folder: Folder | None, rows: Mapping[str, Row], batch: SeekBatch
) -> InitialState:
    neighbours = set(batch.neighbours) - batch.needs.keys() if batch.needs.keys() - batch.steps.keys() else set()
    named = {*batch.needs, *batch.steps.values(), *neighbours}
    stored = {run_id: row for run_id, row in rows.items() if run_id in named and row["model_version"] == MODEL_VERSION}
    earlier = _earlier_runs(stored, folder if stored else None)
    usable = [run_id for run_id, each in earlier.items() if run_id in neighbours and each.has_start]
    sources = [run_id for run_id in usable if _searched_enough(prepared, stored[run_id])]
    return InitialState(batch.needs, earlier, sources, revised=[], copies={}, steps=batch.steps, tries=batch.tries)


def space_of(prepared: PreparedSweep, initial_state: InitialState, rows: Mapping[str, Row]) -> ParameterSpace:
    """The sweep's runs, and the folder's others, without the copies."""
    scheduled = {run.run_id: run.scenario for run in prepared.runs if run.run_id not in initial_state.copies}
    others = {each: scenario_in(rows[each]) for each in initial_state.earlier if each not in scheduled}
    return ParameterSpace(scheduled | others, prepared.stops_of)


def key_measures_in(measures: Mapping[str, Any], objective: str) -> KeyMeasures | None:
    """From a result's measures or a row of `runs`; None if it failed."""
    if measures.get("profit") is None:
        return None
    return KeyMeasures(*(float(measures[name]) for name in (objective, "profit", "fleet_size")))


def _searched_enough(prepared: PreparedSweep, row: Row) -> bool:
    asked = prepared.options.solver
    return any(
        had.effort >= asked.effort and had.searches >= asked.searches and had.time_limit in (None, asked.time_limit)
        for had in solver_settings_tried(row)
    )


def _earlier_runs(stored: Mapping[str, Row], folder: Folder | None) -> dict[str, EarlierRun]:
    attempts: dict[str, list[Row]] = {run_id: [] for run_id in stored}
    for attempt in folder.rows("attempts") if folder else ():
        attempts.get(attempt["run_id"], []).append(attempt)
    with_starts = folder.runs_with_starts() if folder else set()
    return {run_id: _earlier(row, attempts[run_id], run_id in with_starts) for run_id, row in stored.items()}


def _earlier(row: Row, attempts: Iterable[Row], has_start_file: bool) -> EarlierRun:
    point, state = key_measures_in(row, scenario_in(row).objective), RunState()
    for attempt in attempts:
        if attempt["kind"] == "solve" and attempt["profit"] is not None:  # all before it was given up
            state = RunState()
        if attempt["outcome"] != "lost":
            state.met |= {attempt["source_lineage"], attempt["lineage"]} - {None}
        if attempt["search"] is not None and attempt["profit"] is not None:
            state.note(attempt["search"], KeyMeasures(attempt["objective"], attempt["profit"], attempt["fleet_size"]))
    unnamed = not row["searches"] or not state.by_search  # format 1 names no searches, and attempts can be lost
    if point and point not in state.by_search.values() and unnamed:
        state.note("earlier", point)
    has_start = point is not None and point.fleet > 0 and has_start_file
    origin = row["lineage"], row["plan_family"]
    return EarlierRun(row["revision"], point, *origin, has_start, sorted(state.met), state.by_search)
