"""Reads the manifest and the networks of a folder that may be damaged, and works out their repair in memory.

`repaired_view.py` does the same for the rest of the folder. Neither module writes anything.

The *manifest*, `marue.json`, lists the folder's networks with their *fingerprints*, which are hashes of their contents.
A file's *spare* is a second copy of it, under `.spare`.
"""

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
"""The manifest's description of one network."""


class RepairedManifestView(Folder):
    """A `Folder` that records damage instead of raising it, and reads an intact copy of a file where one exists.

    `given` are the networks of the present command. Such a network can replace a damaged network of the folder, if its
    fingerprints are those in the manifest.
    """

    def __init__(self, place: Location | Storage, given: Iterable[Network] = ()) -> None:
        self._given = list(given)
        self.damage: dict[str, str] = {}  # what is wrong with each damaged file, by path within the folder
        self.substitutes: dict[str, bytes] = {}  # the repaired contents that are read instead of a file, by path
        # The files to write although no result is damaged, by path: missing or outdated spares, and files that lack a
        # checksum.
        self.housekeeping: dict[str, bytes] = {}
        super().__init__(place)

    def _read(self, path: str) -> bytes:
        return self.substitutes[path] if path in self.substitutes else super()._read(path)

    @contextmanager
    def _recording_damage(self, path: str, *, may_be_missing: bool = False) -> Iterator[None]:
        """Record a DamageError that the block raises as damage to `path`, and go on."""
        try:
            yield
        except DamageError as error:
            if not (may_be_missing and error.cause == MISSING):
                self.damage[path] = error.cause

    def _manifest(self) -> dict[str, Any]:
        """Check the manifest and the networks against each other, and rebuild the manifest if it is wrong."""
        manifest = None
        with self._recording_damage(MANIFEST):
            manifest = super()._manifest()
        name = manifest["network"] if manifest else self._given[0].name if self._given else self.path.name
        first, label = self._intact_network(0, manifest, manifest.get("label") if manifest else None)
        self.network, variants = replace(first, name=name), {}
        listed = dict(enumerate(manifest.get("variants", ()), 1)) if manifest else {}
        for number in count(1):
            if (entry := listed.get(number)) is None and not any(self._copies_exist(network_file(number, "nodes"))):
                break
            network, variant_name = self._intact_network(
                number, entry, entry["network"] if entry else f"variant {number}"
            )
            variants[str(variant_name)] = replace(network, name=str(variant_name))
        self.networks = Networks(self.network, variants, label)
        rebuilt = manifest_of(self.networks, manifest["columns"] if manifest else self._columns_in_files)
        compared = {*rebuilt, "label"} - (set() if variants else {"format_version"})
        if manifest is None or any(manifest.get(key) != rebuilt.get(key) for key in compared):
            self.damage.setdefault(MANIFEST, "it does not describe the folder's network")
            self.substitutes[MANIFEST] = encode_manifest(manifest := rebuilt)
        return manifest

    def _intact_network(self, number: int, entry: Entry | None, label: str | None) -> tuple[Network, str | None]:
        """An intact copy of the network with this number, and the network's name in `runs`.

        A copy is accepted if it matches the manifest's `entry`. If none does, two copies that agree with each other
        overrule the manifest. The name is the one that the network's files state, or else `label`.
        """
        paths = network_paths(number, transit=self._has_transit_table(number, entry))
        stored = {}
        for path in paths:
            with self._recording_damage(path):
                self._decode_table(path, contents := self._read(path))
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
        stated = (self._decode_table(paths[0], files[paths[0]]).schema.metadata or {}).get(NETWORK_NAME)
        return network, stated.decode(errors="replace") if stated else label

    def _has_transit_table(self, number: int, entry: Entry | None) -> bool:
        """Whether the manifest lists a transit table, or both the table's file and its spare exist.

        If the manifest has no entry for the network, one of those two files is enough.
        """
        if entry and entry.get("transit"):
            return True
        return (all if entry else any)(self._copies_exist(network_file(number, "transit")))

    def _copies_exist(self, path: str) -> Iterator[bool]:
        """Yield whether a file exists, and then whether its spare exists."""
        return (self.storage.exists(copy) for copy in (path, str(spare_file(path))))

    def _copies_of_network(
        self, number: int, entry: Entry | None, label: str | None, paths: list[str], stored: Mapping[str, bytes]
    ) -> Iterator[tuple[Network, dict[str, bytes]]]:
        """Yield each possible copy of a network, with its files: the stored one, the spare, and those given."""
        for source in (lambda path: path, spare_file):
            with suppress(DamageError):  # `_intact_network` and `_check_spare` record this damage
                files = {path: self._read(str(source(path))) for path in paths}
                yield self._decode_network(number, files, ""), files
        if entry is None:
            return
        has_transit = network_file(number, "transit") in paths
        for given in (each for each in self._given if each.transit is not None or not has_transit):
            tolls, transit = given.toll if entry.get("tolls") else None, given.transit if has_transit else None
            files = network_files(network := replace(given, toll=tolls, transit=transit), number, label)
            yield network, files | {path: kept for path, kept in stored.items() if self._same_rows(path, kept, files)}

    def _same_rows(self, path: str, contents: bytes, files: Mapping[str, bytes]) -> bool:
        return bool(self._decode_table(path, contents).to_pydict() == self._decode_table(path, files[path]).to_pydict())

    @property
    def _columns_in_files(self) -> dict[str, list[str]]:
        """By table, the columns of its first file. They stand in for the list in a damaged manifest."""
        columns: dict[str, list[str]] = {}
        for table in (table for table in TABLES if self.storage.exists(table)):
            columns[table] = ["run_id"]
            with suppress(DamageError):  # `RepairedView.scan` records this damage
                path = f"{table}/{part_name(0)}"
                columns[table] = self._decode_table(path, self._read(path)).column_names
        return columns

    def _check_spare(self, path: str, contents: bytes) -> None:
        """Schedule a file's spare to be rewritten unless it equals `contents`. An unreadable spare is damage."""
        if spare := spare_file(path):
            found = None
            with self._recording_damage(spare, may_be_missing=True):
                if (found := self._read(spare)) != contents:
                    self._decode_table(spare, found)
            if found != contents:
                self.housekeeping[spare] = contents
