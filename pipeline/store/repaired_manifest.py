"""The first look at a folder that may be damaged: its manifest and its networks. Nothing is written here."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from typing import Any

from marue.model.network import Network
from marue.pipeline.common.errors import DamageError
from marue.pipeline.common.location import Location
from marue.pipeline.store.folder import (
    MISSING,
    NETWORK_NAME,
    OTHER_NETWORK,
    Folder,
    network_file,
    network_files,
    network_paths,
    network_place,
    part_name,
    spare_file,
)
from marue.pipeline.store.manifest import MANIFEST, Hashes, encode_manifest, hashes_in, hashes_of, manifest_of
from marue.pipeline.store.networks import Networks
from marue.pipeline.store.schema import TABLES
from marue.pipeline.store.storage import Storage

Entry = Mapping[str, Any]
"""What the manifest says of one network."""


class RepairedManifestView(Folder):
    """Notes damage in place of raising it, and reads a sound copy where there is one.

    `given` are a command's networks. One can stand in for the folder's own if the manifest shows it to be the same.
    """

    def __init__(self, place: Location | Storage, given: Iterable[Network] = ()) -> None:
        self._given = list(given)
        self.damage: dict[str, str] = {}  # the cause, by path within the folder
        self.substitutes: dict[str, bytes] = {}  # what is read in a file's place
        self.upkeep: dict[str, bytes] = {}  # files to write that change no result: spares, and checksums
        super().__init__(place)

    def _read(self, path: str) -> bytes:
        return self.substitutes[path] if path in self.substitutes else super()._read(path)

    @contextmanager
    def _noting(self, path: str, *, may_be_missing: bool = False) -> Iterator[None]:
        try:
            yield
        except DamageError as error:
            if not (may_be_missing and error.cause == MISSING):
                self.damage[path] = error.cause

    def _manifest(self) -> dict[str, Any]:
        """The manifest and the networks vouch for each other, and either can be made from the other."""
        manifest = None
        with self._noting(MANIFEST):
            manifest = super()._manifest()
        name = manifest["network"] if manifest else self._given[0].name if self._given else self.path.name
        first, label = self._sound_network(0, manifest, manifest.get("label") if manifest else None)
        self.network, variants = replace(first, name=name), {}
        listed = dict(enumerate(manifest.get("variants", ()), 1)) if manifest else {}
        for number in count(1):
            if (entry := listed.get(number)) is None and not any(self._copies_of(network_file(number, "nodes"))):
                break
            network, own = self._sound_network(number, entry, entry["network"] if entry else f"variant {number}")
            variants[str(own)] = replace(network, name=str(own))
        self.networks = Networks(self.network, variants, label)
        right = manifest_of(self.networks, manifest["columns"] if manifest else self._columns_in_files)
        compared = {*right, "label"} - (set() if variants else {"format_version"})
        if manifest is None or any(manifest.get(key) != right.get(key) for key in compared):
            self.damage.setdefault(MANIFEST, "it does not describe the folder's network")
            self.substitutes[MANIFEST] = encode_manifest(manifest := right)
        return manifest

    def _sound_network(self, number: int, entry: Entry | None, label: str | None) -> tuple[Network, str | None]:
        """The network with this number, and its name in `runs`: the one that its files state, or else `label`."""
        paths = network_paths(number, transit=self._has_transit_table(number, entry))
        stored = {}
        for path in paths:
            with self._noting(path):
                self._table_in(path, contents := self._read(path))
                stored[path] = contents
        tried: list[tuple[Hashes, Network, dict[str, bytes]]] = []
        for network, files in self._copies_of_network(number, entry, label, paths, stored):
            tried.append((hashes_of(network), network, files))
            if entry is None or tried[-1][0] == hashes_in(entry):
                break
        else:
            if not tried or [found for found, _, _ in tried].count(tried[0][0]) < 2:
                raise DamageError(self.path / network_place(number), OTHER_NETWORK)
            del tried[1:]
        if not stored and MANIFEST in self.damage:
            raise DamageError(self.path / MANIFEST, f"{self.damage[MANIFEST]}, and the network is damaged too")
        _, network, files = tried[-1]
        for path, contents in files.items():
            if contents != stored.get(path):
                self.damage.setdefault(path, OTHER_NETWORK)
                self.substitutes[path] = contents
            self._check_spare(path, contents)
        stated = (self._table_in(paths[0], files[paths[0]]).schema.metadata or {}).get(NETWORK_NAME)
        return network, stated.decode(errors="replace") if stated else label

    def _has_transit_table(self, number: int, entry: Entry | None) -> bool:
        """The table's file and its spare together outweigh the manifest. Without a manifest, either is enough."""
        if entry and entry.get("transit"):
            return True
        return (all if entry else any)(self._copies_of(network_file(number, "transit")))

    def _copies_of(self, path: str) -> Iterator[bool]:
        """Whether a file exists, and whether its spare does."""
        return (self.storage.exists(copy) for copy in (path, str(spare_file(path))))

    def _copies_of_network(
        self, number: int, entry: Entry | None, label: str | None, paths: list[str], stored: Mapping[str, bytes]
    ) -> Iterator[tuple[Network, dict[str, bytes]]]:
        """What may be one of the folder's networks, with its files: as stored, from the spares, and as given."""
        for source in (lambda path: path, spare_file):
            with suppress(DamageError):  # noted for each file, by `_sound_network` and `_check_spare`
                files = {path: self._read(str(source(path))) for path in paths}
                yield self._network_in(number, files, ""), files
        if entry is None:
            return
        has_transit = network_file(number, "transit") in paths
        for given in (each for each in self._given if each.transit is not None or not has_transit):
            tolls, transit = given.toll if entry.get("tolls") else None, given.transit if has_transit else None
            files = network_files(network := replace(given, toll=tolls, transit=transit), number, label)
            yield network, files | {path: kept for path, kept in stored.items() if self._same_rows(path, kept, files)}

    def _same_rows(self, path: str, contents: bytes, files: Mapping[str, bytes]) -> bool:
        return bool(self._table_in(path, contents).to_pydict() == self._table_in(path, files[path]).to_pydict())

    @property
    def _columns_in_files(self) -> dict[str, list[str]]:
        columns: dict[str, list[str]] = {}
        for table in (table for table in TABLES if self.storage.exists(table)):
            columns[table] = ["run_id"]
            with suppress(DamageError):  # `survey` notes it
                path = f"{table}/{part_name(0)}"
                columns[table] = self._table_in(path, self._read(path)).column_names
        return columns

    def _check_spare(self, path: str, contents: bytes) -> None:
        if spare := spare_file(path):
            found = None
            with self._noting(spare, may_be_missing=True):
                if (found := self._read(spare)) != contents:
                    self._table_in(spare, found)
            if found != contents:
                self.upkeep[spare] = contents
