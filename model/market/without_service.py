"""The traffic when no SAVs run, either under a scenario's taxes and tolls or in the HV-only case."""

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
    """Return the user equilibrium of cars when no SAVs run, under the scenario's taxes and tolls.

    Travellers choose between driving and transit if transit is enabled, and otherwise all drive. `city` must already be
    restricted to `scenario.network`.
    """
    if not scenario.transit.enabled:
        return under_policy(city, scenario, city.trips, gap=gap, start=start)
    population = Population(catchments_of(city, Stops()), scenario)
    near = population.without_riders(
        start or under_policy(city, scenario, TUNING.first_drivers * city.trips, gap=TUNING.first_gap)
    )
    no_riders, no_traffic = np.zeros(len(city.trips)), np.zeros(len(city.tail))
    # The mode split is accurate only to about the square root of the gap, so the gap is at most `TUNING.exact_gap`.
    return equilibrium_of(population, no_riders, no_traffic, near.parked, near, min(gap, TUNING.exact_gap)).traffic


def hv_only_traffic(
    city: Network, scenario: Scenario, *, gap: float = TUNING.hv_only_gap, start: Assignment | None = None
) -> Assignment:
    """Return the traffic of the HV-only case, which has no SAVs, taxes or tolls."""
    return traffic_without_service(city, replace(scenario, policy=Policy()), gap=gap, start=start)
