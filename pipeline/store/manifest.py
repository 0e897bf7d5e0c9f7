"""Builds, encodes and validates the *manifest*, `marue.json`.

The manifest marks a folder as a results folder. It states the folder's format version, the columns of its tables, and
the *fingerprints* of its networks, which are hashes of their contents.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from marue.model.errors import InputError
from marue.model.network import Network, fingerprint, toll_fingerprint, transit_fingerprint
from marue.pipeline.common.errors import DamageError
from marue.pipeline.common.location import Location
from marue.pipeline.store.networks import Networks
from marue.pipeline.store.schema import TABLES, id_kinds, schemas

FORMAT_VERSION = 2
"""Format 2 adds variants of the network to format 1. A folder keeps format 1 until its first variant is stored."""

MANIFEST = "marue.json"
_REQUIRED_TYPES = {"network": str, "fingerprint": str, "text_nodes": bool, "text_links": bool, "columns": dict}

Hashes = tuple[str, str | None, str | None]
"""The fingerprints of a network's roads and trips, of its tolls, and of its transit table. None means no such table."""

COLUMN_NAMES = {
    name: schema.names for name, schema in schemas(text_nodes=False, text_links=False).items() if name in TABLES
}
"""The names of the columns that this release writes, by table."""


def manifest_of(networks: Networks, columns: Mapping[str, Sequence[str]] = COLUMN_NAMES) -> dict[str, Any]:
    first, *variants = map(_entry, networks)
    manifest = {"format_version": FORMAT_VERSION if variants else 1} | first | id_kinds(networks.first)
    manifest |= {"label": networks.label} if networks.label else {}
    return manifest | ({"variants": variants} if variants else {}) | {"columns": dict(columns)}


def _entry(network: Network) -> dict[str, Any]:
    return {"network": network.name} | dict(zip(("fingerprint", "tolls", "transit"), hashes_of(network), strict=True))


def hashes_of(network: Network) -> Hashes:
    return fingerprint(network), toll_fingerprint(network), transit_fingerprint(network)


def hashes_in(manifest: Mapping[str, Any]) -> Hashes:
    return manifest["fingerprint"], manifest.get("tolls"), manifest.get("transit")


def encode_manifest(manifest: Mapping[str, Any]) -> bytes:
    return json.dumps(manifest, indent=1).encode() + b"\n"


def decode_manifest(root: Location, contents: bytes) -> dict[str, Any]:
    """Parse the manifest of the folder `root`.

    Raises InputError if the folder's format is newer than this release, and DamageError if the manifest is invalid.
    """
    try:
        manifest = json.loads(contents)
    except ValueError as error:
        raise DamageError(root / MANIFEST, f"it is not JSON ({error})") from error
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format_version"), int):
        raise DamageError(root / MANIFEST, "it names no format version")
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{root} was written by a newer marue, in format {manifest['format_version']}; "
            f"this one reads formats up to {FORMAT_VERSION}. Upgrade marue."
        )
    if missing := [key for key, kind in _REQUIRED_TYPES.items() if not isinstance(manifest.get(key), kind)]:
        raise DamageError(root / MANIFEST, f"it lacks {', '.join(missing)}")
    variants = manifest.get("variants", [])
    if not isinstance(variants, list) or not all(_is_entry(entry) for entry in variants):
        raise DamageError(root / MANIFEST, "its variants lack their names or fingerprints")
    # Releases only add columns, so an earlier release's columns are a subset of this release's, and a later release's
    # are a superset.
    theirs, ours = _qualified_columns(manifest["columns"]), _qualified_columns(COLUMN_NAMES)
    if ("runs", "run_id") not in theirs or not (theirs <= ours or ours <= theirs):
        raise DamageError(root / MANIFEST, "its list of columns matches no release of marue")
    return manifest


def has_newer_columns(manifest: Mapping[str, Any]) -> bool:
    """Whether the folder has columns that only a later release knows."""
    return bool(_qualified_columns(manifest["columns"]) - _qualified_columns(COLUMN_NAMES))


def _is_entry(entry: object) -> bool:
    return isinstance(entry, dict) and all(isinstance(entry.get(key), str) for key in ("network", "fingerprint"))


def _qualified_columns(columns: Mapping[str, Any]) -> set[tuple[str, str]]:
    """Every (table, column) of a manifest's list of columns."""
    return {(table, str(name)) for table, names in columns.items() if isinstance(names, list) for name in names}
