"""Matches each of a command's networks to one that the results folder holds, or adds it as a new variant."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from marue.model.errors import InputError
from marue.model.network import Network, to_tables
from marue.model.network.build import ZONE_VALUES
from marue.model.network.differences import listed_changes
from marue.model.settings.scenario import Scenario
from marue.pipeline.store.folder import Folder
from marue.pipeline.store.manifest import Hashes, hashes_of
from marue.pipeline.store.networks import Networks
from marue.pipeline.store.schema import id_kinds
from marue.pipeline.sweep.inputs import NetworkInput, stem_of

Use = tuple[bool, bool]
"""Whether a run charges tolls, and whether it has transit."""

# File names that are too common to name a variant.
_GENERIC_NAMES = ("links", "link", "demand", "trips", "zones", "zone_values", "transit")


class VariantPlacement:
    """The networks that `folder` will hold once a command's `inputs` are added. `folder` is None if it is new.

    A run belongs to the oldest network on which it has the same id. That network need not have the tolls or the transit
    table of the run's input, if the run does not use them.
    """

    def __init__(self, folder: Folder | None, inputs: Sequence[NetworkInput]) -> None:
        self._folder = folder
        self.networks = folder.networks if folder else Networks(inputs[0].network, label=inputs[0].label)
        self._hashes = dict(zip((None, *self.networks.variants), map(hashes_of, self.networks), strict=True))
        self._of_input = {each: hashes_of(each.network) for each in inputs}
        self._stored_names = self.networks.names if folder else []
        self.warnings: list[str] = []
        """Messages that say how the inputs differ from the folder's networks."""
        if folder and len(inputs) == 1:
            self._complete_first(folder, inputs[0])
        first, name = self.networks.first, self.networks.names[0]
        if problems := [
            each.place + found for each in inputs if (found := _id_type_mismatch(each.network, first, name))
        ]:
            raise InputError(problems)
        for each in inputs:
            if not all(list(self._matches(each, use)) for use in set(map(_use_of, each.scenarios))):
                self._add(each)
                # Only the first input is described here, as the command's output compares the others with it.
                if folder and each is inputs[0] and not self.warnings:
                    self.warnings.append(
                        f'{folder.path} takes the input as a new network, "{self.networks.names[-1]}". '
                        f'It differs from "{name}": {differences(first, each.network)}.'
                    )

    def place(self, given: NetworkInput, scenario: Scenario) -> tuple[str | None, Hashes]:
        """The variant that a run belongs to, and the network's hashes from which the run's id is made."""
        return next(self._matches(given, _use_of(scenario))), self._of_input[given]

    def name_of(self, given: NetworkInput) -> str:
        """The name that an input has in the table `runs`."""
        return self.place(given, max(given.scenarios, key=_use_of))[0] or self.networks.names[0]

    def _matches(self, given: NetworkInput, use: Use) -> Iterator[str | None]:
        """The variants, oldest first, that have the input's roads and demand, and its tolls and transit if used."""
        wanted = _in_use(self._of_input[given], use)
        return (name for name, hashes in self._hashes.items() if _in_use(hashes, use) == wanted)

    def _complete_first(self, folder: Folder, given: NetworkInput) -> None:
        """Add the input's tolls or transit table to the folder's first network, if that changes none of its runs."""
        (roads, tolls, transit), (own_roads, own_tolls, own_transit) = self._of_input[given], self._hashes[None]
        if roads != own_roads or [hashes[0] for hashes in self._hashes.values()].count(roads) > 1:
            return
        if None not in (tolls, own_tolls) and tolls != own_tolls:
            return
        if transit is None and own_transit is not None and any(each.transit.enabled for each in given.scenarios):
            return
        if transit not in (None, own_transit) and (own_transit is not None or _has_run_with_transit(folder)):
            return
        stored, network = self.networks.first, given.network
        kept = {name: getattr(stored, name) for name in ("toll", "transit") if getattr(network, name) is None}
        self.networks = replace(self.networks, first=replace(network, name=stored.name, **kept))
        self._hashes[None] = roads, tolls or own_tolls, transit or own_transit

    def _add(self, given: NetworkInput) -> None:
        """Add the input as a new variant, under a name that no other network has."""
        names, network = self.networks.names, given.network
        name = wanted = given.label or network.name
        if wanted in (*names, self.networks.first.name):
            namesake = self.networks.variants.get(wanted, self.networks.first)
            base = given.label or " + ".join(_distinguishing_files(given, namesake)) or wanted
            name = next(each for each in _numbered(base) if each not in (*names, self.networks.first.name))
            if self._folder and wanted in (*self._stored_names, self.networks.first.name):
                old = wanted if wanted in names else names[0]
                self.warnings.append(
                    f'The input has changed since {self._folder.path} took the network "{old}": '
                    f"{differences(namesake, network)}. Its runs are stored beside the earlier ones, as the network "
                    f'"{name}". If the files and settings are the same, this release reads them differently.'
                )
        variants = {**self.networks.variants, name: replace(network, name=name)}
        self.networks, self._hashes[name] = replace(self.networks, variants=variants), self._of_input[given]


def differences(before: Network, now: Network) -> str:
    """How one network differs from another, worded to follow a colon."""
    found = [listed_changes(before, now)]
    if (before.transit is None) != (now.transit is None):
        found.append("there is no transit table" if now.transit is None else "there is a transit table")
    return "; ".join(filter(None, found)) or "the ids of links or nodes differ"


def _use_of(scenario: Scenario) -> Use:
    return bool(scenario.policy.toll_scale), scenario.transit.enabled


def _in_use(hashes: Hashes, use: Use) -> Hashes:
    """The hashes of the roads, the tolls and the transit table, with None for each that a run does not use."""
    return hashes[0], hashes[1] if use[0] else None, hashes[2] if use[1] else None


def _has_run_with_transit(folder: Folder) -> bool:
    return any(row["transit_enabled"] and not row["variant"] for row in folder.rows("runs"))


def _numbered(name: str) -> Iterator[str]:
    return (name if number == 1 else f"{name} ({number})" for number in count(1))


def _distinguishing_files(given: NetworkInput, other: Network) -> Iterator[str]:
    """The names of the input's files whose contents differ from the other network's. Generic names are left out."""
    own, theirs = to_tables(given.network), to_tables(other)
    for tables in (own, theirs):
        tables["zone_values"] = tables["nodes"].filter(ZONE_VALUES)
    for role in ("links", "demand", "zone_values", "transit"):
        path = getattr(given.source, role)
        differs = path is not None and role in own and not own[role].equals(theirs.get(role))
        if differs and stem_of(path).lower() not in _GENERIC_NAMES:
            yield stem_of(path)


def _id_type_mismatch(network: Network, first: Network, name: str) -> str:
    """A message if one network's ids are text and the other's are numbers; otherwise an empty string.

    A table's column of ids has a single type, so all networks of a folder must agree on it.
    """
    for (kind, is_text), is_text_first in zip(id_kinds(network).items(), id_kinds(first).values(), strict=True):
        if is_text != is_text_first:
            own, theirs = ("text", "whole numbers") if is_text else ("whole numbers", "text")
            return (
                f'The ids of its {kind.removeprefix("text_")} are {own}, but those of the network "{name}" are '
                f"{theirs}, and one folder cannot hold both. Use the same kind of id in both, or another output.dir."
            )
    return ""
