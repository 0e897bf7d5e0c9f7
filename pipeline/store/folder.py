"""The files of a results folder.

A *part* is a group of runs. It has a file of the same name in each table, and a change to one of its runs replaces
those files. So no file ever disappears, and no run is ever in two files.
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

COMMANDS = "commands"
TASKS = ".tasks"
SEEKS = ".seeks"
SWEEP_CHECKPOINT = f"{TASKS}/sweep.json"
REVISIONS = b"marue.revisions"
NETWORK_NAME = b"marue.network"
MISSING = "it is missing"
OTHER_NETWORK = "it is not the network that the runs were solved on"
_NETWORK_TABLES = ("nodes", "links", "demand", "transit")
_FETCHED_TOGETHER = 32  # files, which are then all in memory

# No solve can give these back, so each of their files is kept twice.
_SPARED = ("runs", "sweeps", "attempts", "answers", "convergence", "network", "variants", COMMANDS)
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
    """One file of a table, and which revision of each of its part's runs it holds."""

    rows: pa.Table
    revisions: Mapping[str, int]


def encode(rows: pa.Table, revisions: Mapping[str, int] | None = None) -> bytes:
    """The contents of a Parquet file."""
    if revisions is not None:
        rows = rows.replace_schema_metadata({REVISIONS: json.dumps(revisions)})
    sink = pa.BufferOutputStream()
    repetitive = [field.name for field in rows.schema if not pa.types.is_floating(field.type)]
    pq.write_table(
        rows, sink, compression="zstd", use_dictionary=repetitive, write_statistics=["run_id"], write_page_checksum=True
    )
    return with_checksum(sink.getvalue().to_pybytes(), parquet=True)


def network_files(network: Network, number: int, label: str | None) -> dict[str, bytes]:
    """By their paths within a folder. They state the `label`, so that it outlasts a damaged manifest."""
    files = {}
    for name, frame in to_tables(network).items():
        table = pa.Table.from_pandas(frame, preserve_index=False)
        fields = [field.with_metadata({"unit": _NETWORK_UNITS.get(field.name, "")}) for field in table.schema]
        schema = pa.schema(fields, {NETWORK_NAME: label} if label else None)
        files[network_file(number, name)] = encode(table.cast(schema))
    return files


def network_file(number: int, table: str) -> str:
    """The path of a table of the first network, whose number is 0, or of a variant."""
    return f"variants/{number}-{table}.parquet" if number else f"network/{table}.parquet"


def network_place(number: int) -> str:
    """All of a network's files, for a message."""
    return network_file(number, "*") if number else "network"


def network_paths(number: int, *, transit: bool) -> list[str]:
    """Those of a network that has a transit table, or of one that has none."""
    return [network_file(number, table) for table in _NETWORK_TABLES if transit or table != "transit"]


def holds_results(place: Location | Storage) -> bool:
    """Whether `place` has been made a results folder, though it may have lost its manifest since."""
    storage = storage_of(place)
    try:
        storage.read(MANIFEST)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return storage.exists(network_file(0, "nodes")) and storage.exists(f"runs/{part_name(0)}")
    except OSError as error:
        raise InputError(f"{storage.location} cannot be read: {error.strerror}.") from error
    return True


