"""The two forms that the market takes in a program: linearised around the current point, or stated in full.

The *market* is the part of the travellers' equilibrium that `Market` solves: mode choice, traffic and parking. A
*bottleneck* is a pattern of links in gridlock, whose times respond strongly to the number of riders. Its *relief* is
the fall in its congestion as more travellers ride. A *swap* is two stretches of road between the same nodes, between
which cars can move. A *leg* is the links from a route's start to one of its stops.
"""

from typing import Any, Protocol

import numpy as np

from marue.model.equations.sets import GROUPS
from marue.model.market import AdjointSeeds, Bottlenecks
from marue.model.mpcc.graph import ExpressionGraph
from marue.model.mpcc.rows import Vector
from marue.model.network.network import NO_INDICES, Floats, Ints
from marue.model.solver.iterate import Iterate, MarginalCosts
from marue.model.solver.working_set.layout import Layout

DELAY_COSTS = ("roads.delay_cost", "parking.delay_cost")
"""The objective's terms for the costs of added traffic and parking, which a linearised market would otherwise omit."""

RELIEF = "roads.relief"
# Parameters that make the `DELAY_COSTS` 0.
NO_DELAYS = dict.fromkeys(("delay_by_route", "delay_by_pair", "delay_by_zone"), 0.0)

_TOTALS = ("welfare.saving", "welfare.search_miles", "welfare.transit_revenue", "roads.car_miles", "roads.car_tolls")
_NO_ROADS: dict[str, Any] = dict.fromkeys(("links", "swaps", "splits", "detours"), NO_INDICES)
_NO_ROADS |= {name: (NO_INDICES, NO_INDICES) for name, index in GROUPS.items() if index in _NO_ROADS}
_NO_ROADS["links_of"] = NO_INDICES, NO_INDICES


class MarketForm(Protocol):
    """The market's part of a program, built around the equilibrium of one iterate."""

    data: dict[str, Any]
    given: dict[str, Any]  # the part of `data` that changes with the equilibrium, and can be set without a new program
    lifted: dict[str, Ints]  # by expression, the members that get a variable of their own
    start: dict[str, Floats]  # the first values of the market's variables
    keys: Ints  # for each member of the set `swaps`, a number that is the same in every program
    bottlenecks: Bottlenecks | None

    def parked(self, graph: ExpressionGraph) -> Floats:
        """Return the operator's parked vehicles by stop, at the point where `graph` was evaluated."""
        ...

    def marginal_costs(self, iterate: Iterate, graph: ExpressionGraph, adjoints: Vector, gap: float) -> MarginalCosts:
        """Return the marginal costs at that point. `iterate` is the same point, with the market in equilibrium."""
        ...

    def is_exact_at(self, iterate: Iterate, graph: ExpressionGraph) -> bool:
        """Return whether the program's derivatives at that point cover every change of path that cars could make."""
        ...


class Linearised:
    """The market with travel times and the costs of driving fixed, and their first-order effect in the objective.

    The program's size then depends only on the stops and the routes, and not on the zones or the links. The constraints
    include only one response of the market: that of any `bottlenecks` to the riders.
    """

    def __init__(self, iterate: Iterate, layout: Layout, bottlenecks: Bottlenecks | None = None) -> None:
        inputs, catalogue, marginal_costs = iterate.inputs, iterate.inputs.catalogue, iterate.marginal_costs
        self._layout, self._leg_links = layout, catalogue.leg_links[layout.legs]
        self.bottlenecks = bottlenecks if bottlenecks and len(bottlenecks.by_link) else None
        by_leg = self._leg_links @ marginal_costs.by_link * (inputs.scenario.sav.headway / inputs.scenario.hv.headway)
        fixed = inputs.market.linearisation(iterate.equilibrium, layout.costed, inputs.unit, inputs.hv_only_cost)
        self.given: dict[str, Any] = fixed | {
            "delay_by_route": by_leg[np.searchsorted(layout.legs, catalogue.route_leg[layout.routes])],
            "delay_by_pair": marginal_costs.by_pair,
            "delay_by_zone": marginal_costs.by_stop,
        }
        times = self._leg_links @ iterate.traffic.time
        if self.bottlenecks:
            self.given |= self._effects(iterate, self.bottlenecks) | {"leg_time_now": times}
        else:
            self.given["roads.leg_time"] = times
        sets = bottleneck_sets(layout, len(self.bottlenecks.by_link) if self.bottlenecks else 0)
        self.data: dict[str, Any] = _NO_ROADS | sets | self.given
        self.lifted = dict.fromkeys(("roads.detour_cost", "roads.saturation", "parking.fullness"), NO_INDICES)
        self.lifted[RELIEF] = sets["bottlenecks"]
        self.start: dict[str, Floats] = {}
        self.keys = NO_INDICES

    def _effects(self, iterate: Iterate, bottlenecks: Bottlenecks) -> dict[str, Floats]:
        """Return the parameters of the bottlenecks.

        The constraints now carry the riders' effect on the bottlenecks, so that effect is subtracted from the marginal
        costs.
        """
        inputs, marginal_costs, served = iterate.inputs, iterate.marginal_costs, self._layout.served
        by_link, by_pair = (each * inputs.unit**0.5 for each in bottlenecks)
        worth = (
            by_link @ marginal_costs.of_time
            + inputs.scenario.travellers.driving_vot * by_pair @ marginal_costs.of_least_cost
        )
        return {
            "pair_effect": by_pair[:, served].ravel(),
            "leg_effect": (self._leg_links @ by_link.T).T.ravel(),
            "relief_now": by_pair[:, served] @ iterate.pair_riders[served],
            "delay_by_pair": marginal_costs.by_pair - worth @ by_pair,
        }

    def parked(self, graph: ExpressionGraph) -> Floats:
        return graph["parking.fullness"].copy()

    def seeds(self, iterate: Iterate, graph: ExpressionGraph, adjoints: Vector) -> AdjointSeeds:
        """Return the adjoint's seeds: the Lagrangian's derivatives with respect to all that the linearisation fixes."""
        inputs, by_other_cost = iterate.inputs, np.zeros(len(iterate.inputs.demand))
        by_other_cost[self._layout.costed] = adjoints[graph.places["mode_choice.other_cost"]]
        return inputs.market.seeds(
            iterate.equilibrium,
            self._leg_links.T @ adjoints[graph.places["roads.leg_time"]],
            by_other_cost,
            -adjoints[graph.places["parking.search"]],
            {
                name: 0.0 if name in inputs.left_out else adjoints[graph.places[name]].item() / inputs.unit
                for name in _TOTALS
            },
        )

    def marginal_costs(self, iterate: Iterate, graph: ExpressionGraph, adjoints: Vector, gap: float) -> MarginalCosts:
        found = iterate.inputs.market.adjoint(iterate.equilibrium, seeds := self.seeds(iterate, graph, adjoints), gap)
        by_link, by_pair, by_stop = (
            each * iterate.inputs.unit for each in (found.background, found.non_riders, found.parked)
        )
        return MarginalCosts(by_link, by_pair, by_stop, seeds.time, _of_least_cost(self._layout, graph, adjoints))

    def is_exact_at(self, iterate: Iterate, graph: ExpressionGraph) -> bool:
        return iterate.inputs.market.is_smooth_at(iterate.equilibrium)


