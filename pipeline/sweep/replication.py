"""Prepares the sweeps that repeat a folder's commands in a new folder, for `marue run --from`.

Nothing but the first folder is read, so the original input files are not needed.
"""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from marue.conf.schema import CommandSettings, SweepSettings
from marue.model.errors import InputError
from marue.model.network import select
from marue.model.settings.ranges import validate
from marue.model.settings.scenario import Scenario, SolverSettings
from marue.pipeline.common.accents import decoded
from marue.pipeline.common.identity import (
    run_id_of,
    scenario_from_json,
    scenario_in,
    scenario_to_json,
    short_hash,
    solver_settings_in,
)
from marue.pipeline.common.location import Location
from marue.pipeline.common.passwords import without_password
from marue.pipeline.config.areas import AreaKey, areas_of
from marue.pipeline.config.keys import checked
from marue.pipeline.config.overrides import parse_all
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.request import read_request
from marue.pipeline.config.tracking_address import tracking_uri
from marue.pipeline.store.command_history import Command, ListedRun, command_paths, read_command
from marue.pipeline.store.folder import holds_results
from marue.pipeline.store.manifest import has_newer_columns, hashes_of
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.writer import Row, require_usable
from marue.pipeline.sweep.preparation import PreparedRun, PreparedSweep, results_folder
from marue.pipeline.sweep.recorded_seek import seek_from

# The groups of settings that may be given with --from. They say where a sweep runs, and change no result.
_OWN_GROUPS = ("output", "cluster", "tracking")
# The key under which a repeated command records its origin: a hash that identifies the runs of the first folder, and
# the command's index among that folder's commands.
_REPEATS = "repeats"


class Replication:
    """The sweeps that repeat the folder `source`, one for each of its commands.

    Creating it writes nothing. It raises InputError if the folder cannot be repeated as `overrides` ask.
    """

    def __init__(self, source: Location, overrides: Sequence[str]) -> None:
        self._options = _options(overrides)
        self.folder = results_folder(str(self._options.output.dir))
        self._tracking = (
            tracking_uri(self._options.tracking.uri, self.folder) if self._options.tracking.enabled else None
        )
        self._text = decoded(shlex.join(["marue", "run", "--from", str(source), *map(without_password, overrides)]))
        self.source = RepairedView(results_folder(str(source))).scan()
        if has_newer_columns(self.source.manifest):
            raise InputError(f"{self.source.path} has settings or columns from a newer marue. Upgrade marue.")
        self.stored = {row["run_id"]: row for row in self.source.rows("runs")}
        self._fingerprint = short_hash(sorted((run_id, str(row["finished_at"])) for run_id, row in self.stored.items()))
        self.commands, self.inferred = _history(self.source, self.stored)
        """All commands in their order, and those of them that had no record and were inferred from the tables."""
        if not self.commands:
            raise InputError(f"{self.source.path} has no sweep to repeat.")
        self._hashes = {network: hashes_of(network) for network in self.source.networks}
        self.sweeps = [self._prepare(number, command) for number, command in enumerate(self.commands)]
        self.first = self._first_unfinished()
        """The index in `sweeps` of the first sweep that has not been repeated to its end."""

    def run_id_of(self, scenario: Scenario) -> str:
        """The run's id in the new folder.

        It is the same as the stored run's, unless the equations have changed since.
        """
        return run_id_of(scenario, *self._hashes[self.source.networks.of(scenario)])

    def _prepare(self, number: int, command: Command) -> PreparedSweep:
        networks, definition = self.source.networks, dict(command.definition)
        try:
            solver, sweep = SolverSettings(**definition.pop("solver")), SweepSettings(**definition.pop("sweep"))
            scenarios = [scenario_from_json(run.settings) for run in command.runs]
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"{self.source.path} has a sweep with a setting that this release lacks ({error}). Upgrade marue."
            ) from error
        by_variant, problems = defaultdict[str | None, list[Scenario]](list), Problems()
        for scenario in scenarios:
            validate(scenario, solver)
            by_variant[scenario.network.variant].append(scenario)
        areas = {name: areas_of(networks.named(name), own, problems) for name, own in by_variant.items()}
        problems.raise_any()

        def prepared_run(name: str | None, scenario: Scenario) -> PreparedRun:
            known, key = areas.get(scenario.network.variant, {}), AreaKey.of(scenario)
            # A seek's trial may have stops that none of the recorded scenarios had.
            area = known.get(key) or areas_of(networks.of(scenario), [scenario], problems).get(key)
            problems.raise_any()
            assert area is not None
            return PreparedRun(self.run_id_of(scenario), scenario, name, area.coverage)

        runs = [prepared_run(listed.name, scenario) for listed, scenario in zip(command.runs, scenarios, strict=True)]
        seek = definition.pop("seek", None)
        largest = (max(own, key=lambda each: areas[name][AreaKey.of(each)].pairs) for name, own in by_variant.items())
        return PreparedSweep(
            study=command.study,
            command=self._text,
            networks=networks,
            as_read=[
                (each.network.variant or networks.names[0], select(networks.of(each), each.network)) for each in largest
            ],
            runs=runs,
            draws={run.run_id: listed.draws for run, listed in zip(runs, command.runs, strict=True) if listed.draws},
            options=replace(self._options, solver=solver, sweep=sweep),
            folder=self.folder,
            tracking_uri=self._tracking,
            notes=(),
            warnings=(),
            definition=definition | {_REPEATS: [self._fingerprint, number]},
            seek=seek_from(seek, command.sweep_id, self.source, self.stored, prepared_run) if seek else None,
        )

    def _first_unfinished(self) -> int:
        """The index of the sweep with which to resume.

        The new folder may hold only this replication, because any other results in it would be taken for repeated ones.
        """
        require_usable(self.folder)
        if not holds_results(self.folder):
            return 0
        found = RepairedView(self.folder, self.source.networks).scan()
        begun = [read_command(found, path) for path in command_paths(found) if found.is_readable(path)]
        origins = [command.definition.get(_REPEATS, (None, 0)) for command in begun]
        is_own = all(fingerprint == self._fingerprint for fingerprint, _ in origins)
        is_own &= {row["sweep_id"] for row in found.rows("sweeps")} <= {command.sweep_id for command in begun}
        if not is_own or list(map(hashes_of, found.networks)) != list(self._hashes.values()):
            raise InputError(
                f"output.dir {self.folder} holds results that are not from repeating {self.source.path} as it is now. "
                "Choose a new or empty folder."
            )
        return int(origins[-1][1]) if origins else 0