class Folder:
    """Reads an existing results folder, and changes nothing. A damaged file raises DamageError."""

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
        """The first, and its variants."""
        entries = enumerate(self.manifest.get("variants", ()), 1)
        variants = {entry["network"]: self._stored_network(number, entry) for number, entry in entries}
        return Networks(self.network, variants, self.manifest.get("label"))

    @property
    def first_name(self) -> str:
        """What the first network is called in `runs`."""
        return str(self.manifest.get("label") or self.manifest["network"])

    def parts(self) -> list[str]:
        """The names of the parts, oldest first."""
        listed = {table: self.storage.listing(table, ".parquet") for table in ("runs", "sweeps", "attempts")}
        if strays := [name for name in listed["runs"] if part_number(name) is None]:
            raise InputError(f"{self.path / 'runs' / strays[0]} was not written by marue. Move it out of the folder.")
        names = (name for of_table in listed.values() for name in of_table)
        return [part_name(number) for number in range(1 + max((part_number(name) or 0 for name in names), default=0))]

    def part_file(self, table: str, part: str) -> PartFile:
        """One part's file of a table. One that is newer than the folder is empty, unless it follows from another."""
        if table == "stops" and table not in self.manifest["columns"]:  # each zone was its own stop
            zones = self.part_file("zones", part)
            return PartFile(conform(table, zones.rows, self.schemas[table], self.first_name), zones.revisions)
        if table not in self.manifest["columns"]:
            return PartFile(self.schemas[table].empty_table(), {})
        path = f"{table}/{part}"
        return self._piece_in(table, path, self._read(path))

    def part_files(self, table: str, parts: Sequence[str]) -> Iterator[PartFile]:
        """Those parts' files of a table. A bucket is asked for several at a time."""
        for some in in_groups(parts):
            with self.storage.prefetched(f"{table}/{part}" for part in some):
                found = [self.part_file(table, part) for part in some]
            yield from found

    def rows(self, table: str) -> Iterator[dict[str, Any]]:
        """Every stored row of a table."""
        for piece in self.part_files(table, self.parts()):
            yield from piece.rows.to_pylist()

    def runs_with_starts(self) -> set[str]:
        """The ids of the runs that have a file in `starts`."""
        return {name.removesuffix(".parquet") for name in self.storage.listing("starts", ".parquet")}

    def start(self, run_id: str) -> bytes | None:
        """A run's start, as Parquet; None if it has none, or if it was deleted to save space."""
        contents = self._read_if_there(path := start_file(run_id))
        return contents if contents is not None and len(self._table_in(path, contents)) else None

    def table_at(self, path: str) -> pa.Table:
        """A Parquet file that is no part of a table."""
        return self._table_in(path, self._read(path))

    def record(self, path: str) -> bytes | None:
        """A file of `TASKS` or `SEEKS`; None if there is none."""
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

    def _table_in(self, path: str, contents: bytes) -> pa.Table:
        if checksum_matches(contents, parquet=True) is False:
            raise DamageError(self.path / path, "it does not match its checksum")
        try:
            rows = pq.ParquetFile(pa.BufferReader(contents), page_checksum_verification=True).read(use_threads=False)
            rows.validate()
        except (OSError, ValueError, pa.ArrowException) as error:
            raise DamageError(self.path / path, f"it cannot be read ({str(error).strip().rstrip('.')})") from error
        return rows

    def _piece_in(self, table: str, path: str, contents: bytes) -> PartFile:
        rows = self._table_in(path, contents)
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
        network = self._network_in(number, {path: self._read(path) for path in paths}, entry["network"])
        if hashes_of(network) != hashes_in(entry):
            raise DamageError(self.path / network_place(number), OTHER_NETWORK)
        return network

    def _network_in(self, number: int, files: Mapping[str, bytes], name: str) -> Network:
        paths = {table: network_file(number, table) for table in _NETWORK_TABLES}
        tables = {table: self._table_in(path, files[path]) for table, path in paths.items() if path in files}
        try:
            return from_tables(name, {table: rows.to_pandas() for table, rows in tables.items()})
        except (KeyError, ValueError, TypeError) as error:
            raise DamageError(self.path / network_place(number), f"its tables are no network ({error!r})") from error


def in_groups(names: Sequence[str]) -> Iterator[Sequence[str]]:
    """As many at a time as are fetched together."""
    return (names[first : first + _FETCHED_TOGETHER] for first in range(0, len(names), _FETCHED_TOGETHER))


def part_name(number: int) -> str:
    """The name of a part's files."""
    return f"part-{number:05d}.parquet"


def part_number(name: str) -> int | None:
    """None for a name that is no part's."""
    return int(match[1]) if (match := re.fullmatch(r"part-([0-9]{5})\.parquet", name)) else None


def start_file(run_id: str) -> str:
    """The path of a run's start within a folder."""
    return f"starts/{run_id}.parquet"


def spare_file(path: str) -> str | None:
    """The path of a file's second copy, if it has one. Its name keeps it out of a search for Parquet files."""
    table, _, name = path.partition("/")
    return f".spare/{table}.{name.removesuffix('.parquet')}" if table in _SPARED else None


def with_spares(files: Mapping[str, bytes]) -> dict[str, bytes]:
    return {**files, **{spare: contents for path, contents in files.items() if (spare := spare_file(path))}}
