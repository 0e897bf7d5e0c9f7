"""The search's elite set: the best distinct local optima of the relaxation, and their results on the model itself.

A plan's *merit* is an estimate of its objective once its remaining violations of constraints are removed. Two plans are
*alike* if they have similar matching times at every stop, and nearly all their vehicles on the same routes.
"""

from dataclasses import dataclass

import numpy as np

from marue.model.solver.options import OPTIONS
from marue.model.solver.search.moves import are_alike
from marue.model.solver.working_set.master import Master


@dataclass(eq=False)
class Member:
    """One plan of the elite set."""

    relaxed: Master
    on_model: Master | None = None  # None until the model itself has been solved from `relaxed`


class Elite:
    """Keeps the few most promising plans that are not alike, and the best plan on the model itself."""

    def __init__(self) -> None:
        self.members: list[Member] = []  # the most promising first
        self.best: Member | None = None  # the member with the highest merit on the model itself

    @property
    def accepted(self) -> Master | None:
        """The best plan on the model itself."""
        return self.best.on_model if self.best else None

    @property
    def runners_up(self) -> list[Master]:
        """The other members' plans on the model itself, the best first."""
        plans = (each.on_model for each in self.members if each is not self.best)
        return [plan for plan in plans if plan and plan.has_service]

    @property
    def overestimate(self) -> float:
        """The amount by which the relaxation overestimates the merit of the best plan, in dollars per hour."""
        return self.best.relaxed.merit - self.accepted.merit if self.best and self.accepted else 0.0

    def has_plan_far_ahead(self, other_merit: float) -> bool:
        """Return whether the best relaxed merit is far above that of every other member, and above `other_merit`.

        Here "far" means too far for the search to recombine the two plans.
        """
        if not self.members:
            return False
        *others, best = sorted((each.relaxed for each in self.members), key=lambda plan: plan.merit)
        return max([other_merit, *(each.merit for each in others)]) < best.merit - OPTIONS.partner_lag * best.scale

    def add(self, relaxed: Master) -> None:
        """Add a plan, unless a member that is alike is about as good or better.

        The plan replaces the members that are alike. If the set is then too large, its worst member leaves.
        """
        if not (relaxed.has_service and np.isfinite(relaxed.merit)):
            return
        alike = [each for each in self.members if are_alike(each.relaxed.iterate, relaxed.iterate)]
        if all(each.relaxed.merit < relaxed.merit - OPTIONS.least_gain * relaxed.scale / 2 for each in alike):
            self._rank([*(each for each in self.members if each not in alike), Member(relaxed)])

    def candidate(self, least: float) -> Member | None:
        """Return the best member that has not been solved on the model itself, if it may beat the best plan there.

        The relaxation is assumed to overestimate the member by half as much as it does the best plan, up to a limit.
        Until there is a best plan, the member's merit must exceed `least`.
        """
        if self.accepted:
            least = self.accepted.merit + min(self.overestimate, OPTIONS.rugged_gain * self.accepted.scale) / 2
        return next((each for each in self.members if not each.on_model and each.relaxed.merit > least), None)

    def record(self, member: Member, on_model: Master) -> None:
        """Record the result of solving the model itself from a member's relaxed plan."""
        member.on_model = on_model
        if on_model.has_service and on_model.merit > (self.accepted.merit if self.accepted else -np.inf):
            self.best = member
        self._rank(self.members)

    def _rank(self, members: list[Member]) -> None:
        """Keep the best of `members`, in order.

        A merit on the model itself has the relaxation's `overestimate` added, so that it compares with relaxed merits.
        """

        def promise(member: Member) -> float:
            return member.on_model.merit + self.overestimate if member.on_model else member.relaxed.merit

        self.members = sorted(members, key=promise, reverse=True)[: OPTIONS.elite]
