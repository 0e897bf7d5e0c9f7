"""Reads and writes the folder `commands`, which records each command that made or changed runs.

`marue run --from` repeats the commands from these records. A record is a Parquet file with one row for each of the
command's runs. The rest of the command is JSON in the file's metadata.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import pyarrow as pa

from marue.pipeline.common.errors import DamageError
from marue.pipeline.store.folder import COMMANDS, Folder, encode

# The key in a file's metadata under which the command's JSON is stored.
_ABOUT = b"marue.command"
_SCHEMA = pa.schema(dict.fromkeys(("run_id", "name", "settings"), pa.string()) | {"draws": pa.list_(pa.string())})


class ListedRun(NamedTuple):
    """One of the runs that a command asked for."""

    run_id: str
    name: str | None  # the name that the study gives the scenario, if any
    settings: str  # the settings that differ from their defaults, as JSON
    draws: list[str] | None  # for each random draw that gave this run, the name of its sample


@dataclass(frozen=True, kw_only=True)
class Command:
    """The record of one `marue run` command."""

    sweep_id: str
    study: str
    text: str  # the command as it was typed
    definition: Mapping[str, Any]  # everything else that decides the results, as JSON values by group
    began_sweep: bool  # whether the folder held no run of this sweep before the command
    runs: Sequence[ListedRun]

    def asks_the_same_as(self, other: "Command") -> bool:
        return (self.sweep_id, self.definition, self.runs) == (other.sweep_id, other.definition, other.runs)


def command_paths(folder: Folder) -> list[str]:
    """The paths of the folder's records, oldest first. A record is listed even if only its spare copy is left."""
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
    """A command's record as `{path: contents}`. The path is numbered to follow the paths in `earlier`."""
    number = 1 + (int(earlier[-1].removeprefix(f"{COMMANDS}/").removesuffix(".parquet")) if earlier else 0)
    about = {each.name: getattr(command, each.name) for each in fields(command) if each.name != "runs"}
    rows = pa.Table.from_pylist([run._asdict() for run in command.runs], _SCHEMA)
    rows = rows.replace_schema_metadata({_ABOUT: json.dumps(about)})
    return {f"{COMMANDS}/{number:06d}.parquet": encode(rows)}
