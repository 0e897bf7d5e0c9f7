"""A problem instance: one scenario on one city, with the means to check its plans."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from marue.model.checker import Audit, audit, broken_limits, hv_only_social_cost
from marue.model.decisions import Decisions, RouteFlow, SectionFlow
from marue.model.equations.parameters import SMOOTHING
from marue.model.market import Market, hv_only_traffic, traffic_without_service
from marue.model.market.traffic import Assignment
from marue.model.network import (
    Candidates,
    Catchments,
    Network,
    catchments_of,
    find_candidates,
    require_served,
    require_tolls,
    select,
)
from marue.model.settings.limits import needs_vehicles
from marue.model.settings.scenario import Scenario, with_settings
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.iterate import Iterate


@dataclass(frozen=True, eq=False)
class Instance:
    """The scenario that is to be solved, with its city, stops and candidate routes, and the HV-only case.

    An instance stays the same throughout a solve. It supplies the model's inputs, and has the checker verify plans.
    """

    catchments: Catchments  # the stops and their zones, in the part of the city that the scenario selects
    scenario: Scenario
    candidates: Candidates | None  # None if there is no operator
    hv_only: Assignment  # the traffic of the HV-only case

    @classmethod
    def of(cls, network: Network, scenario: Scenario, candidates: Candidates | None = None) -> "Instance":
        """Prepare `scenario` on the part of `network` that it selects. Find the candidates unless they are given."""
        network = select(network, scenario.network)
        require_tolls(network, scenario)
        catchments = catchments_of(network, scenario.stops)
        if scenario.operator.enabled:
            require_served(catchments)
            candidates = candidates or find_candidates(catchments.service, scenario.routes)
        hv_only = hv_only_traffic(network, scenario)
        return cls(catchments, scenario, candidates if scenario.operator.enabled else None, hv_only)

    def with_operator(self, settings: Mapping[str, Any]) -> "Instance":
        """Return a copy with other values of some `operator.*` settings, which cannot change the HV-only case."""
        return replace(self, scenario=with_settings(self.scenario, settings))

    @cached_property
    def inputs(self) -> ModelInputs:
        assert self.candidates is not None
        city, scenario = self.catchments.city, self.scenario
        cost = hv_only_social_cost(city, scenario, self.hv_only.cars.sum(axis=1)) if scenario.public else 0.0
        return ModelInputs(Market(self.catchments, scenario), self.candidates, hv_only_cost=cost)

    @cached_property
    def no_service_objective(self) -> float:
        """The objective with no vehicles, which a plan must beat. It is minus infinity if a limit needs vehicles."""
        if needs_vehicles(self._checked):
            return -np.inf
        return (self.without_vehicles.measures.get("welfare") or 0.0) if self.scenario.public else 0.0

    @cached_property
    def _checked(self) -> Scenario:
        """The scenario against which plans are checked during the solve.

        It omits a private operator's floor on profit. That floor cannot change the most profitable plan, so only the
        final result is tested against it.
        """
        return self.scenario if self.scenario.public else with_settings(self.scenario, {"operator.min_profit": None})

    def verdict(self, iterate: Iterate, profit: float) -> Audit:
        """Return the checker's verdict on a point. The checker recomputes the profit, and compares it with `profit`."""
        return self._audit(decisions_of(iterate, profit))

    def meets_limits(self, verdict: Audit) -> bool:
        """Return whether a checked plan meets all the scenario's limits, including any floor on profit."""
        return not broken_limits(self.scenario, verdict.measures, verdict.tables["stops"])

    @cached_property
    def cars_alone(self) -> Assignment:
        """The traffic if the operator runs no vehicles. Unlike the HV-only case, it has the taxes and tolls."""
        city, policy = self.catchments.city, self.scenario.policy
        if not (policy.car_mile_tax or policy.toll_scale):
            return self.hv_only
        return traffic_without_service(city, self.scenario, start=self.hv_only)

    @cached_property
    def without_vehicles(self) -> Audit:
        """The checker's verdict on running no vehicles."""
        nobody = Decisions(
            base_fare=0.0,
            mile_fare=0.0,
            routes={},
            vehicle_match_time=np.zeros(len(self.catchments.service.zones)),
            sections={},
            cars=self.cars_alone.cars,
            smoothing=SMOOTHING,
            profit=0.0,
            regret=0.0 if self.scenario.has_rivals else None,
        )
        return self._audit(nobody)

    def _audit(self, decisions: Decisions) -> Audit:
        return audit(self.catchments.city, self._checked, self.candidates, decisions, self.hv_only.cars)


def decisions_of(iterate: Iterate, profit: float) -> Decisions:
    """Convert an iterate to the checker's units: vehicles and riders per hour, and waits in hours."""
    inputs, catalogue = iterate.inputs, iterate.inputs.catalogue
    flows = np.where(iterate.flows > 1e-13, iterate.flows, 0.0) * inputs.unit
    waits = iterate.seat_cost / inputs.scenario.travellers.waiting_vot
    return Decisions(
        base_fare=iterate.base_fare,
        mile_fare=iterate.mile_fare,
        routes={catalogue.routes[r]: RouteFlow(*flows[:, r].tolist()) for r in np.flatnonzero(flows.any(axis=0))},
        vehicle_match_time=iterate.match_time,
        sections={
            catalogue.sections[s]: SectionFlow(float(iterate.riders[s]) * inputs.unit, float(waits[s]))
            for s in catalogue.sections_served_by(np.flatnonzero(flows[0]))
        },
        cars=iterate.traffic.cars,
        smoothing=SMOOTHING,
        profit=profit,
    )
