"""What a ride on each section costs, and the equilibrium of the riders' choice among sections.

In this file a `ride` is one section on one of the routes that traverse it. H is the cost of riding at which the logit
gives a pair's riders.
"""

from typing import Any

from pyomo.mpec import complements

from marue.model.equations.algebra import maximum, topic
from marue.model.mpcc.formulas import complementarity, expression, sum_over


def add_riders(m: Any) -> None:
    """Add the block `riders`."""
    block, plan = topic(m, "riders"), m.plan

    def along(by_leg: Any, ride: Any) -> Any:
        """Return a ride's length or time, given `by_leg`, the lengths or times from a route's start to each stop."""
        return by_leg[m.alights_after[ride]] - by_leg[m.leg_to[m.boards_at[ride]]]

    @expression(block, m.rides)
    def fare(ride: Any) -> Any:
        """Equation (30): f_lr, the fare for a section on one route, in dollars."""
        return plan.base_fare + plan.mile_fare * along(m.leg_length, ride)

    @expression(block, m.rides)
    def ride_cost(ride: Any) -> Any:
        """Equations (26), (29) and (30): the cost of the seat waits, the time aboard and the fare, in dollars."""
        return m.seating.stop_cost[m.boards_at[ride]] + m.riding_vot * along(m.roads.leg_time, ride) + fare[ride]

    @expression(block, m.sections)
    def sharing(section: Any) -> Any:
        """What the other riders aboard cost a rider, in dollars per trip. This term is not in the paper.

        A vehicle's load is the section's riders q and the competing riders q̃, over the section's vehicles π. It is
        computed as a vehicle's seats less its spare seats.
        """
        others = maximum(0, m.seats - m.seating.spare[section] / m.boarding.vehicles[section] - 1, m.smoothing)
        time = sum_over(m.rides_of[section], lambda ride: m.boarding.portion[ride] * along(m.roads.leg_time, ride))
        return time * (m.sharing_cost * others)

    @expression(block, m.sections)
    def excess_cost(section: Any) -> Any:
        """Equation (4): h_l − H, the generalized cost of a section less the least cost of its pair, in dollars.

        The time aboard and the fare are means over the section's routes, as in Equations (27) and (28).
        """
        pair = m.pair_of[section]
        aboard = sum_over(m.rides_of[section], lambda ride: m.boarding.portion[ride] * ride_cost[ride])
        dislike = m.sav_penalty + sharing[section]
        return m.waiting_vot * m.waiting.wait[m.origin_of[pair]] + aboard - m.mode_choice.least_cost[pair] + dislike

    @complementarity(block, m.sections)
    def riders_choice(section: Any) -> Any:
        """Equation (2): a section has riders only if no section of its pair is cheaper."""
        return complements(m.response.riders[section] >= 0, excess_cost[section] >= 0)

    @expression(block, m.served)
    def mean_excess(pair: Any) -> Any:
        """The mean of h_l − H over a pair's riders, in dollars. Equation (2) implies that it is 0.

        The solver's relaxation, and an operator that assigns sections, constrain this mean in place of Equation (2).
        """
        paid = sum_over(m.offers_of[pair], lambda section: m.response.riders[section] * excess_cost[section])
        return paid / m.response.pair_riders[pair]
