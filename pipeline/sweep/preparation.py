"""Turns a command's overrides into a `PreparedSweep`, and checks all input before anything is started or written."""

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

from marue.conf.schema import CommandSettings
from marue.model.errors import InputError
from marue.model.network import Network, select, stop_nodes
from marue.model.network.coverage import Coverage
from marue.model.network.network import Id
from marue.model.settings.limits import contradictions
from marue.model.settings.scenario import Scenario, Selection, SolverSettings
from marue.pipeline.common.accents import decoded
from marue.pipeline.common.captions import Captions
from marue.pipeline.common.identity import (
    name_of,
    on_variant,
    run_id_of,
    short_hash,
    solver_settings_in,
    solver_settings_tried,
)
from marue.pipeline.common.location import Location, location_of
from marue.pipeline.common.passwords import without_password
from marue.pipeline.config.areas import AreaKey, areas_of
from marue.pipeline.config.from_python import Scenarios
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.request import read_request
from marue.pipeline.config.seek import Seek
from marue.pipeline.config.tracking_address import tracking_uri
from marue.pipeline.config.unused import unused_settings
from marue.pipeline.store.folder import holds_results
from marue.pipeline.store.networks import Networks
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.writer import require_usable
from marue.pipeline.sweep.inputs import read_inputs
from marue.pipeline.sweep.tasks import Need
from marue.pipeline.sweep.variants import VariantPlacement

_MOST_CLASHES = 10  # the most contradictions to report, as a sweep can have one for each of its values


@dataclass(frozen=True)
class PreparedRun:
    """One run of a sweep, before it is solved."""

    run_id: str
    scenario: Scenario
    given_name: str | None  # the name that the study gives the run, if any
    coverage: Coverage  # its stops, and the zones and trips that they serve

    @property
    def name(self) -> str:
        return self.given_name or name_of(self.scenario)


@dataclass(frozen=True)
class PreparedSeek(Seek):
    """A seek, with its id and the means to prepare the runs of each trial."""

    # A hash of the study's name, question, weights and ranges. Unlike a sweep's id, it cannot list all the runs, which
    # are not known in advance.
    sweep_id: str
    run_of: Callable[[str | None, Scenario], PreparedRun]  # prepares a run from its name and its scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class PreparedSweep:
    """The checked description of one sweep: its runs, networks, settings and results folder.

    A single scenario is a sweep of one run.
    """

    study: str
    command: str
    networks: Networks  # the folder's networks, and those that this sweep adds
    # For each input network, its name in the table `runs`, and the network cut down to the zones of its largest run.
    as_read: Sequence[tuple[str, Network]]
    runs: Sequence[PreparedRun]  # without duplicates
    options: CommandSettings
    folder: Location
    tracking_uri: str | None
    notes: Sequence[str]
    warnings: Sequence[str]
    # By run id, the name of the sample for each draw that gave the run, as in the column `draws` of the table `sweeps`.
    draws: Mapping[str, Sequence[str]] = field(default_factory=dict)
    definition: Mapping[str, Any] = field(default_factory=dict)
    """Anything else that determines the sweep, besides its runs and `options`, in a form that JSON can hold.

    The folder records it with the command, and `marue run --from` reads it back.
    """
    seek: PreparedSeek | None = None  # in a seek, `runs` holds the runs of the trials so far

    @property
    def sweep_id(self) -> str:
        """A hash of the study's name and its runs.

        It includes how often each run was drawn, since two samples of a whole-number setting may have the same runs.
        """
        if self.seek:
            return self.seek.sweep_id
        repeated = sorted((run_id, len(names)) for run_id, names in self.draws.items() if len(names) > 1)
        return short_hash([self.study, sorted(run.run_id for run in self.runs), *repeated])

    @property
    def most_pairs(self) -> int:
        """The number of pairs of stops in the largest run."""
        return max((run.coverage.pairs for run in self.runs if run.scenario.operator.enabled), default=0)

    @cached_property
    def captions(self) -> Captions:
        """The runs' captions, in the order of `runs`."""
        return Captions(((run.name, run.scenario) for run in self.runs), self.networks.names[0])

    @cached_property
    def caption_of(self) -> dict[str, str]:
        """The runs' captions, by run id."""
        return dict(zip((run.run_id for run in self.runs), self.captions, strict=True))

    def stops_of(self, scenario: Scenario) -> tuple[Id, ...]:
        """The ids of a scenario's stops. The scenario may be that of any run in the folder."""
        return _stops_of(self.networks.of(scenario), AreaKey.of(scenario))

    def need(self, stored: Mapping[str, Any] | None) -> Need | None:
        """The work that a run needs, given its row of the table `runs`; None if its stored result will do.

        It is "solve" to solve the run afresh, or "further" to search for a better plan than the stored one.
        """
        if stored is None or stored["status"] != "solved" or self.options.sweep.force:
            return "solve"
        asked = self.options.solver
        if asked.alternatives not in (None, solver_settings_in(stored).alternatives) and stored["fleet_size"]:
            return "solve"
        more = all(_asks_more(asked, had) for had in solver_settings_tried(stored))
        return "further" if more and stored["operator_enabled"] else None


