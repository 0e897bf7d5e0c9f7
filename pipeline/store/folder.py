"""The layout of a results folder, and the low-level reading and encoding of its files.

A *part* is a group of runs. Each table is a folder with one Parquet file per part, such as `runs/part-00000.parquet`. A
change to a run replaces the files of its part, so no file ever disappears, and no run is ever in two files.

A run's *revision* counts how often its result has been stored. Each file of a part lists the revisions of its runs, by
which a reader can tell whether two files describe the same results.

A *spare* is a second copy, under `.spare`, of a file that solving again could not bring back.

The *manifest*, `marue.json`, marks a folder as a results folder, and lists its networks and its tables' columns.
"""

import errno
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from marue.model.errors import InputError
from marue.model.network import Network, from_tables, to_tables
from marue.pipeline.common.errors import DamageError
from marue.pipeline.common.location import Location
from marue.pipeline.store.checksum import checksum_matches, with_checksum, without_checksum
from marue.pipeline.store.manifest import MANIFEST, decode_manifest, hashes_in, hashes_of
from marue.pipeline.store.networks import Networks
from marue.pipeline.store.rows import conform
from marue.pipeline.store.schema import schemas
from marue.pipeline.store.storage import Storage, storage_of

COMMANDS = "commands"  # the folder with a record of each command that made or changed runs
TASKS = ".tasks"  # the folder with the records from which an interrupted sweep resumes
SEEKS = ".seeks"  # the folder with a record of each seek
SWEEP_CHECKPOINT = f"{TASKS}/sweep.json"  # names the unfinished sweep, and the runs that still have tasks to do
# The keys in a Parquet file's metadata that hold the revisions of its runs, and the name of its network.
REVISIONS = b"marue.revisions"
NETWORK_NAME = b"marue.network"
# Two causes of a DamageError.
MISSING = "it is missing"
OTHER_NETWORK = "it is not the network that the runs were solved on"
_NETWORK_TABLES = ("nodes", "links", "demand", "transit")
_FETCHED_TOGETHER = 32  # the number of files that are requested at once, and so are in memory together

# The tables and folders whose files have spares.
_WITH_SPARES = ("runs", "sweeps", "attempts", "answers", "convergence", "network", "variants", COMMANDS)
_NETWORK_UNITS = {
    "length": "mi",
    "free_flow_time": "h",
    "capacity": "vehicles/h",
    "toll": "$",
    "lon": "degrees",
    "lat": "degrees",
    "trips": "trips/h",
    "time": "h",
    "wait": "h",
    "fare": "$",
    "parking_capacity": "vehicles/h",
    "parking_search_time": "h",
    "parking_search_speed": "mi/h",
}


class PartFile(NamedTuple):
    """One part's file of one table: its rows, and the revision of each run that it describes."""

    rows: pa.Table
    revisions: Mapping[str, int]


def encode(rows: pa.Table, revisions: Mapping[str, int] | None = None) -> bytes:
    """Encode rows as a Parquet file with a checksum, and with the runs' `revisions` in its metadata."""
    if revisions is not None:
        rows = rows.replace_schema_metadata({REVISIONS: json.dumps(revisions)})
    sink = pa.BufferOutputStream()
    repetitive = [field.name for field in rows.schema if not pa.types.is_floating(field.type)]
    pq.write_table(
        rows, sink, compression="zstd", use_dictionary=repetitive, write_statistics=["run_id"], write_page_checksum=True
    )
    return with_checksum(sink.getvalue().to_pybytes(), parquet=True)


def network_files(network: Network, number: int, label: str | None) -> dict[str, bytes]:
    """The files that store a network, by path within the folder.

    `number` is as in `network_file`. `label` is the network's name in the table `runs`, or None if that is its own
    name. Each file states the label, so that it can be recovered if the manifest is damaged.
    """
    files = {}
    for name, frame in to_tables(network).items():
        table = pa.Table.from_pandas(frame, preserve_index=False)
        fields = [field.with_metadata({"unit": _NETWORK_UNITS.get(field.name, "")}) for field in table.schema]
        schema = pa.schema(fields, {NETWORK_NAME: label} if label else None)
        files[network_file(number, name)] = encode(table.cast(schema))
    return files


def network_file(number: int, table: str) -> str:
    """The path of one table of a network. The folder's first network has the number 0, and its variants 1, 2, ..."""
    return f"variants/{number}-{table}.parquet" if number else f"network/{table}.parquet"


def network_place(number: int) -> str:
    """A path that stands for all the files of a network in a message."""
    return network_file(number, "*") if number else "network"


