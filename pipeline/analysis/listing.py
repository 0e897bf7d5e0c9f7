"""Lists a results folder's runs and sweeps, in the form that the report, the figures and the exports all use."""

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

# Matches the overrides that say where a sweep ran and where it was stored. They are removed from the command that a
# report shows, since a reader has no use for them and they may be private.
_LOCATION_OVERRIDES = re.compile(r""" (?=['"]?\+*(?:output|tracking|cluster)[.=])(?:[^\s'"]|'[^']*'|"[^"]*")+""")


@dataclass(frozen=True)
class ListedSweep:
    """One sweep of a listing. An entry that has only a `design` stands for all the folder's runs together."""

    design: Design
    sweep_id: str | None = None
    study: str | None = None
    command: str | None = None
    started_at: str | None = None
    draws: Mapping[int, Sequence[str]] = field(default_factory=dict)  # by run index: the sample of each of its draws
    is_unfinished: bool = False  # some of the sweep's runs are known to be missing


class Listing:
    """The runs of a results folder, with their scenarios, captions, sweeps and assessments.

    A *caption* is a run's name in its study, if it has one, with the settings that tell it apart from the other runs.

    `runs` holds each run's row of the table `runs` as plain values. Other code refers to a run by its index in that
    list, and `scenarios`, `captions`, `searches` and `assessments` have the same order.

    The runs are ordered by sweep. If `captions` are given, they must describe the same runs as `results`, and the runs
    then keep the order of `results`.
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
        """The searches behind each run. Unlike `assessments`, this reads only the table `attempts`."""
        return searches_in(self.runs, self._stored_rows)

    @cached_property
    def assessments(self) -> list[Assessment]:
        """What was proved about each run, and the remarks on it."""
        return assess([self.with_inputs(index) for index in range(len(self.runs))], self.searches, self.results.table)

    def _stored_rows(self, name: str, run_ids: Sequence[str]) -> pd.DataFrame:
        """Read some runs' rows of a table.

        Ids that are not in this listing are ignored, since a listed run may have copied its plan from an unlisted one.
        """
        stored = {run["run_id"] for run in self.runs}
        return self.results.table(name, [run_id for run_id in run_ids if run_id in stored])

    def with_inputs(self, index: int) -> RunWithInputs:
        """Return a run's row together with its scenario and its network."""
        return RunWithInputs(self.runs[index], self.scenarios[index], self.network(index))

    def network(self, index: int) -> Network:
        """Return a run's network, with all its zones even if the run selects only some of them."""
        return self._networks[self.runs[index]["variant"]]

    @cached_property
    def _networks(self) -> list[Network]:
        return list(self.results.networks.values())

    @property
    def main_sweep(self) -> ListedSweep:
        """The sweep that is shown by default: the largest, and among equally large sweeps the latest.

        If no sweep has two runs, it is the entry for all runs together.
        """
        return max(reversed(self.sweeps), key=lambda sweep: len(sweep.design.runs) if sweep.sweep_id else 1.5)

    def sweep(self, wanted: str | None) -> ListedSweep:
        """Return the sweep that has this id, or the latest sweep of the study of this name.

        None gives the main sweep.
        """
        if wanted is None:
            return self.main_sweep
        if found := [sweep for sweep in self.sweeps if wanted in (sweep.sweep_id, sweep.study)]:
            return found[-1]
        known = some([f"{sweep.sweep_id} ({sweep.study})" for sweep in self.sweeps if sweep.sweep_id])
        raise InputError(f'No sweep of {self.results.folder} has the id or study "{wanted}". Choose among: {known}.')

    def find(self, wanted: Iterable[str]) -> list[int]:
        """Return the indices of all runs that have one of these names or ids."""
        known = [(normal_name(run["name"]), run["run_id"]) for run in self.runs]
        found = {text: [index for index, names in enumerate(known) if normal_name(text) in names] for text in wanted}
        if unknown := [text for text, indices in found.items() if not indices]:
            raise InputError(f'No run has the name or id "{text}". The `runs` table lists both.' for text in unknown)
        return sorted(set(chain.from_iterable(found.values())))

    def find_one(self, wanted: str | None, *, solved: bool = True) -> int:
        """Return the index of the one run that has this name or id. With `solved`, a failed run is refused.

        None gives the main sweep's baseline, the run that its other runs are compared with. If that sweep has no solved
        run, None gives another sweep's baseline.
        """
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
        """Return one run's rows of a table."""
        return columns_of(self.results.table(name, [self.runs[index]["run_id"]]))


def open_despite_damage(folder: Named, warn: Callable[[str], None]) -> RepairedView:
    """Open a folder that may be damaged, so that runs with damaged files count as failed.

    `warn` is called with a message about each damaged file.
    """
    found = RepairedView(absolute_location(folder)).scan()
    for finding in found.damage_messages_with_advice():
        warn(finding)
    return found


def is_profitable(run: Run) -> bool | None:
    """Return whether the operator's profit is above 0 by more than the solver's noise, or None for a failed run."""
    return None if run["profit"] is None else bool(run["profit"] > LEAST_MARGIN * (run["revenue"] or 0))


def json_value(value: Any) -> Any:
    """Convert a table's cell to a value that JSON can hold."""
    if isinstance(value, np.ndarray | list):
        return [str(item) for item in value]  # these are ids, which may have more digits than a JavaScript number
    if pd.isna(value):
        return None
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return value.isoformat(timespec="seconds") if isinstance(value, pd.Timestamp) else value


def _json_values(column: pd.Series) -> list[Any]:
    """Convert a column's cells. Most columns hold only finite numbers, and are converted all at once."""
    is_plain = column.dtype.kind in "bif" and np.isfinite(column.to_numpy(float)).all()
    return column.tolist() if is_plain else list(map(json_value, column.tolist()))


def _in_order(table: pd.DataFrame, order: Iterable[str]) -> list[Run]:
    names = list(map(str, table.columns))
    cells = zip(*(_json_values(column) for _, column in table.items()), strict=True)
    rows = {row["run_id"]: row for row in (dict(zip(names, each, strict=True)) for each in cells)}
    runs: list[Run] = []
    defaults = SCENARIO_DEFAULTS | SOLVER_DEFAULTS
    for run_id in dict.fromkeys(chain(order, rows)):
        run = rows[run_id]
        run["name"] = run["name"] or run_id
        # If a setting was added to marue after a run was solved, the run had the setting's default.
        runs.append(run | {column: value for column, value in defaults.items() if run[column] is None})
    return runs


def _sweeps(runs: Sequence[Run], memberships: pd.DataFrame) -> list[ListedSweep]:
    """List the sweeps, followed by an entry for all runs together unless one sweep already has every run."""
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