@lru_cache(maxsize=256)
def _stops_of(network: Network, area: AreaKey) -> tuple[Id, ...]:
    stops = stop_nodes(select(network, Selection(zones=area.zones)), area.stops)
    return tuple(network.node_ids[node] for node in stops)


def _asks_more(asked: SolverSettings, had: SolverSettings) -> bool:
    """Whether the settings `asked` search longer, or with other seeds, than the settings that a run has `had`."""
    more_time = had.time_limit is not None and (asked.time_limit is None or asked.time_limit > had.time_limit)
    other_seeds = asked.seed < had.seed or asked.seed + asked.searches > had.seed + had.searches
    more_searches = asked.searches > had.searches or (other_seeds and asked.effort > 0)
    return more_time or more_searches or asked.effort > had.effort


def prepare_sweep(
    overrides: Sequence[str],
    config_dir: Path | None = None,
    config_name: str | None = None,
    given: Scenarios | None = None,
    network: Network | None = None,
) -> PreparedSweep:
    """Read and check a command's settings and files, and list its runs.

    `given` and `network` are the arguments `scenarios` and `network` of `marue.pipeline.run`. InputError is raised for
    bad settings, bad files, or a folder that cannot take the results.
    """
    request = read_request(overrides, config_dir, config_name, given, network)
    options = request.options
    problems = Problems()
    scenarios = [scenario for _, scenario in request.points]
    with problems.noting():
        if clashes := list(dict.fromkeys(chain.from_iterable(map(contradictions, scenarios)))):
            raise InputError(clashes[:_MOST_CLASHES])
    inputs = read_inputs(request, problems)
    first = next(iter(inputs.values())).network
    default_folder = Path("outputs", re.sub(r"[^\w.+-]+", "_", f"{first.name}-{request.study}").lstrip("."))
    folder = results_folder(options.output.dir or default_folder)

    with problems.noting():
        require_usable(folder)
        found = RepairedView(folder, [each.network for each in inputs.values()]) if holds_results(folder) else None
        placement = VariantPlacement(found, list(inputs.values()))
    with problems.noting():
        uri = tracking_uri(options.tracking.uri, folder) if options.tracking.enabled else None
    problems.raise_any()

    def run_of(name: str | None, asked: Scenario) -> PreparedRun:
        own, key = inputs[asked.network.variant], AreaKey.of(asked)
        # A seek's trial may have stops that none of the request's scenarios had.
        areas = own.areas if key in own.areas else areas_of(own.network, [asked], problems)
        problems.raise_any()
        variant, hashes = placement.place(own, asked)
        scenario = on_variant(areas[key].with_canonical_ids(asked), variant)
        return PreparedRun(run_id_of(scenario, *hashes), scenario, name, areas[key].coverage)

    points, seek = request.points, None
    if asked := request.seek:
        outline = [run_of(*point).run_id for point in points]
        weights = [list(point.weights.items()) for point in asked.points]
        sweep_id = short_hash([request.study, asked.question.as_written, weights, outline])
        seek = PreparedSeek(asked.question, asked.points, asked.is_weighted, asked.has_ties, sweep_id, run_of)
        points = [run for point in asked.points for run in point.at(point.start)]
    runs: dict[str, PreparedRun] = {}
    draws: dict[str, list[str]] = {}
    for place, point in enumerate(points):
        run = run_of(*point)
        runs.setdefault(run.run_id, run)
        if place in request.samples:
            draws.setdefault(run.run_id, []).append(request.samples[place])
    repeats = len(points) - len(runs)
    flags = {"--config-dir": config_dir, "--config-name": config_name}
    words = [*(f"{flag}={value}" for flag, value in flags.items() if value), *overrides]
    objects = [
        f"{name}=<from Python>" for name, each in (("scenarios", given), ("network", network)) if each is not None
    ]
    caller = ["marue.pipeline.run", *objects] if objects else ["marue", "run"]
    unused = [list(unused_settings(each.network, scenarios)) for each in inputs.values()]
    return PreparedSweep(
        study=request.study,
        command=decoded(shlex.join([*caller, *map(without_password, words)])),
        networks=placement.networks,
        as_read=[(placement.name_of(each), each.largest) for each in inputs.values()],
        runs=list(runs.values()),
        options=options,
        folder=folder,
        tracking_uri=uri,
        seek=seek,
        warnings=[
            *request.warnings,
            *placement.warnings,
            *(warning for warning in unused[0] if all(warning in others for others in unused)),
        ],
        notes=[
            *request.notes,
            *([f"Duplicate scenarios, which are solved only once: {repeats:,}."] if repeats else []),
        ],
        draws=draws,
    )


def results_folder(given: str | Path) -> Location:
    """The folder that `output.dir` names, as an absolute path or a bucket's address."""
    folder = location_of(given, "output.dir")
    return Path(os.path.abspath(os.path.expanduser(folder))) if isinstance(folder, Path) else folder