def network_paths(number: int, *, transit: bool) -> list[str]:
    """The paths of a network's files. `transit` says whether the network has a transit table."""
    return [network_file(number, table) for table in _NETWORK_TABLES if transit or table != "transit"]


def holds_results(place: Location | Storage) -> bool:
    """Whether `place` is a results folder, even one whose manifest is missing."""
    storage = storage_of(place)
    try:
        storage.read(MANIFEST)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return storage.exists(network_file(0, "nodes")) and storage.exists(f"runs/{part_name(0)}")
    except OSError as error:
        raise InputError(f"{storage.location} cannot be read: {error.strerror}.") from error
    return True


class Folder:
    """Read-only access to an existing results folder. Reading a damaged file raises DamageError."""

    def __init__(self, place: Location | Storage) -> None:
        self.storage = storage = storage_of(place)
        self.path = path = storage.location
        if not storage.exists():
            raise InputError(f"{path} is not a folder. Give the folder that `marue run` wrote its results to.")
        if not holds_results(storage):
            found = (str(path / name) for name in storage.folders() if storage.exists(f"{name}/{MANIFEST}"))
            inside = list(islice(found, 3))
            fix = f"Did you mean {' or '.join(inside)}?" if inside else "`marue run` writes such a folder."
            raise InputError(f"{path} holds no results: it has no {MANIFEST}. {fix}")
        self.manifest = self._manifest()
        self.schemas = schemas(text_nodes=self.manifest["text_nodes"], text_links=self.manifest["text_links"])

    @cached_property
    def network(self) -> Network:
        """The folder's first network."""
        return self._stored_network(0, self.manifest)

    @cached_property
    def networks(self) -> Networks:
        """The folder's first network and its variants."""
        entries = enumerate(self.manifest.get("variants", ()), 1)
        variants = {entry["network"]: self._stored_network(number, entry) for number, entry in entries}
        return Networks(self.network, variants, self.manifest.get("label"))

    @property
    def first_name(self) -> str:
        """The name of the first network in the column `network` of `runs`."""
        return str(self.manifest.get("label") or self.manifest["network"])

    def parts(self) -> list[str]:
        """The names of the parts, oldest first."""
        listed = {table: self.storage.listing(table, ".parquet") for table in ("runs", "sweeps", "attempts")}
        if foreign := [name for name in listed["runs"] if part_number(name) is None]:
            raise InputError(f"{self.path / 'runs' / foreign[0]} was not written by marue. Move it out of the folder.")
        names = (name for of_table in listed.values() for name in of_table)
        return [part_name(number) for number in range(1 + max((part_number(name) or 0 for name in names), default=0))]

    def part_file(self, table: str, part: str) -> PartFile:
        """Read one part's file of a table.

        A folder from an earlier release may lack the table. The result is then empty, except that the table `stops` is
        derived from `zones`.
        """
        if table == "stops" and table not in self.manifest["columns"]:  # in such a folder, each zone is its own stop
            zones = self.part_file("zones", part)
            return PartFile(conform(table, zones.rows, self.schemas[table], self.first_name), zones.revisions)
        if table not in self.manifest["columns"]:
            return PartFile(self.schemas[table].empty_table(), {})
        path = f"{table}/{part}"
        return self._decode_part_file(table, path, self._read(path))

    def part_files(self, table: str, parts: Sequence[str]) -> Iterator[PartFile]:
        """Read several parts' files of a table. Files in a bucket are downloaded several at a time."""
        for group in in_groups(parts):
            with self.storage.prefetched(f"{table}/{part}" for part in group):
                found = [self.part_file(table, part) for part in group]
            yield from found

    def rows(self, table: str) -> Iterator[dict[str, Any]]:
        """Every stored row of a table."""
        for piece in self.part_files(table, self.parts()):
            yield from piece.rows.to_pylist()

    def runs_with_starts(self) -> set[str]:
        """The ids of the runs that have a file in `starts`."""
        return {name.removesuffix(".parquet") for name in self.storage.listing("starts", ".parquet")}

    def start(self, run_id: str) -> bytes | None:
        """A run's warm start as a Parquet file. None if the run has none, or if the user has deleted the file."""
        contents = self._read_if_there(path := start_file(run_id))
        return contents if contents is not None and len(self._decode_table(path, contents)) else None

    def table_at(self, path: str) -> pa.Table:
        """Read a Parquet file that belongs to none of the results' tables."""
        return self._decode_table(path, self._read(path))

    def record(self, path: str) -> bytes | None:
        """The contents of a file under `TASKS` or `SEEKS`, or None if there is no such file."""
        if (contents := self._read_if_there(path)) is None:
            return None
        if not checksum_matches(contents, parquet=False):
            raise DamageError(self.path / path, "it does not match its checksum")
        return without_checksum(contents)

    def _manifest(self) -> dict[str, Any]:
        return decode_manifest(self.path, self._read(MANIFEST))

    def _read(self, path: str) -> bytes:
        try:
            return self.storage.read(path)
        except (FileNotFoundError, NotADirectoryError):
            raise DamageError(self.path / path, MISSING) from None
        except OSError as error:
            if error.errno in (errno.EIO, errno.EISDIR):
                raise DamageError(self.path / path, f"it cannot be read ({error.strerror})") from error
            raise InputError(f"{self.path / path} cannot be read: {error.strerror}. Check its permissions.") from error

    def _read_if_there(self, path: str) -> bytes | None:
        try:
            return self._read(path)
        except DamageError as error:
            if error.cause == MISSING:
                return None
            raise

    def _decode_table(self, path: str, contents: bytes) -> pa.Table:
        if checksum_matches(contents, parquet=True) is False:
            raise DamageError(self.path / path, "it does not match its checksum")
        try:
            rows = pq.ParquetFile(pa.BufferReader(contents), page_checksum_verification=True).read(use_threads=False)
            rows.validate()
        except (OSError, ValueError, pa.ArrowException) as error:
            raise DamageError(self.path / path, f"it cannot be read ({str(error).strip().rstrip('.')})") from error
        return rows

    def _decode_part_file(self, table: str, path: str, contents: bytes) -> PartFile:
        rows = self._decode_table(path, contents)
        try:
            wanted = ["run_id", *self.manifest["columns"].get(table, ())]
            if lacking := [
                name for name in wanted if name in self.schemas[table].names and name not in rows.schema.names
            ]:
                raise DamageError(self.path / path, f"it has no {lacking[0]}")
            revisions = json.loads((rows.schema.metadata or {}).get(REVISIONS, "{}"))
            return PartFile(conform(table, rows, self.schemas[table], self.first_name), revisions)
        except (UnicodeError, json.JSONDecodeError, pa.ArrowException) as error:
            raise DamageError(self.path / path, f"a column has the wrong type ({error})") from error

    def _stored_network(self, number: int, entry: Mapping[str, Any]) -> Network:
        paths = network_paths(number, transit=bool(entry.get("transit")))
        network = self._decode_network(number, {path: self._read(path) for path in paths}, entry["network"])
        if hashes_of(network) != hashes_in(entry):
            raise DamageError(self.path / network_place(number), OTHER_NETWORK)
        return network

    def _decode_network(self, number: int, files: Mapping[str, bytes], name: str) -> Network:
        paths = {table: network_file(number, table) for table in _NETWORK_TABLES}
        tables = {table: self._decode_table(path, files[path]) for table, path in paths.items() if path in files}
        try:
            return from_tables(name, {table: rows.to_pandas() for table, rows in tables.items()})
        except (KeyError, ValueError, TypeError) as error:
            raise DamageError(
                self.path / network_place(number), f"its tables do not describe a network ({error!r})"
            ) from error


def in_groups(names: Sequence[str]) -> Iterator[Sequence[str]]:
    """Split names into groups of as many files as are requested at once."""
    return (names[first : first + _FETCHED_TOGETHER] for first in range(0, len(names), _FETCHED_TOGETHER))


def part_name(number: int) -> str:
    """The file name that a part has in every table."""
    return f"part-{number:05d}.parquet"


def part_number(name: str) -> int | None:
    """The number in a part's file name, or None for any other name."""
    return int(match[1]) if (match := re.fullmatch(r"part-([0-9]{5})\.parquet", name)) else None


def start_file(run_id: str) -> str:
    """The path of a run's warm start within the folder."""
    return f"starts/{run_id}.parquet"


def spare_file(path: str) -> str | None:
    """The path of a file's spare, or None if files of its kind have no spares.

    The path has no suffix `.parquet`, so that tools which search for Parquet files do not read the rows twice.
    """
    table, _, name = path.partition("/")
    return f".spare/{table}.{name.removesuffix('.parquet')}" if table in _WITH_SPARES else None


def with_spares(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The given files and their spares, by path."""
    return {**files, **{spare: contents for path, contents in files.items() if (spare := spare_file(path))}}
