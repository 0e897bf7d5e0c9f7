"""A folder's runs and sweeps as the page, the figures and the export all show them."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from marue.model.errors import InputError
from marue.model.network import Network
from marue.model.network.wording import some
from marue.model.settings.scenario import Scenario
from marue.pipeline.analysis.assessment import Assessment, assess, searches_in
from marue.pipeline.analysis.breakdown import Columns, columns_of
from marue.pipeline.analysis.design import Design, Run, find_design
from marue.pipeline.analysis.labels import SCENARIO_DEFAULTS, SOLVER_DEFAULTS
from marue.pipeline.analysis.ranking import LEAST_MARGIN, RunWithInputs
from marue.pipeline.analysis.searches import Searches
from marue.pipeline.common.accents import normal_name
from marue.pipeline.common.captions import Captions
from marue.pipeline.common.identity import scenario_in
from marue.pipeline.common.location import Named, absolute_location
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.results import Results

# Overrides that say where a sweep ran and was stored. They are of no use to a reader, and may be private.
_LOCATION_OVERRIDES = re.compile(r""" (?=['"]?\+*(?:output|tracking|cluster)[.=])(?:[^\s'"]|'[^']*'|"[^"]*")+""")


@dataclass(frozen=True)
class ListedSweep:
    """One sweep; or, with nothing but a design, all runs together."""

    design: Design
    sweep_id: str | None = None
    study: str | None = None
    command: str | None = None
    started_at: str | None = None
    draws: Mapping[int, Sequence[str]] = field(default_factory=dict)  # by a run's index, as in the table sweeps
    is_unfinished: bool = False  # some of its runs are known to be missing


class Listing:
    """Runs are rows of plain values, in the order of their sweeps, and are known by their indices in it.

    With `captions`, which are those of the same runs, they keep the order of `results`.
    """

    def __init__(self, results: Results, captions: Captions | None = None) -> None:
        if results.runs.empty:
            raise InputError(f"{results.folder} has no runs yet. Try again once `marue run` has stored one.")
        self.results, self._given_captions = results, captions
        self._memberships = results.sweeps.sort_values(["started_at", "sweep_id", "position"])
        self.runs = _in_order(results.runs, self._memberships["run_id"] if captions is None else ())

    @cached_property
    def sweeps(self) -> list[ListedSweep]:
        return _sweeps(self.runs, self._memberships)

    @cached_property
    def scenarios(self) -> list[Scenario]:
        return self._given_captions.scenarios if self._given_captions else list(map(scenario_in, self.runs))

    @cached_property
    def captions(self) -> Captions:
        named = zip((run["name"] for run in self.runs), self.scenarios, strict=True)
        return self._given_captions or Captions(named, next(iter(self.results.networks)))

    @cached_property
    def searches(self) -> list[Searches]:
        """By index. Unlike `assessments`, it reads no table of a solution."""
        return searches_in(self.runs, self._stored_rows)

    @cached_property
    def assessments(self) -> list[Assessment]:
        """By index."""
        return assess([self.with_inputs(index) for index in range(len(self.runs))], self.searches, self.results.table)

    def _stored_rows(self, name: str, run_ids: Sequence[str]) -> pd.DataFrame:
        """The original of a copy may be no run of these results."""
        stored = {run["run_id"] for run in self.runs}
        return self.results.table(name, [run_id for run_id in run_ids if run_id in stored])

    def with_inputs(self, index: int) -> RunWithInputs:
        """A run with its scenario and its network."""
        return RunWithInputs(self.runs[index], self.scenarios[index], self.network(index))

    def network(self, index: int) -> Network:
        """The whole network of a run."""
        return self._networks[self.runs[index]["variant"]]

    @cached_property
    def _networks(self) -> list[Network]:
        return list(self.results.networks.values())

    @property
    def main_sweep(self) -> ListedSweep:
        """The largest, and the latest of those as large; all runs together if no sweep has two."""
        return max(reversed(self.sweeps), key=lambda sweep: len(sweep.design.runs) if sweep.sweep_id else 1.5)

    def sweep(self, wanted: str | None) -> ListedSweep:
        """By its id, or the latest of a study. None is the main one."""
        if wanted is None:
            return self.main_sweep
        if found := [sweep for sweep in self.sweeps if wanted in (sweep.sweep_id, sweep.study)]:
            return found[-1]
        known = some([f"{sweep.sweep_id} ({sweep.study})" for sweep in self.sweeps if sweep.sweep_id])
        raise InputError(f'No sweep of {self.results.folder} has the id or study "{wanted}". Choose among: {known}.')

    def find(self, wanted: Iterable[str]) -> list[int]:
        """Every run that has one of these names or ids."""
        known = [(normal_name(run["name"]), run["run_id"]) for run in self.runs]
        found = {text: [index for index, names in enumerate(known) if normal_name(text) in names] for text in wanted}
        if unknown := [text for text, indices in found.items() if not indices]:
            raise InputError(f'No run has the name or id "{text}". The `runs` table lists both.' for text in unknown)
        return sorted(set(chain.from_iterable(found.values())))

    def find_one(self, wanted: str | None, *, solved: bool = True) -> int:
        """A run by its name or id. None is the main sweep's baseline, or failing that another's."""
        if wanted is None:
            indices = [sweep.design.baseline for sweep in (self.main_sweep, *self.sweeps)]
            if (index := next((index for index in indices if index is not None), None)) is None:
                raise InputError(f"{self.results.folder} has no solved run. `marue check` says why each one failed.")
            return index
        index, *others = self.find([wanted])
        if others:
            ids = some([self.runs[each]["run_id"] for each in (index, *others)])
            raise InputError(f'Several runs have the name "{wanted}". Give one of their ids: {ids}.')
        if solved and self.runs[index]["status"] != "solved":
            raise InputError(
                f'The run "{wanted}" failed, so it has no results. Choose another, or repeat `marue run` to solve it.'
            )
        return index

    def table(self, name: str, index: int) -> Columns:
        """One run's rows of a table."""
        return columns_of(self.results.table(name, [self.runs[index]["run_id"]]))


def salvaged(folder: Named, warn: Callable[[str], None]) -> RepairedView:
    """A folder in which runs with damaged files count as failed. `warn` is told of each such file."""
    found = RepairedView(absolute_location(folder)).scan()
    for finding in found.damage_messages_with_advice():
        warn(finding)
    return found


def is_profitable(run: Run) -> bool | None:
    """Whether the operator does better than break even. None for a failed run."""
    return None if run["profit"] is None else bool(run["profit"] > LEAST_MARGIN * (run["revenue"] or 0))


def json_value(value: Any) -> Any:
    """A table's cell as a value for JSON."""
    if isinstance(value, np.ndarray | list):
        return [str(item) for item in value]  # ids, which may be too long for the page's numbers
    if pd.isna(value):
        return None
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return value.isoformat(timespec="seconds") if isinstance(value, pd.Timestamp) else value


def _plain_cells(column: pd.Series) -> list[Any]:
    """Most columns are finite numbers, which need no look at each cell."""
    is_plain = column.dtype.kind in "bif" and np.isfinite(column.to_numpy(float)).all()
    return column.tolist() if is_plain else list(map(json_value, column.tolist()))


def _in_order(table: pd.DataFrame, order: Iterable[str]) -> list[Run]:
    names = list(map(str, table.columns))
    cells = zip(*(_plain_cells(column) for _, column in table.items()), strict=True)
    rows = {row["run_id"]: row for row in (dict(zip(names, each, strict=True)) for each in cells)}
    runs: list[Run] = []
    defaults = SCENARIO_DEFAULTS | SOLVER_DEFAULTS
    for run_id in dict.fromkeys(chain(order, rows)):
        run = rows[run_id]
        run["name"] = run["name"] or run_id
        # A setting that is newer than a run had its default.
        runs.append(run | {column: value for column, value in defaults.items() if run[column] is None})
    return runs


def _sweeps(runs: Sequence[Run], memberships: pd.DataFrame) -> list[ListedSweep]:
    """Each sweep; then, unless one of them has them all, all runs together."""
    index_of = {run["run_id"]: number for number, run in enumerate(runs)}
    sweeps = []
    for _, rows in memberships.groupby("sweep_id", sort=False):
        about = {column: json_value(rows[column].iloc[0]) for column in ("sweep_id", "study", "command", "started_at")}
        about["command"] = _LOCATION_OVERRIDES.sub("", about["command"] or "")
        members = list(dict.fromkeys(index_of[run_id] for run_id in rows["run_id"]))
        draws = {
            index_of[run_id]: json_value(names) or []
            for run_id, names in zip(rows["run_id"], rows["draws"], strict=True)
        }
        is_unfinished = bool(rows["position"].max() >= len(members))
        sweeps.append(ListedSweep(find_design(runs, members), **about, draws=draws, is_unfinished=is_unfinished))
    if all(len(sweep.design.runs) < len(runs) for sweep in sweeps):
        sweeps.append(ListedSweep(find_design(runs, range(len(runs)))))
    return sweeps
