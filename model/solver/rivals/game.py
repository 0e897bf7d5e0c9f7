"""Two views of the same plan: as the total of all operators, and as that of one operator among its rivals."""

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
    """One operator's problem is the ordinary model, on a market that holds its rivals. The checker sees only totals."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.count = instance, instance.scenario.operator.count
        parts = {key: total / self.count for key, total in limits_in(instance.scenario).items() if key in _TOTALS}
        self.alone = instance.with_operator({"operator.count": 1, "operator.min_profit": None, **parts})

    def one_of(self, total: Iterate, gap: float = TUNING.search_gap) -> Iterate:
        """One operator's part of a total that is in equilibrium, among rivals who each run the same."""
        own = _scaled(
            total, replace(self.alone.inputs, flow_scale=total.inputs.flow_scale / self.count), 1 / self.count
        )
        return self.among_copies(own, riding_cost_of(total), gap)

    def total_of(self, own: Iterate, gap: float = TUNING.exact_gap) -> Iterate:
        """All operators together, if each runs this plan.

        The odds of riding are carried over, and not the riders. Where nearly all ride, the cost that the logit implies
        depends on the few who do not.
        """
        inputs = replace(self.instance.inputs, flow_scale=min(own.inputs.flow_scale * self.count, 1.0))
        riders = self.count * own.pair_riders * own.inputs.unit
        share = riders / (riders + own.inputs.market.non_riders(own.equilibrium))
        return _scaled(own, inputs, self.count).with_pair_riders(share * inputs.demand).in_equilibrium(gap)

    def among_copies(self, own: Iterate, riding_cost: Floats, gap: float) -> Iterate:
        """The plan among rivals who run the same vehicles, and whose rides have these costs.

        It gets the riders that those costs would bring it too, as the next response is expected near them.
        """
        others = self.count - 1
        rivals = Rivals(others, riding_cost, others * own.background, others * own.parked * own.inputs.unit)
        market = Market(self.alone.catchments, self.alone.scenario, rivals)
        wanted = own.inputs.demand * market.demand_curve(own.equilibrium)(np.nan_to_num(riding_cost, posinf=0.0))
        own = own.with_pair_riders(np.where(np.isfinite(riding_cost), wanted, own.pair_riders))
        return replace(own, inputs=replace(own.inputs, market=market)).in_equilibrium(gap)

    def as_deviation(self, total: Iterate, inputs: ModelInputs) -> Iterate:
        """One operator's part of another total, among the rivals of `case`."""
        return _scaled(total, inputs, 1 / self.count).in_equilibrium()


def riding_cost_of(iterate: Iterate) -> Floats:
    """By pair, H. It is infinite where the plan offers no ride."""
    catalogue = iterate.inputs.catalogue
    served = mask_of(
        catalogue.section_pair[catalogue.sections_served_by(iterate.routes(IN_SERVICE))], len(iterate.inputs.demand)
    )
    return np.where(served, iterate.inputs.market.riding_cost(iterate.equilibrium), np.inf)


def _scaled(iterate: Iterate, inputs: ModelInputs, factor: float) -> Iterate:
    """With `factor` times its riders and vehicles, in another case. Its equilibrium is then only a first guess."""
    return iterate.scaled(inputs, factor * iterate.inputs.unit / inputs.unit)