def _options(overrides: Sequence[str]) -> CommandSettings:
    """The settings of the new folder's commands. Only those of output, cluster and tracking may be given."""
    problems = Problems(secrets_in=overrides)
    for override in parse_all(overrides, problems):
        if (key := override.key_or_group).partition(".")[0] not in _OWN_GROUPS:
            problems.add(
                f"{key} cannot be given with --from, which takes every scenario and setting from the folder. "
                "Give only output.dir, and any settings of cluster and tracking."
            )
    problems.raise_any()
    options = read_request(overrides).options
    if options.output.dir is None:
        raise InputError("--from needs a new folder for its results, as in `marue run --from FOLDER output.dir=NEW`.")
    return options


def _history(folder: RepairedView, rows: Mapping[str, Row]) -> tuple[list[Command], list[Command]]:
    """The folder's commands in order, and those of them that had to be inferred from the tables.

    A sweep has no record if an earlier release began it. Its inferred command is put before the first command whose
    sweep began no earlier.
    """
    commands = [read_command(folder, path) for path in command_paths(folder) if folder.is_readable(path)]
    members = defaultdict[str, list[Row]](list)
    for row in sorted(folder.rows("sweeps"), key=lambda row: (row["started_at"], row["position"])):
        members[row["sweep_id"]].append(row)
    order = {sweep_id: place for place, sweep_id in enumerate(members)}
    recorded = {command.sweep_id for command in commands if command.began_sweep}
    inferred, earlier = [], set[str]()
    for sweep_id, own in members.items():
        if sweep_id not in recorded and (runs := [rows[row["run_id"]] for row in own if row["run_id"] in rows]):
            inferred.append(_inferred(own, runs, [run for run in runs if run["run_id"] not in earlier] or runs))
            later = (place for place, each in enumerate(commands) if order.get(each.sweep_id, -1) >= order[sweep_id])
            commands.insert(next(later, len(commands)), inferred[-1])
        earlier.update(row["run_id"] for row in own)
    return commands, inferred


def _inferred(members: Sequence[Row], runs: Sequence[Row], new: Sequence[Row]) -> Command:
    """Infer a sweep's command from the tables. The solver's settings are the commonest among the sweep's `new` runs."""
    [(solver, _)] = Counter(map(solver_settings_in, new)).most_common(1)
    sweep, draws = members[0], {row["run_id"]: row["draws"] for row in members}
    return Command(
        sweep_id=sweep["sweep_id"],
        study=sweep["study"],
        text=sweep["command"],
        definition={"solver": asdict(solver), "sweep": dict(_typed_sweep_settings(sweep["command"]))},
        began_sweep=True,
        runs=[
            ListedRun(run["run_id"], run["name"], scenario_to_json(scenario_in(run)), draws[run["run_id"]])
            for run in runs
        ],
    )


def _typed_sweep_settings(command: str) -> Iterator[tuple[str, Any]]:
    """The settings of the group `sweep` that the command's text gives plain values. No table stores them."""
    for word in command.split():
        key, _, value = word.strip("'+").partition("=")
        if key.startswith("sweep."):
            with suppress(InputError):  # skips an interpolation; the user is warned of inferred sweeps
                yield key.removeprefix("sweep."), checked(key, None if value == "null" else value)
