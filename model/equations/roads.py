"""Mixed traffic on the roads, and the user equilibrium of cars.

The paper has a flow of cars for each link and destination. Here each OD pair's drivers are first loaded on one cheapest
path, the pair's *usual path* (`usual_way`). A *swap* then moves cars from a first stretch of road (`first_way`) to a
second between the same two nodes (`second_way`). All flows that conserve cars can be written in this form, and unlike
flows by destination, the swaps' flows are unique. A swap with cars on both stretches is a *split*. A swap whose second
stretch has few cars, or none, is a *detour*.

All this is in the model only with the market *in full*. In a *linearised market* the model has no links, and
model/market/ supplies the routes' times and their first-order response to the plan.
"""

from typing import Any

import pyomo.core as pyo
from pyomo.mpec import complements

from marue.model.equations.algebra import power, topic
from marue.model.equations.variables import over_vehicles
from marue.model.mpcc.formulas import complementarity, constraint, expression, sum_over


def add_roads(m: Any) -> None:
    """Add the block `roads`: the links' flows, times and costs, and the conditions of a user equilibrium."""
    block, plan = topic(m, "roads"), m.plan
    block.split_cars = pyo.Var(m.splits, doc="The flow of cars moved to the second stretch; may be below 0")
    block.detour_cars = pyo.Var(m.detours, bounds=(0, None), doc="The flow of cars moved to the second stretch")

    @expression(block, m.swaps)
    def moved(swap: Any) -> Any:
        """The flow of cars that a swap moves from its first stretch to its second."""
        split = sum_over(m.split_of[swap], lambda same: block.split_cars[same])
        return split + sum_over(m.detour_of[swap], lambda same: block.detour_cars[same])

    @expression(block, m.links)
    def cars(link: Any) -> Any:
        """Equation (36): v_hv, the flow of cars on a link.

        Usual paths and swaps conserve cars, so Equations (32) and (33) hold by construction.
        """
        usual = sum_over(m.pairs_on[link], lambda pair: m.response.drivers[pair])
        onto = sum_over(m.swaps_onto[link], lambda swap: moved[swap])
        return usual + onto - sum_over(m.swaps_off[link], lambda swap: moved[swap])

    @expression(block, m.links)
    def savs(link: Any) -> Any:
        """Equation (37): v_sav, the flow of SAVs on a link, in all three states."""
        serving = sum_over(m.service_on[link], lambda route: plan.in_service[route])
        on_pickup = sum_over(m.pickups_on[link], lambda route: plan.pickup[route])
        return serving + on_pickup + sum_over(m.relocations_on[link], lambda route: plan.relocation[route])

    @expression(block, m.links)
    def saturation(link: Any) -> Any:
        """Equation (35): the ratio of volume to capacity. An SAV counts as a car times the ratio of their headways."""
        return (cars[link] + savs[link] * m.sav_headway / m.hv_headway) / m.capacity[link]

    @expression(block, m.links)
    def link_time(link: Any) -> Any:
        """Equation (35): the link's travel time by the BPR function, in hours."""
        return m.free_flow_time[link] * (1 + m.alpha[link] * power(saturation[link], m.beta[link]))

    @expression(block, m.links)
    def link_cost(link: Any) -> Any:
        """Equation (34): c_a, a driver's generalized cost of a link, in dollars, with taxes and tolls."""
        money = m.car_mile_rate * m.link_length[link] + m.toll_scale * m.link_toll[link]
        return money + m.driving_vot * link_time[link]

    @expression(block, m.bottlenecks)
    def relief(bottleneck: Any) -> Any:
        """In a linearised market, the fall in a bottleneck's congestion as more travellers ride than at present.

        Each member of `bottlenecks` is a linear combination of congested links (see model/market/bottlenecks.py). This
        first-order term is not in the paper.
        """
        by_riders = sum_over(
            m.effects_at[bottleneck],
            lambda effect: m.pair_effect[effect] * m.response.pair_riders[m.affected_pair[effect]],
        )
        return by_riders - m.relief_now[bottleneck]

    @expression(block, m.legs)
    def leg_time(leg: Any) -> Any:
        """Equations (18) and (19): t_ri, the time from a route's start to one of its stops, in hours.

        With the market in full, this is the sum over the links. In a linearised market it is `leg_time_now`, less what
        is saved at the bottlenecks. The other terms are 0 in each case.
        """
        saved = sum_over(m.effects_on_leg[leg], lambda effect: m.leg_effect[effect] * relief[m.leg_bottleneck[effect]])
        return sum_over(m.links_of[leg], lambda link: link_time[link]) + m.leg_time_now[leg] - saved

    @expression(block, m.costed)
    def driving_cost(pair: Any) -> Any:
        """Equation (31): C, the cost of a pair's usual path, which is a cheapest path, in dollars."""
        return sum_over(m.usual_way[pair], lambda link: link_cost[link])

    @expression(block, m.swaps)
    def extra_cost(swap: Any) -> Any:
        """Equation (31): the cost of a swap's second stretch less that of its first, in dollars."""
        second = sum_over(m.second_way[swap], lambda link: link_cost[link])
        return second - sum_over(m.first_way[swap], lambda link: link_cost[link])

    @constraint(block, m.splits)
    def equal_costs(split: Any) -> Any:
        """Equation (31): two stretches that both carry cars cost the same."""
        return extra_cost[split] == 0

    @expression(block, m.detours)
    def detour_cost(detour: Any) -> Any:
        """Equation (31): a detour's extra cost, in dollars, as one side of `drivers_choice`."""
        return extra_cost[detour]

    @complementarity(block, m.detours)
    def drivers_choice(detour: Any) -> Any:
        """Equation (31): a detour is never the cheaper stretch, and carries cars only if it is equally cheap."""
        return complements(block.detour_cars[detour] >= 0, detour_cost[detour] >= 0)

    @expression(block)
    def car_miles() -> Any:
        """The miles that cars drive on links in one hour."""
        return sum_over(m.links, lambda link: cars[link] * m.link_length[link])

    @expression(block)
    def car_tolls() -> Any:
        """The tolls on the links that cars use in one hour, in dollars, before `policy.toll_scale` multiplies them."""
        return sum_over(m.links, lambda link: cars[link] * m.link_toll[link])

    @expression(block)
    def delay_cost() -> Any:
        """In a linearised market, the operator's loss through the congestion that its plan causes.

        This first-order term comes from the adjoint, and is not in the paper.
        """
        cost = over_vehicles(m, lambda route: m.delay_by_route[route])
        return cost + sum_over(m.pairs, lambda pair: m.delay_by_pair[pair] * m.response.non_riders[pair])
