"""Converts a symmetric plan between two views: the total of all operators, and one operator among its rivals.

In a *symmetric* plan all operators run the same plan. The *market* is the part of the travellers' equilibrium that
`Market` solves: mode choice, traffic and parking. An argument `gap` is the relative gap to which its traffic assignment
is solved.
"""

from dataclasses import replace

import numpy as np

from marue.model.market import Market, Rivals
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats
from marue.model.settings.limits import limits_in
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.working_set.layout import mask_of

_TOTALS = ("operator.fleet_size", "policy.max_fleet")  # the limits that the operators share equally


class Game:
    """The game among identical operators.

    One operator's problem is the ordinary model, in a market that includes its rivals. The checker sees only the total.

    Attributes:
        instance: The scenario with all its operators, whose plans are totals.
        count: The number of operators.
        alone: The scenario of one operator with no rivals, and with its share of any limit on the fleet.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.count = instance, instance.scenario.operator.count
        parts = {key: total / self.count for key, total in limits_in(instance.scenario).items() if key in _TOTALS}
        self.alone = instance.with_operator({"operator.count": 1, "operator.min_profit": None, **parts})

    def one_of(self, total: Iterate, gap: float = TUNING.search_gap) -> Iterate:
        """Return one operator's part of a `total` that is in equilibrium, among rivals that run the same plan."""
        own = _scaled(
            total, replace(self.alone.inputs, flow_scale=total.inputs.flow_scale / self.count), 1 / self.count
        )
        return self.among_copies(own, riding_cost_of(total), gap)

    def total_of(self, own: Iterate, gap: float = TUNING.exact_gap) -> Iterate:
        """Return the total of all operators, if each runs the plan `own`.

        The ratio of riders to non-riders is carried over, and not the number of riders. Where nearly all travellers
        ride, the cost that the logit implies depends on the few who do not.
        """
        inputs = replace(self.instance.inputs, flow_scale=min(own.inputs.flow_scale * self.count, 1.0))
        riders = self.count * own.pair_riders * own.inputs.unit
        share = riders / (riders + own.inputs.market.non_riders(own.equilibrium))
        return _scaled(own, inputs, self.count).with_pair_riders(share * inputs.demand).in_equilibrium(gap)

    def among_copies(self, own: Iterate, riding_cost: Floats, gap: float) -> Iterate:
        """Return `own` among rivals that run the same vehicles, and whose rides cost `riding_cost`, by pair.

        The operator gets the riders that it would have at those same costs, because its next response should be near
        them.
        """
        others = self.count - 1
        rivals = Rivals(others, riding_cost, others * own.background, others * own.parked * own.inputs.unit)
        market = Market(self.alone.catchments, self.alone.scenario, rivals)
        wanted = own.inputs.demand * market.demand_curve(own.equilibrium)(np.nan_to_num(riding_cost, posinf=0.0))
        own = own.with_pair_riders(np.where(np.isfinite(riding_cost), wanted, own.pair_riders))
        return replace(own, inputs=replace(own.inputs, market=market)).in_equilibrium(gap)

    def as_deviation(self, total: Iterate, inputs: ModelInputs) -> Iterate:
        """Return one operator's part of another symmetric plan, as a deviation against the rivals in `inputs`."""
        return _scaled(total, inputs, 1 / self.count).in_equilibrium()


def riding_cost_of(iterate: Iterate) -> Floats:
    """Return each pair's least cost of riding, H, which is infinite if the plan does not serve the pair."""
    catalogue = iterate.inputs.catalogue
    served = mask_of(
        catalogue.section_pair[catalogue.sections_served_by(iterate.routes(IN_SERVICE))], len(iterate.inputs.demand)
    )
    return np.where(served, iterate.inputs.market.riding_cost(iterate.equilibrium), np.inf)


def _scaled(iterate: Iterate, inputs: ModelInputs, factor: float) -> Iterate:
    """Return `iterate` in other inputs, with `factor` times its riders and vehicles. The equilibrium is not updated."""
    return iterate.scaled(inputs, factor * iterate.inputs.unit / inputs.unit)
