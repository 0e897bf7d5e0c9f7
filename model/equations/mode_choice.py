"""The travellers' choice between riding, driving and transit, by a logit. Transit is marue's addition to the paper.

The set `costed` holds the pairs whose cost of driving is needed. In a *linearised market*, the solver replaces the
roads, the parking and each zone's own logit by their linearisation (see `Market.linearisation`).
"""

from typing import Any

import pyomo.core as pyo

from marue.model.equations.algebra import topic
from marue.model.mpcc.formulas import constraint, expression, sum_over


def add_mode_choice(m: Any) -> None:
    """Add the block `mode_choice`: the cost of each mode, with the logit solved for the cost of riding."""
    block, response = topic(m, "mode_choice"), m.response

    @expression(block, m.costed)
    def car_cost(pair: Any) -> Any:
        """Equations (39) and (41): U, the cost of the drive and of the search for parking, in dollars per trip."""
        zone = m.destination_of[pair]
        per_hour = m.waiting_vot + m.car_mile_rate * m.search_speed[zone]
        return m.roads.driving_cost[pair] + per_hour * m.parking.search_time[zone]

    @constraint(block, m.transit_pairs)
    def transit_choice(pair: Any) -> Any:
        """Among travellers who do not ride, the logit's shares of driving and of transit add up to 1.

        This constraint determines the variable `response.transit_gain`, which is −ln(the share of them who drive).
        """
        gain, advantage = response.transit_gain[pair], m.logit_scale * (car_cost[pair] - m.transit_cost[pair])
        return pyo.exp(-gain) + pyo.exp(advantage - gain) == 1

    @expression(block, m.pairs)
    def transit_saving(pair: Any) -> Any:
        """U − W, what the option of transit is worth, in dollars per trip. It is 0 for a pair without transit."""
        return sum_over(m.transit_of[pair], lambda same: response.transit_gain[same] / m.logit_scale)

    @expression(block, m.costed)
    def other_cost(pair: Any) -> Any:
        """W, the cost of not riding, in dollars per trip. It is the logsum of driving and transit."""
        return car_cost[pair] - transit_saving[pair]

    @expression(block, m.served)
    def least_cost(pair: Any) -> Any:
        """Equations (38), (40) and (64): H, the cost of riding at which the logit gives the pair's flow of riders.

        H is in dollars per trip. In equilibrium it is the cost of the pair's cheapest section. The term `saved` is 0
        except in a linearised market, where it is what drivers save at the bottlenecks when more travellers ride.
        `sharpness` is 1 unless zones share stops or there are rivals. `gain_from_variety` is the amount by which a
        choice among several operators lowers the cost of riding.
        """
        log_odds = pyo.log(response.pair_riders[pair]) - pyo.log(response.non_riders[pair])
        saved = sum_over(
            m.effects_on_pair[pair],
            lambda effect: m.driving_vot * m.pair_effect[effect] * m.roads.relief[m.pair_bottleneck[effect]],
        )
        return other_cost[pair] - saved - log_odds / (m.logit_scale * m.sharpness[pair]) + m.gain_from_variety