class InFull:
    """The market with its links, the cars' choice of path and the parking as constraints of the program."""

    def __init__(self, iterate: Iterate, layout: Layout) -> None:
        inputs, on_links = iterate.inputs, layout.on_links(iterate.inputs.catalogue)
        self._roads = roads = inputs.market.in_full(
            iterate.equilibrium, layout.costed, on_links["links_of"][1], inputs.unit
        )
        self._layout = layout
        self.data: dict[str, Any] = on_links | roads.data | NO_DELAYS | bottleneck_sets(layout, 0)
        self.given: dict[str, Any] = {}
        self.lifted = {
            "roads.detour_cost": roads.data["detours"],
            "roads.saturation": roads.links,
            "parking.fullness": layout.data["zones"],
            RELIEF: NO_INDICES,
        }
        self.start, self.keys = roads.start, roads.keys
        self.bottlenecks: Bottlenecks | None = None

    def parked(self, graph: ExpressionGraph) -> Floats:
        cars = np.bincount(self.data["pairs_to"][0], graph["response.drivers"], len(self.data["parking_capacity"]))
        return graph["parking.fullness"] * self.data["parking_capacity"] - cars

    def marginal_costs(self, iterate: Iterate, graph: ExpressionGraph, adjoints: Vector, gap: float) -> MarginalCosts:
        by_link = np.zeros(len(iterate.traffic.time))
        by_link[self._roads.links] = adjoints[graph.places["roads.saturation"]] / self.data["capacity"]
        by_stop = adjoints[graph.places["parking.fullness"]] / self.data["parking_capacity"]
        by_pair = iterate.traffic.paths.mean_by_pair(by_link) + by_stop[self.data["pairs_to"][0]]
        by_pair *= iterate.equilibrium.split.car_share
        of_time = iterate.inputs.catalogue.leg_links[self._layout.legs].T @ adjoints[graph.places["roads.leg_time"]]
        return MarginalCosts(by_link, by_pair, by_stop, of_time, _of_least_cost(self._layout, graph, adjoints))

    def is_exact_at(self, iterate: Iterate, graph: ExpressionGraph) -> bool:
        return self._roads.covers(iterate.traffic, graph["roads.link_time"])


def bottleneck_sets(layout: Layout, count: int) -> dict[str, Any]:
    """Return the model's sets for `count` bottlenecks, each of which affects every served pair and every leg."""
    bottlenecks, pairs, legs = np.arange(count), np.tile(layout.served, count), np.tile(layout.legs, count)
    pair_effects, leg_effects = np.arange(len(pairs)), np.arange(len(legs))
    of_pairs = np.repeat(bottlenecks, len(layout.served))
    return {
        "bottlenecks": bottlenecks,
        "pair_effects": pair_effects,
        "leg_effects": leg_effects,
        "affected_pair": pairs,
        "pair_bottleneck": of_pairs,
        "leg_bottleneck": np.repeat(bottlenecks, len(layout.legs)),
        "effects_at": (of_pairs, pair_effects),
        "effects_on_pair": (pairs, pair_effects),
        "effects_on_leg": (legs, leg_effects),
    }


def _of_least_cost(layout: Layout, graph: ExpressionGraph, adjoints: Vector) -> Floats:
    """Return the Lagrangian's derivative with respect to each pair's least cost of riding, H."""
    by_pair = np.zeros(len(layout.data["pairs"]))
    by_pair[layout.served] = adjoints[graph.places["mode_choice.least_cost"]]
    return by_pair
