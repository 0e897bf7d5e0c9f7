"""Checks the zones and stops of a sweep's scenarios against the network, and puts their ids in canonical form."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from marue.model.network import Catchments, Network, catchments_of, require_served, select
from marue.model.network.coverage import Coverage, coverage_of
from marue.model.network.network import Id
from marue.model.settings.scenario import BASELINE, Scenario, Selection, Stops, with_settings
from marue.pipeline.config.problems import Problems

Ids = tuple[Id, ...] | None


class AreaKey(NamedTuple):
    """The settings that decide where the stops are and which zones use each. Access speed affects neither."""

    zones: Ids
    stops: Stops

    @classmethod
    def of(cls, scenario: Scenario) -> "AreaKey":
        return cls(scenario.network.zones, replace(scenario.stops, access_speed=BASELINE.stops.access_speed))

    def catchments(self, network: Network) -> Catchments:
        """The stops, and the zones that use each. `network` must have all its zones and its unscaled demand."""
        return catchments_of(select(network, Selection(zones=self.zones)), self.stops)


@dataclass(frozen=True)
class Area:
    """The zones and stops of a scenario.

    `zones` and `nodes` are the values for the settings network.zones and stops.nodes. They list the network's own ids
    in the network's order, so that equal choices give equal run ids. `zones` is None if it would name every zone of the
    network. `nodes` is None if the stops are exactly the zones, or if `stops.count` chooses them.
    """

    zones: Ids
    nodes: Ids
    pairs: int  # the number of OD pairs
    coverage: Coverage  # figures on the zones and trips that the stops serve

    def with_canonical_ids(self, scenario: Scenario) -> Scenario:
        if (scenario.network.zones, scenario.stops.nodes) == (self.zones, self.nodes):
            return scenario
        return with_settings(scenario, {"network.zones": self.zones, "stops.nodes": self.nodes})


def areas_of(network: Network, scenarios: Iterable[Scenario], problems: Problems) -> dict[AreaKey, Area]:
    """The area of each distinct choice of zones and stops. Any fault that would make a run fail goes to `problems`."""
    alike: defaultdict[Ids, defaultdict[Stops, list[Scenario]]] = defaultdict(lambda: defaultdict(list))
    for scenario in scenarios:
        zones, stops = AreaKey.of(scenario)
        alike[zones][stops].append(scenario)
    areas = {}
    for zones, by_stops in alike.items():
        with problems.noting():
            cut = select(network, Selection(zones=zones))
            for stops, members in by_stops.items():
                with problems.noting(about="stops" if len(by_stops) > 1 else None):
                    areas[AreaKey(zones, stops)] = _area(network, catchments_of(cut, stops), members)
    return areas


def _area(network: Network, catchments: Catchments, scenarios: list[Scenario]) -> Area:
    if routes := [scenario.routes for scenario in scenarios if scenario.operator.enabled]:
        require_served(catchments, max(routes, key=lambda of: of.per_pair))
    zones, stops = (
        tuple(network.node_ids[node] for node in part.zones) for part in (catchments.city, catchments.service)
    )
    return Area(
        zones=zones if len(zones) < len(network.zones) else None,
        nodes=stops if catchments.has_separate_stops and scenarios[0].stops.nodes is not None else None,
        pairs=len(catchments.city.trips),
        coverage=coverage_of(catchments),
    )
