"""A results folder as DataFrames."""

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
    """Every run in a results folder, given by its path or as "s3://bucket/folder".

    Raises InputError if it is no such folder, or is damaged or too new.
    """
    return Results(Folder(absolute_location(folder)))


class Results(Mapping[str, pd.DataFrame]):
    """One DataFrame for each table, as `results.runs` or `results["runs"]`, read when first used.

    It holds the runs that were stored when it was made. If a sweep replaces one of them before a table is read, the
    tables are read afresh, so that they always describe the same solutions.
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
        part_of = {run_id: part for part, piece in self._runs.items() for run_id in piece.rows["run_id"].to_pylist()}
        wanted = part_of if run_ids is None else run_ids
        self._part_of = {run_id: part_of[run_id] for run_id in wanted if run_id in part_of}

    @property
    def folder(self) -> Location:
        """Where the results are: a Path, or for a bucket an object whose `str` is the address."""
        return self._folder.path

    @property
    def network(self) -> Network:
        """The folder's first network: the whole of it, before any scenario's choice of zones and scale of demand."""
        return self._folder.network

    @property
    def networks(self) -> dict[str, Network]:
        """Each of the folder's networks, by its name in the column `network` of `runs`. The first comes first."""
        return dict(zip(self._folder.networks.names, self._folder.networks, strict=True))

    def network_of(self, run_id: str) -> Network:
        """The whole network that a run was solved on."""
        if not self._folder.manifest.get("variants") and run_id in self._part_of:
            return self.network
        return self._folder.networks.of(self.scenario(run_id))

    def scenario(self, run_id: str) -> Scenario:
        """The scenario of a run."""
        [(part, _)] = self._by_part([run_id]).items()
        return scenario_in(of_runs(self._runs[part].rows, [run_id]).to_pylist()[0])

    def table(self, name: str, run_ids: Sequence[str]) -> pd.DataFrame:
        """Some runs' rows of a table. It reads only the files that hold them."""
        if name not in TABLES:
            raise KeyError(f"There is no table {name!r}. The tables are {', '.join(TABLES)}.")
        by_part = self._by_part(run_ids)
        found = (
            (self._runs[part] for part in by_part) if name == "runs" else self._folder.part_files(name, list(by_part))
        )
        pieces = [
            of_runs(self._in_step(name, part, piece), ids)
            for (part, ids), piece in zip(by_part.items(), found, strict=True)
        ]
        rows = pa.concat_tables([self._folder.schemas[name].empty_table(), *pieces])
        if name == "runs":
            rows = rows.take(pc.index_in(pa.array(run_ids, pa.string()), rows["run_id"]))
        elif name == "answers":
            rows = rows.sort_by([("study", "ascending"), ("sweep_id", "ascending"), ("position", "ascending")])
        return to_frame(name, rows)

    def units(self, name: str) -> dict[str, str]:
        """The unit of each column of a table."""
        return {field.name: field.metadata[b"unit"].decode() for field in self._folder.schemas[name]}

    # A Mapping would compare every table, which DataFrames do not allow.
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

    def _in_step(self, name: str, part: str, piece: PartFile) -> pa.Table:
        """The rows of `piece`; but if a sweep has changed the part since its `runs` was read, both are read again."""
        if _holds_results_of(piece, self._runs[part]):
            return piece.rows
        pieces = read_part(self._folder, part, [name], self._runs[part])
        if pieces["runs"] is not self._runs[part]:
            self._runs[part] = pieces["runs"]
            self._frames.clear()
        return pieces[name].rows


def read_part(folder: Folder, part: str, names: Sequence[str], runs: PartFile | None = None) -> dict[str, PartFile]:
    """`runs` and the tables `names` of one part, all with the same results. `runs` is read unless it is still good."""
    runs = runs or folder.part_file("runs", part)
    while True:
        with folder.storage.prefetched(f"{name}/{part}" for name in names):
            pieces = {name: folder.part_file(name, part) for name in names}
        apart = [name for name, piece in pieces.items() if not _holds_results_of(piece, runs)]
        if not apart:
            return {"runs": runs} | pieces
        before, runs = runs, folder.part_file("runs", part)
        if runs.revisions == before.revisions:
            raise InputError(
                f"{folder.path / apart[0] / part} holds other results than {folder.path / 'runs' / part}, as happens "
                "when a folder is copied during a sweep. Copy it again, or repeat `marue run` to mend the folder."
            )


def _holds_results_of(piece: PartFile, runs: PartFile) -> bool:
    """A file that another tool has saved names no revisions, and so cannot disagree."""
    return not piece.revisions or runs.revisions.items() <= piece.revisions.items()
