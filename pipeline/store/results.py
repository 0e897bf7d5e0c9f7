"""The public reader of a results folder: `load`, and the `Results` that it returns."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marue.model.errors import InputError
from marue.model.network import Network
from marue.model.settings.scenario import Scenario
from marue.pipeline.common.identity import scenario_in
from marue.pipeline.common.location import Location, Named, absolute_location
from marue.pipeline.store.folder import Folder, PartFile
from marue.pipeline.store.rows import of_runs, to_frame
from marue.pipeline.store.schema import TABLES


def load(folder: Named) -> "Results":
    """Open a results folder, to read its tables as pandas DataFrames.

    Nothing in the folder is changed, and a sweep may be writing to it meanwhile.

    Args:
        folder: The folder that `marue run` wrote to: a path, or an address such as `"s3://bucket/folder"`.

    Returns:
        All the runs that the folder holds now.

    Raises:
        InputError: `folder` is not a results folder, is damaged, or was written in a newer format than this release
            reads.
    """
    return Results(Folder(absolute_location(folder)))


class Results(Mapping[str, pd.DataFrame]):
    """The tables of a results folder, each as a pandas DataFrame. `load` and `run` return such an object.

    A table is available as an attribute, `results.runs`, or by its name, `results["runs"]`. It is read when it is first
    used, which raises InputError if one of its files is damaged. Every table has the column `run_id`, by which tables
    are joined.

    The object covers the runs that were stored when it was made. If a sweep has replaced the result of one of those
    runs by the time that a table is read, the tables are read again, so that they always describe the same solutions.

    Attributes:
        runs: One row per run, with its settings, status, measures and residuals.
        sweeps: One row for each run of each sweep.
        routes: The vehicles on each route of a run, in each state.
        sections: The riders, the vehicles and the costs of each served section.
        stops: The riders, the group size and the matching times at each stop.
        zones: The riders and the parking of each zone.
        pairs: The trips by mode of each OD pair, and their costs.
        links: The traffic and the travel time on each link.
        hv_flows: The cars on each link, by destination.
        convergence: One row per iteration of the solver.
        sensitivities: The derivative of the optimal objective with respect to each setting.
        alternatives: The range of some measures among plans that are nearly as good as the best. It is filled only if
            `solver.alternatives` is set.
        attempts: One row for each task that a sweep carried out on a run.
        answers: The answers of seeks.
    """

    runs: pd.DataFrame
    sweeps: pd.DataFrame
    routes: pd.DataFrame
    sections: pd.DataFrame
    stops: pd.DataFrame
    zones: pd.DataFrame
    pairs: pd.DataFrame
    links: pd.DataFrame
    hv_flows: pd.DataFrame
    convergence: pd.DataFrame
    sensitivities: pd.DataFrame
    alternatives: pd.DataFrame
    attempts: pd.DataFrame
    answers: pd.DataFrame

    def __init__(self, folder: Folder, run_ids: Sequence[str] | None = None) -> None:
        self._folder = folder
        self._frames: dict[str, pd.DataFrame] = {}
        parts = folder.parts()
        self._runs = dict(zip(parts, folder.part_files("runs", parts), strict=True))
        part_of = {run_id: part for part, file in self._runs.items() for run_id in file.rows["run_id"].to_pylist()}
        wanted = part_of if run_ids is None else run_ids
        self._part_of = {run_id: part_of[run_id] for run_id in wanted if run_id in part_of}

    @property
    def folder(self) -> Location:
        """The folder's location: a `Path`, or for a bucket an object whose `str` is the address."""
        return self._folder.path

    @property
    def network(self) -> Network:
        """The folder's first network, before any scenario's choice of zones and scaling of demand.

        If the folder holds several networks, use `network_of` to get the network of a run.
        """
        return self._folder.network

    @property
    def networks(self) -> dict[str, Network]:
        """All the folder's networks, oldest first, by their names in the column `network` of `runs`."""
        return dict(zip(self._folder.networks.names, self._folder.networks, strict=True))

    def network_of(self, run_id: str) -> Network:
        """Return the network that a run was solved on.

        Args:
            run_id: A value of the column `run_id`.

        Returns:
            The whole network, before the run's choice of zones and scaling of demand, as `solve` takes it.

        Raises:
            KeyError: There is no such run in these results.
        """
        if not self._folder.manifest.get("variants") and run_id in self._part_of:
            return self.network
        return self._folder.networks.of(self.scenario(run_id))

    def scenario(self, run_id: str) -> Scenario:
        """Return the scenario of a run.

        Args:
            run_id: A value of the column `run_id`.

        Returns:
            The run's settings, as `solve` takes them.

        Raises:
            KeyError: There is no such run in these results.
        """
        [(part, _)] = self._by_part([run_id]).items()
        return scenario_in(of_runs(self._runs[part].rows, [run_id]).to_pylist()[0])

    def table(self, name: str, run_ids: Sequence[str]) -> pd.DataFrame:
        """Read some runs' rows of one table.

        Only the files that hold those runs are read, which saves time and memory in a large folder.

        Args:
            name: The name of a table, such as `"routes"`.
            run_ids: Values of the column `run_id`.

        Returns:
            The rows of those runs. The table `runs` is returned in the order of `run_ids`.

        Raises:
            KeyError: There is no such table, or one of the runs is not in these results.
            InputError: A file of the table is damaged.
        """
        if name not in TABLES:
            raise KeyError(f"There is no table {name!r}. The tables are {', '.join(TABLES)}.")
        by_part = self._by_part(run_ids)
        found = (
            (self._runs[part] for part in by_part) if name == "runs" else self._folder.part_files(name, list(by_part))
        )
        files = [
            of_runs(self._consistent_rows(name, part, file), ids)
            for (part, ids), file in zip(by_part.items(), found, strict=True)
        ]
        rows = pa.concat_tables([self._folder.schemas[name].empty_table(), *files])
        if name == "runs":
            rows = rows.take(pc.index_in(pa.array(run_ids, pa.string()), rows["run_id"]))
        elif name == "answers":
            rows = rows.sort_by([("study", "ascending"), ("sweep_id", "ascending"), ("position", "ascending")])
        return to_frame(name, rows)

    def units(self, name: str) -> dict[str, str]:
        """Return the units of a table's columns.

        Args:
            name: The name of a table, such as `"runs"`.

        Returns:
            The unit of each column, such as `"$/h"`, by the column's name. A column without a unit has an empty string.

        Raises:
            KeyError: There is no such table.
        """
        return {field.name: field.metadata[b"unit"].decode() for field in self._folder.schemas[name]}

    # `Mapping.__eq__` would compare the tables, and comparing DataFrames gives no single truth value.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._frames:
            frame = self.table(name, list(self._part_of))
            self._frames[name] = frame
        return self._frames[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in TABLES:
            raise AttributeError(f"Results have no {name!r}. The tables are {', '.join(TABLES)}.")
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in TABLES

    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *TABLES]

    def __repr__(self) -> str:
        return f"<Results in {self.folder}; runs: {len(self._part_of):,}; tables: {', '.join(TABLES)}>"

    def _by_part(self, run_ids: Sequence[str]) -> dict[str, list[str]]:
        by_part: dict[str, list[str]] = {}
        for run_id in run_ids:
            if run_id not in self._part_of:
                raise KeyError(f"There is no run {run_id!r} in these results.")
            by_part.setdefault(self._part_of[run_id], []).append(run_id)
        return by_part

    def _consistent_rows(self, name: str, part: str, file: PartFile) -> pa.Table:
        """The rows of a part's file. If a sweep has changed the part since `runs` was read, both are read again."""
        if _has_revisions_of(file, self._runs[part]):
            return file.rows
        files = read_part(self._folder, part, [name], self._runs[part])
        if files["runs"] is not self._runs[part]:
            self._runs[part] = files["runs"]
            self._frames.clear()
        return files[name].rows


