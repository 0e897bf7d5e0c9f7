"""The traffic when no operator runs any vehicles: today's, or that under a scenario's taxes and tolls."""

from dataclasses import replace

import numpy as np

from marue.model.market.fixed_point import equilibrium_of
from marue.model.market.population import Population
from marue.model.market.traffic import Assignment, under_policy
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.catchments import catchments_of
from marue.model.network.network import Network
from marue.model.settings.scenario import Policy, Scenario, Stops


def traffic_without_service(
    city: Network, scenario: Scenario, *, gap: float = TUNING.hv_only_gap, start: Assignment | None = None
) -> Assignment:
    """Everyone drives, or chooses between driving and transit. `city` is already cut down by `scenario.network`."""
    if not scenario.transit.enabled:
        return under_policy(city, scenario, city.trips, gap=gap, start=start)
    population = Population(catchments_of(city, Stops()), scenario)
    near = population.without_riders(
        start or under_policy(city, scenario, TUNING.first_drivers * city.trips, gap=TUNING.first_gap)
    )
    no_riders, no_traffic = np.zeros(len(city.trips)), np.zeros(len(city.tail))
    # The choice of mode is right only to about the root of the gap.
    return equilibrium_of(population, no_riders, no_traffic, near.parked, near, min(gap, TUNING.exact_gap)).traffic


def hv_only_traffic(
    city: Network, scenario: Scenario, *, gap: float = TUNING.hv_only_gap, start: Assignment | None = None
) -> Assignment:
    """The same with no taxes or tolls."""
    return traffic_without_service(city, replace(scenario, policy=Policy()), gap=gap, start=start)
