"""Copies plans between runs that differ only in settings on which no decision depends.

Of such runs, one is solved: the *original*, which `originals.py` chooses. The others are its *copies*, for which
nothing is solved. The checker computes each copy's own measures from the original's plan.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import pandas as pd

from marue.model.checker import Audit, audit_stored
from marue.model.network import Candidates, Network, find_candidates, select
from marue.model.result import Result
from marue.model.settings.scenario import Routes, Scenario
from marue.pipeline.common.identity import column_of, scenario_in, settings_of
from marue.pipeline.config.areas import AreaKey
from marue.pipeline.store.encoding import decode_start, encode_result
from marue.pipeline.store.results import read_part
from marue.pipeline.store.rows import of_runs, to_frame
from marue.pipeline.store.schema import SOLUTION_TABLES
from marue.pipeline.store.writer import Change, Row, Writer
from marue.pipeline.sweep.folder_changes import change_for_copy
from marue.pipeline.sweep.jobs import Tally
from marue.pipeline.sweep.membership import Membership
from marue.pipeline.sweep.originals import is_copy
from marue.pipeline.sweep.preparation import PreparedSweep
from marue.pipeline.sweep.progress import ProgressDisplay
from marue.pipeline.sweep.tuning import TUNING

Tables = Mapping[str, pd.DataFrame]


class Copier:
    """Makes the copies of one sweep.

    `copies` gives the id of each copy's original. The attribute `to_solve` holds the sweep's copies that the progress
    display counts as not yet solved.
    """

    def __init__(
        self, prepared: PreparedSweep, writer: Writer, copies: Mapping[str, str], membership: Membership
    ) -> None:
        self._networks, self._writer, self._copies, self._membership = prepared.networks, writer, copies, membership
        self._prepared_runs = {run.run_id: run for run in prepared.runs if run.run_id in copies}
        self.to_solve = {run_id for run_id in self._prepared_runs if prepared.need(writer.rows.get(run_id))}
        self._candidates = lru_cache(maxsize=4)(self._find_candidates)

    def run(self, tally: Tally, progress: ProgressDisplay, store: Callable[..., None]) -> None:
        """Bring every copy up to date with its original, which must be on disk already.

        `store(everything=...)` writes the staged changes: all of them, or only those that are due.
        """
        rows, folder, outdated = self._writer.rows, self._writer.folder, defaultdict[str, list[str]](list)
        for run_id, original_id in self._copies.items():
            if run_id in rows and is_copy(rows[run_id], rows[original_id]):
                self._count(run_id, tally)
            else:
                outdated[original_id].append(run_id)
        for part in folder.parts() if outdated else ():
            runs = folder.part_file("runs", part)
            originals = [each for each in runs.rows["run_id"].to_pylist() if each in outdated]
            pieces = read_part(folder, part, SOLUTION_TABLES, runs) if originals else {}
            for original_id in originals:
                tables = {name: to_frame(name, of_runs(pieces[name].rows, [original_id])) for name in SOLUTION_TABLES}
                for run_id in outdated[original_id]:
                    self._writer.stage(self._change(run_id, rows[original_id], tables), TUNING.short_wait)
                    self._count(run_id, tally)
                    progress.copied(tally, rows[run_id], rows[original_id])
                    store(everything=False)
            # The folder's runs are stored in groups, called parts. No part may be read while it is being written.
            store(everything=True)

    def _count(self, run_id: str, tally: Tally) -> None:
        tally.done += run_id in self.to_solve
        if (row := self._writer.rows[run_id])["status"] == "failed":
            tally.failures[run_id] = row["message"]

    def _change(self, run_id: str, original: Row, tables: Tables) -> Change:
        began, stored = time.perf_counter(), self._writer.rows.get(run_id)
        scenario = scenario_in(stored) if stored else self._prepared_runs[run_id].scenario
        row = {**original, **{column_of(key): value for key, value in settings_of(scenario).items()}}
        result = encode_result(run_id, self._result(scenario, row, tables), self._writer.folder.schemas)
        own = stored or {"run_id": run_id, "name": self._prepared_runs[run_id].name}
        change = change_for_copy(own, row, result, scenario.objective, time.perf_counter() - began)
        return change if stored else replace(change, sweeps=[self._membership.row(run_id)])

    def _result(self, scenario: Scenario, row: Row, tables: Tables) -> Result:
        """The copy's result, audited under its own scenario.

        `row` is the original's, with the settings of `scenario`.
        """
        if row["status"] != "solved":
            return _result_in(row, "failed", Audit((), {}, {}, {}), {"convergence": tables["convergence"]})
        city = select(network := self._networks.of(scenario), scenario.network)
        candidates = self._candidates(network, AreaKey.of(scenario), scenario.routes) if len(tables["routes"]) else None
        # The first audit computes the copy's measures, and reports that they differ from the original's. The second
        # audit is given the new measures, and must report no problem.
        audit = audit_stored(city, scenario, candidates, row, tables)
        row, tables = {**row, **audit.measures}, {**tables, **audit.tables}
        if problems := audit_stored(city, scenario, candidates, row, tables).problems:
            message = f"The plan of the run {row['run_id']} fails the check in this run: {' '.join(problems[:3])}"
            return replace(_result_in(row, "failed", Audit((), {}, {}, {}), {}), message=message)
        start = self._writer.folder.start(row["run_id"]) if row["fleet_size"] else None
        return replace(_result_in(row, "solved", audit, tables), start=decode_start(start) if start else None)

    def _find_candidates(self, network: Network, area: AreaKey, routes: Routes) -> Candidates:
        return find_candidates(area.catchments(network).service, routes)


def _result_in(row: Row, status: Literal["solved", "failed"], audit: Audit, tables: Tables) -> Result:
    proof = ("smoothing", "stationarity", "stationarity_residual")
    return Result(
        status=status,
        message=row["message"],
        measures=audit.measures,
        residuals=audit.residuals,
        seconds=0.0,
        iterations=row["iterations"],
        tables=tables,
        start=None,
        **{name: row[name] if status == "solved" else None for name in proof},
    )
