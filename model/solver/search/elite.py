"""The elite set: good plans that differ in their zones' regimes."""

from typing import NamedTuple

import numpy as np

from marue.model.solver.options import OPTIONS
from marue.model.solver.search.moves import differing_zones
from marue.model.solver.working_set.master import Master


class Member(NamedTuple):
    """A local optimum of the relaxation, and what became of it on the model itself."""

    relaxed: Master
    accepted: Master | None = None  # None if the relaxation, which is a bound, ruled it out as the best

    @property
    def merit(self) -> float:
        return (self.accepted or self.relaxed).merit


class Elite:
    def __init__(self) -> None:
        self.plans: list[Member] = []
        self.best: Member | None = None  # of those that are accepted

    @property
    def to_beat(self) -> float:
        """The merit that a relaxed plan needs, if it is overrated half as much as the best one is."""
        if self.best is None:
            return -np.inf
        overrated = self.best.relaxed.merit - self.best.merit
        return self.best.merit + min(overrated, OPTIONS.rugged_gain * self.best.relaxed.scale) / 2

    def is_new(self, relaxed: Master) -> bool:
        """Whether it is clearly better than each plan in the same regimes."""
        enough = relaxed.merit - OPTIONS.least_gain * relaxed.scale / 2
        return all(each.relaxed.merit < enough for each in self._like(relaxed))

    def add(self, plan: Member) -> None:
        """It displaces the plans in the same regimes, and the worst plan if the set is full."""
        if plan.accepted and plan.accepted.has_service and (self.best is None or plan.merit > self.best.merit):
            self.best = plan
        like = self._like(plan.relaxed)
        plans = [each for each in self.plans if not any(each is other for other in like)] + [plan]
        self.plans = sorted(plans, key=lambda each: -each.merit)[: OPTIONS.elite]

    def partners(self) -> list[Member]:
        """The plans that are worth combining with the best one."""
        if self.best is None:
            return []
        least = self.best.merit - 2 * OPTIONS.rugged_gain * self.best.relaxed.scale
        return [each for each in self.plans if each is not self.best and each.merit > least]

    def _like(self, relaxed: Master) -> list[Member]:
        return [each for each in self.plans if not len(differing_zones(each.relaxed.iterate, relaxed.iterate))]
