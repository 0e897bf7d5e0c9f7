"""The networks of a results folder: the first one, and its *variants*, which differ in links, trips or other tables."""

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
    """A folder's networks. A scenario names its variant in `network.variant`, which is None for the first."""

    first: Network
    variants: Mapping[str, Network] = field(default_factory=dict)  # by name, oldest first
    label: str | None = None  # the first network's name in the table `runs`, if that differs from `first.name`

    def __iter__(self) -> Iterator[Network]:
        return iter((self.first, *self.variants.values()))

    @property
    def names(self) -> list[str]:
        """The networks' names in the column `network` of `runs`. The column `variant` holds an index into this list."""
        return [self.label or self.first.name, *self.variants]

    def of(self, scenario: Scenario) -> Network:
        """The whole network of a scenario, before its choice of zones and its scaling of demand."""
        return self.named(scenario.network.variant)

    def named(self, variant: str | None) -> Network:
        if variant is not None and variant not in self.variants:
            raise InputError(
                f'The results folder had no network "{variant}" when it was opened, only {some(self.names)}. '
                "If a sweep has added that network since, try again."
            )
        return self.first if variant is None else self.variants[variant]

    def columns_for(self, variant: str | None) -> dict[str, Any]:
        """The values of the columns `network` and `variant` of `runs`, for a run on this variant."""
        number = 0 if variant is None else 1 + list(self.variants).index(variant)
        return {"network": self.names[number], "variant": number}


def addition_messages(folder: object, stored: Network, network: Network) -> list[str]:
    """Messages on the tolls, transit table or coordinates that `network` adds to a folder's first network, `stored`.

    None of these additions changes a stored run.
    """
    found = []
    if stored.toll is None and network.toll is not None:
        found.append(
            f"{folder} was made without tolls, and takes those that the links now have: "
            f"{listed_changes(stored, network)}. Its stored runs charge none, so they are still valid."
        )
    if stored.transit is None and network.transit is not None:
        found.append(
            f"{folder} was made without a transit table, and takes that of network.transit. "
            "Its stored runs have no transit, so they are still valid."
        )
    had = stored.coordinates if stored.lon_lat is None else stored.lon_lat
    if had is not None and network.lon_lat is not None and not np.array_equal(had, network.lon_lat):
        found.append(f"{folder} takes new longitudes and latitudes for its nodes. Only maps and exports change.")
    return found