def read_part(folder: Folder, part: str, names: Sequence[str], runs: PartFile | None = None) -> dict[str, PartFile]:
    """Read one part's files of `runs` and of the tables `names`, such that all describe the same results.

    Reading is repeated for as long as a sweep changes the part meanwhile. `runs` is the part's file of that table, if
    the caller has read it already; it is returned unless it is out of date.

    A *part* is a group of runs that share one file in each table. A run's *revision* counts how often its result has
    been stored, so files describe the same results if they list the same revisions.
    """
    runs = runs or folder.part_file("runs", part)
    while True:
        with folder.storage.prefetched(f"{name}/{part}" for name in names):
            files = {name: folder.part_file(name, part) for name in names}
        mismatched = [name for name, file in files.items() if not _has_revisions_of(file, runs)]
        if not mismatched:
            return {"runs": runs} | files
        before, runs = runs, folder.part_file("runs", part)
        if runs.revisions == before.revisions:
            raise InputError(
                f"{folder.path / mismatched[0] / part} holds other results than {folder.path / 'runs' / part}, "
                "as happens when a folder is copied during a sweep. Copy it again, or repeat `marue run` to repair "
                "the folder."
            )


def _has_revisions_of(file: PartFile, runs: PartFile) -> bool:
    """Whether a file has the revisions that `runs` has. A file that another tool saved lists none, and passes."""
    return not file.revisions or runs.revisions.items() <= file.revisions.items()
