"""The state in which a sweep begins: the work that each run needs, and the results that the folder already holds.

The fields of `InitialState` and `EarlierRun` are the keys under which the sweep's checkpoint stores them.
"""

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
    """A run as it was stored before the sweep began."""

    revision: int  # the number of results that the run has had
    point: KeyMeasures | None  # its objective, profit and fleet; None if the run failed
    lineage: str  # a name shared by results that were continued from one another with no improvement on the way
    search: str | None  # its plan family; None if an earlier release stored the run
    has_start: bool  # whether its plan is stored in a form from which other runs can be continued
    met: list[str]  # the lineages whose plans have been tried at this run
    by_search: dict[str, KeyMeasures]  # the best result that each plan family has reached at this run

    def state(self, run: int) -> RunState:
        """The scheduler's state for this run, whose number in the parameter space is `run`."""
        if self.point is None:
            return RunState(revision=self.revision)
        search = self.search or max(self.by_search, key=self.by_search.__getitem__)
        best = Optimum(TaskKey(run, STORED_TURN), self.point, search, self.lineage, self.revision)
        return RunState(best, self.revision, set(self.met), dict(self.by_search))


@dataclass(frozen=True)
class InitialState:
    """All that determines a sweep's tasks, besides its scenarios and settings. Runs are given by their ids."""

    needs: dict[str, Need]  # by run, whether it is to be solved afresh or searched further; other runs are left out
    earlier: dict[str, EarlierRun]  # the stored runs, including those of other sweeps
    sources: list[str]  # the earlier runs that may be warm starts: searched as thoroughly as is asked now
    revised: list[str]  # the stored runs that take part in cross-seeding as new runs do
    # For each run that copies another's plan, the id of that other run, its *original*. Copies have no tasks, and are
    # in no field above.
    copies: dict[str, str]
    steps: dict[str, str | None] = field(default_factory=dict)  # the continuations of a seek, as in `SeekBatch`
    tries: list[str] = field(default_factory=list)  # the cross-seeding of a seek, as in `SeekBatch`

    @classmethod
    def read(cls, contents: Mapping[str, Any]) -> "InitialState":
        """Rebuild the state from the JSON form of `dataclasses.asdict`."""
        earlier = {run_id: EarlierRun(**fields) for run_id, fields in contents["earlier"].items()}
        for run_id, each in earlier.items():
            by_search = {search: KeyMeasures(*point) for search, point in each.by_search.items()}
            earlier[run_id] = replace(each, point=each.point and KeyMeasures(*each.point), by_search=by_search)
        return cls(**{**contents, "earlier": earlier})


@dataclass
class SeekBatch:
    """The work of one batch of a seek: the runs that the seek asks for together, which are solved as a small sweep.

    Runs are given by their ids, and only the runs in `needs` are changed.
    """

    name: str
    neighbours: Collection[str]  # the stored runs that may be warm starts for runs with no entry in `steps`
    needs: dict[str, Need] = field(default_factory=dict)
    # By run, the stored run from which it is continued. None asks for a search.
    steps: dict[str, str | None] = field(default_factory=dict)
    # The runs to cross-seed: they are solved already, and keep their results unless the continuation is better.
    tries: list[str] = field(default_factory=list)


def initial_state_of(
    prepared: PreparedSweep, folder: Folder | None, rows: Mapping[str, Row], unfinished: Collection[str]
) -> InitialState:
    """The state in which a new sweep begins.

    `rows` are the folder's runs by id, and `unfinished` are the ids of the runs whose sweeps were interrupted.
    """
    stored = {run_id: row for run_id, row in rows.items() if row["model_version"] == MODEL_VERSION}
    needs: dict[str, Need] = {
        run.run_id: need for run in prepared.runs if (need := prepared.need(stored.get(run.run_id)))
    }
    scenarios = {run.run_id: run.scenario for run in prepared.runs}
    # A run of another sweep can be an original only if this sweep's settings would ask for no more work on it.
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
    """The state in which one batch of a seek begins. It holds only the stored runs that the batch names."""
    neighbours = set(batch.neighbours) - batch.needs.keys() if batch.needs.keys() - batch.steps.keys() else set()
    named = {*batch.needs, *batch.steps.values(), *neighbours}
    stored = {run_id: row for run_id, row in rows.items() if run_id in named and row["model_version"] == MODEL_VERSION}
    earlier = _earlier_runs(stored, folder if stored else None)
    usable = [run_id for run_id, each in earlier.items() if run_id in neighbours and each.has_start]
    sources = [run_id for run_id in usable if _searched_enough(prepared, stored[run_id])]
    return InitialState(batch.needs, earlier, sources, revised=[], copies={}, steps=batch.steps, tries=batch.tries)


def space_of(prepared: PreparedSweep, initial_state: InitialState, rows: Mapping[str, Row]) -> ParameterSpace:
    """The parameter space of the sweep's runs and the folder's other runs. Runs that copy a plan are left out."""
    own = {run.run_id: run.scenario for run in prepared.runs if run.run_id not in initial_state.copies}
    others = {each: scenario_in(rows[each]) for each in initial_state.earlier if each not in own}
    return ParameterSpace(own | others, prepared.stops_of)


def key_measures_in(measures: Mapping[str, Any], objective: str) -> KeyMeasures | None:
    """The key measures among a result's measures, or in a row of the table `runs`; None if the run failed."""
    if measures.get("profit") is None:
        return None
    return KeyMeasures(*(float(measures[name]) for name in (objective, "profit", "fleet_size")))


def _searched_enough(prepared: PreparedSweep, row: Row) -> bool:
    """Whether a stored run has been solved with at least the effort and the searches that this sweep asks for.

    It must also have had no time limit, or the same limit as this sweep.
    """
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
    """Rebuild what is known of a stored run from its row of `runs` and its rows of `attempts`."""
    point, state = key_measures_in(row, scenario_in(row).objective), RunState()
    for attempt in attempts:
        if attempt["kind"] == "solve" and attempt["profit"] is not None:  # solved afresh, so earlier attempts are void
            state = RunState()
        if attempt["outcome"] != "lost":
            state.met |= {attempt["source_lineage"], attempt["lineage"]} - {None}
        if attempt["search"] is not None and attempt["profit"] is not None:
            state.note(attempt["search"], KeyMeasures(attempt["objective"], attempt["profit"], attempt["fleet_size"]))
    # Folders of format 1 do not name their searches, and rows of `attempts` can be lost with a damaged file.
    unnamed = not row["searches"] or not state.by_search
    if point and point not in state.by_search.values() and unnamed:
        state.note("earlier", point)
    has_start = point is not None and point.fleet > 0 and has_start_file
    origin = row["lineage"], row["plan_family"]
    return EarlierRun(row["revision"], point, *origin, has_start, sorted(state.met), state.by_search)
