"""The elite set: good local optima of the relaxation that differ, and what became of them on the model itself."""

from dataclasses import dataclass

import numpy as np

from marue.model.solver.options import OPTIONS
from marue.model.solver.search.moves import are_alike
from marue.model.solver.working_set.master import Master


@dataclass(eq=False)
class Member:
    relaxed: Master
    on_model: Master | None = None  # None until it has been taken there


class Elite:
    def __init__(self) -> None:
        self.members: list[Member] = []  # the most promising first
        self.best: Member | None = None  # on the model itself

    @property
    def accepted(self) -> Master | None:
        """The best plan on the model itself."""
        return self.best.on_model if self.best else None

    @property
    def overestimate(self) -> float:
        """By how much the relaxation overrates that plan."""
        return self.best.relaxed.merit - self.accepted.merit if self.best and self.accepted else 0.0

    def add(self, relaxed: Master) -> None:
        """It displaces the plans like it if it is clearly better, and the worst plan if the set is full."""
        if not (relaxed.has_service and np.isfinite(relaxed.merit)):
            return
        alike = [each for each in self.members if are_alike(each.relaxed.iterate, relaxed.iterate)]
        if all(each.relaxed.merit < relaxed.merit - OPTIONS.least_gain * relaxed.scale / 2 for each in alike):
            self._rank([*(each for each in self.members if each not in alike), Member(relaxed)])

    def candidate(self, least: float) -> Member | None:
        """The best plan that has not been taken to the model, if it may beat both `least` and the best plan there.

        The relaxation is taken to overrate it half as much as it does that plan.
        """
        if self.accepted:
            least = self.accepted.merit + min(self.overestimate, OPTIONS.rugged_gain * self.accepted.scale) / 2
        return next((each for each in self.members if not each.on_model and each.relaxed.merit > least), None)

    def record(self, member: Member, on_model: Master) -> None:
        member.on_model = on_model
        if on_model.has_service and on_model.merit > (self.accepted.merit if self.accepted else -np.inf):
            self.best = member
        self._rank(self.members)

    def _rank(self, members: list[Member]) -> None:
        def promise(member: Member) -> float:
            return member.on_model.merit + self.overestimate if member.on_model else member.relaxed.merit

        self.members = sorted(members, key=promise, reverse=True)[: OPTIONS.elite]
