"""The networks of a results folder: the first one, and its *variants*, which have other links, trips or tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from marue.model.errors import InputError
from marue.model.network import Network
from marue.model.network.differences import listed_changes
from marue.model.network.wording import some
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Networks:
    """A run's scenario names its network in `network.variant`, which is None for the first."""

    first: Network
    variants: Mapping[str, Network] = field(default_factory=dict)  # by their own names, oldest first
    label: str | None = None  # what the first is called in `runs`, if not by its own name

    def __iter__(self) -> Iterator[Network]:
        return iter((self.first, *self.variants.values()))

    @property
    def names(self) -> list[str]:
        """As the column `network` of `runs` has them. A network's place here is its number in the column `variant`."""
        return [self.label or self.first.name, *self.variants]

    def of(self, scenario: Scenario) -> Network:
        """The whole network of a run."""
        return self.named(scenario.network.variant)

    def named(self, variant: str | None) -> Network:
        if variant is not None and variant not in self.variants:
            raise InputError(
                f'The results folder had no network "{variant}" when it was opened, only {some(self.names)}. '
                "If a sweep has added that network since, try again."
            )
        return self.first if variant is None else self.variants[variant]

    def columns_for(self, variant: str | None) -> dict[str, Any]:
        """The columns of `runs` that say which network a run has."""
        number = 0 if variant is None else 1 + list(self.variants).index(variant)
        return {"network": self.names[number], "variant": number}


def addition_messages(folder: object, stored: Network, network: Network) -> list[str]:
    """What a folder's first network, `stored`, takes from `network`, in words. None of it changes a stored run."""
    found = []
    if stored.toll is None and network.toll is not None:
        found.append(
            f"{folder} was made without tolls, and takes those that the links now have: "
            f"{listed_changes(stored, network)}. Its stored runs charge none, so they still hold."
        )
    if stored.transit is None and network.transit is not None:
        found.append(
            f"{folder} was made without a transit table, and takes that of network.transit. "
            "Its stored runs have no transit, so they still hold."
        )
    had = stored.coordinates if stored.lon_lat is None else stored.lon_lat
    if had is not None and network.lon_lat is not None and not np.array_equal(had, network.lon_lat):
        found.append(f"{folder} takes new longitudes and latitudes for its nodes. Only maps and exports change.")
    return found
