"""Reads a command's networks, one for each choice of input files, and checks its scenarios against them."""

import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from marue.conf.schema import Source
from marue.model.errors import InputError
from marue.model.network import Network, read_network, require_tolls, select, sioux_falls, with_transit
from marue.model.network.validation import checked_network
from marue.model.settings.scenario import Scenario
from marue.pipeline.common.accents import decoded, normal_name
from marue.pipeline.config.areas import Area, AreaKey, areas_of
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.request import Request
from marue.pipeline.config.unused import require_transit_table_used

# The settings `network.*` that `with_transit` takes. With a transit table, they may be given for a network that is not
# read from the user's files.
_FOR_TRANSIT = ("transit", "time_unit", "columns", "sheets", "lookup", "encoding", "decimal")
# The words in a variant's name for an input file that the variant leaves out.
_WITHOUT = {"transit": "no transit table", "zone_values": "no zone values"}
_MOST_NAMED = 3  # the most scenarios that a message about their input files names


@dataclass(frozen=True, eq=False)
class NetworkInput:
    """One of a command's networks as it was read, with the scenarios that use it."""

    network: Network
    source: Source
    label: str | None  # a short name, made from the files that its scenarios set; None if they set none
    place: str  # the words that begin a message about this network
    scenarios: Sequence[Scenario]
    areas: Mapping[AreaKey, Area]  # one for each choice of zones and stops among its scenarios

    @property
    def largest(self) -> Network:
        """The network reduced to the zones of the scenario that has the most pairs of stops."""
        scenario = max(self.scenarios, key=lambda scenario: self.areas[AreaKey.of(scenario)].pairs)
        return select(self.network, replace(scenario.network, variant=None))


def read_inputs(request: Request, problems: Problems) -> dict[str | None, NetworkInput]:
    """Read each network, keyed by the `network.variant` of the scenarios that use it.

    Problems are added to `problems`. If a network cannot be read, InputError is raised with all problems so far.
    """
    points = defaultdict[str | None, list[tuple[str | None, Scenario]]](list)
    for name, scenario in request.points:
        points[scenario.network.variant].append((name, scenario))
    if foreign := [variant for variant in points if variant is not None and variant not in request.variants]:
        raise InputError(
            f'A scenario comes from a run on the network "{variant}" of a results folder. Give that network, which '
            "is `results.network_of(run_id)`, and set the scenario's network.variant to None."
            for variant in foreign
        )
    sources = {key: replace(request.options.network, **request.variants.get(key or "", {})) for key in points}
    for path in dict.fromkeys(source.transit for source in sources.values()):
        with problems.noting():
            users = [each for key in points if sources[key].transit == path for _, each in points[key]]
            require_transit_table_used(path, users)

    inputs, labels, found = {}, _labels(request.variants), defaultdict[str, list[str]](list)
    for key, source in sources.items():
        own, scenarios = Problems(), [scenario for _, scenario in points[key]]
        place = _place(key, [name for name, _ in points[key]]) if len(sources) > 1 else ""
        with own.noting():
            network = _read(source) if request.network is None else _in_memory(request.network, source)
            areas = areas_of(network, scenarios, own)
            inputs[key] = NetworkInput(network, source, labels.get(key or ""), place, scenarios, areas)
            for scenario in scenarios:
                require_tolls(network, scenario)
        for message in own.messages:
            found[message].append(place)
    for message, places in found.items():  # a problem that every variant has is reported once, with no variant's name
        for place in [""] if len(places) == len(sources) else places:
            problems.add(place + message)
    if len(inputs) < len(sources):
        problems.raise_any()
    return inputs


def _place(files: str | None, names: Sequence[str | None]) -> str:
    """The words that begin a message about a variant. They name its files, and its scenarios if these are few."""
    named = list(dict.fromkeys(f'"{name.partition(", network.")[0]}"' for name in names if name))
    scenarios = f" ({', '.join(named)})" if 0 < len(named) <= _MOST_NAMED else ""
    return f"The variant {files}{scenarios}: " if files else f"The network with the sweep's own files{scenarios}: "


def _read(source: Source) -> Network:
    given = {name: value for name, value in asdict(source).items() if name != "source" and value is not None}
    if source.source == "sioux_falls":
        if others := [name for name in given if "transit" not in given or name not in _FOR_TRANSIT]:
            raise InputError(f"network.{name} is for your own files. Add network=files." for name in others)
        return with_transit(sioux_falls(), **given) if given else sioux_falls()
    if missing := [name for name in ("links", "demand") if name not in given]:
        raise InputError(f"network=files needs network.{name}, the path of the {name} file." for name in missing)
    network = read_network(**given)
    return replace(network, name=normal_name(network.name))


def _in_memory(network: Network, source: Source) -> Network:
    """Check a network that was given from Python, and add the transit table of `source` if there is one."""
    given = {name: value for name, value in asdict(source).items() if name != "source" and value is not None}
    if others := [name for name in given if "transit" not in given or name not in _FOR_TRANSIT]:
        raise InputError(f"network.{name} is for reading files, but `network` is given. Remove one." for name in others)
    network = checked_network(network)
    network = replace(network, name=normal_name(str(network.name)))
    return with_transit(network, **given) if given else network


def _labels(variants: Mapping[str, Mapping[str, str | None]]) -> dict[str, str]:
    """A short name for each variant's set of files. Two files with the same name are told apart by their folders."""
    paths = {(role, path) for files in variants.values() for role, path in files.items() if path is not None}
    stems = Counter((role, stem_of(path)) for role, path in paths)

    def word(role: str, path: str | None) -> str:
        if path is None:
            return _WITHOUT.get(role, f"no {role}")
        is_shared = stems[role, stem_of(path)] > 1
        return f"{stem_of(os.path.dirname(os.path.abspath(path)))}/{stem_of(path)}" if is_shared else stem_of(path)

    return {key: " + ".join(dict.fromkeys(word(*each) for each in files.items())) for key, files in variants.items()}


def stem_of(path: str) -> str:
    """A file's name without its folder and its extension."""
    return normal_name(decoded(Path(os.path.abspath(path)).stem))
