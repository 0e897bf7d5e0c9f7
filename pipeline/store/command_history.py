"""The folder `commands`: a record of each command that made or changed runs, from which it can be repeated.

A record is a Parquet file with a row for each of the command's runs, and with the rest as JSON in its metadata.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import pyarrow as pa

from marue.pipeline.common.errors import DamageError
from marue.pipeline.store.folder import COMMANDS, Folder, encode

_ABOUT = b"marue.command"
_SCHEMA = pa.schema(dict.fromkeys(("run_id", "name", "settings"), pa.string()) | {"draws": pa.list_(pa.string())})


class ListedRun(NamedTuple):
    run_id: str
    name: str | None  # the study's
    settings: str  # those that differ from their defaults, as JSON
    draws: list[str] | None  # as in the table sweeps


@dataclass(frozen=True, kw_only=True)
class Command:
    sweep_id: str
    study: str
    text: str  # as it was typed
    definition: Mapping[str, Any]  # all else that decides its results, by group, as JSON holds it
    began_sweep: bool  # whether the folder had none of the sweep before
    runs: Sequence[ListedRun]

    def asks_the_same_as(self, other: "Command") -> bool:
        return (self.sweep_id, self.definition, self.runs) == (other.sweep_id, other.definition, other.runs)


def command_paths(folder: Folder) -> list[str]:
    """Oldest first. A record that has only its spare is among them."""
    names = set(folder.storage.listing(COMMANDS, ".parquet"))
    spares = (name for name in folder.storage.listing(".spare") if name.startswith(f"{COMMANDS}."))
    names |= {f"{name.removeprefix(f'{COMMANDS}.')}.parquet" for name in spares}
    return [f"{COMMANDS}/{name}" for name in sorted(names) if name.removesuffix(".parquet").isdecimal()]


def read_command(folder: Folder, path: str) -> Command:
    rows = folder.table_at(path)
    try:
        about = json.loads((rows.schema.metadata or {})[_ABOUT])
        return Command(**about, runs=[ListedRun(**row) for row in rows.to_pylist()])
    except (KeyError, TypeError, ValueError) as error:
        raise DamageError(folder.path / path, "it is not the record of a command") from error


def encode_command(command: Command, earlier: Sequence[str]) -> dict[str, bytes]:
    """By its path, which comes after the `earlier` ones."""
    number = 1 + (int(earlier[-1].removeprefix(f"{COMMANDS}/").removesuffix(".parquet")) if earlier else 0)
    about = {each.name: getattr(command, each.name) for each in fields(command) if each.name != "runs"}
    rows = pa.Table.from_pylist([run._asdict() for run in command.runs], _SCHEMA)
    rows = rows.replace_schema_metadata({_ABOUT: json.dumps(about)})
    return {f"{COMMANDS}/{number:06d}.parquet": encode(rows)}
