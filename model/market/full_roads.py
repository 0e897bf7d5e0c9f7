"""Supplies the sets and parameters with which the Pyomo model contains the roads, the parking and transit in full.

"In full" means as equations, and not as a linearisation. This is possible only if each zone is its own stop.

Each pair's drivers are loaded on one cheapest path, the *usual path*. A swap then moves cars from a first stretch of
road to a second, and its *move* is the change in link flows per car. A swap with many cars on its second stretch is a
*split*, and one with few or none is a *detour*. model/equations/roads.py has the equations.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from marue.model.market.population import Equilibrium, Population
from marue.model.market.traffic import Assignment
from marue.model.market.traffic.swaps import independent, swaps_of
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats, Ints, Network


class FullRoads:
    """The roads around one equilibrium: every link in use, and the swaps that carry cars or cost little extra.

    Args:
        population: The city's travellers and parking.
        around: The equilibrium.
        costed: The pairs whose cost of driving the model needs.
        links: The links that the operator's routes use.
        unit: The vehicles per hour that a flow of 1 stands for in the model.

    Attributes:
        data: The model's sets and parameters, by name.
        start: The values of the roads' and transit's variables at the equilibrium, by name.
        links: The links in the model.
        keys: For each swap, a number that identifies it in any model of the same network.
    """

    def __init__(self, population: Population, around: Equilibrium, costed: Ints, links: Ints, unit: float) -> None:
        network, traffic, transit = population.catchments.city, around.traffic, population.choice.transit.pairs
        trip_cost = np.average(traffic.cost_to[network.origin, population.destination], weights=network.trips)
        swaps = swaps_of(traffic, TUNING.detour_margin * trip_cost)
        all_moves = _congestible(swaps.moves, network)
        busy = swaps.cars > TUNING.few_cars * float(network.trips.mean())
        chosen, outside = independent(all_moves[busy], all_moves[~busy])
        splits, detours = np.flatnonzero(busy)[chosen], np.flatnonzero(~busy)[outside]
        # Only independent splits are kept, so they also carry the flows of the swaps that were left out.
        not_detours = np.setdiff1d(np.arange(len(busy)), detours)
        split_cars = np.linalg.lstsq(all_moves[splits].toarray().T, all_moves[not_detours].T @ swaps.cars[not_detours])[
            0
        ]
        self.start = {"roads.split_cars": split_cars / unit, "roads.detour_cars": swaps.cars[detours] / unit}
        self.start["response.transit_gain"] = -np.log(around.split.car_share[transit])

        stated = np.concatenate([splits, detours])
        self._moves = all_moves[stated]
        moves, usual = swaps.moves[stated].tocoo(), swaps.usual.tocoo()
        swap, onto, is_costed = moves.row.astype(np.int64), moves.data > 0, np.isin(usual.row, costed)
        numbers = np.arange(len(stated))
        self.keys = swaps.keys[stated]
        self.links: Ints = np.unique(np.concatenate([links, moves.col, usual.col]))
        self.data: dict[str, Any] = {
            **{name: getattr(network, name)[self.links] for name in ("free_flow_time", "alpha", "beta")},
            "links": self.links,
            "link_length": network.length[self.links],
            "link_toll": network.tolls[self.links],
            "capacity": network.capacity[self.links] / unit,
            "pairs_on": (usual.col, usual.row),
            "usual_way": (usual.row[is_costed], usual.col[is_costed]),
            "swaps": numbers,
            "splits": numbers[: len(splits)],
            "detours": numbers[len(splits) :],
            "split_of": (numbers[: len(splits)],) * 2,
            "detour_of": (numbers[len(splits) :],) * 2,
            "swaps_onto": (moves.col[onto], swap[onto]),
            "swaps_off": (moves.col[~onto], swap[~onto]),
            "second_way": (swap[onto], moves.col[onto]),
            "first_way": (swap[~onto], moves.col[~onto]),
            **zone_parameters(population, unit),
        }

    def covers(self, traffic: Assignment, link_time: Floats) -> bool:
        """Return whether a solution of the model is still the user equilibrium `traffic`.

        The model's `link_time` must match, and its swaps must allow every move that would cost the cars nothing.
        """
        accuracy = 10 * TUNING.exact_gap**0.5  # the gap is of second order in the error of the times
        if not np.allclose(link_time, traffic.time[self.links], rtol=accuracy, atol=1e-9):
            return False
        moves = _congestible(swaps_of(traffic, TUNING.as_cheap).moves, traffic.graph.network)
        return not len(independent(self._moves, moves)[1])


def zone_parameters(population: Population, unit: float) -> dict[str, Any]:
    """Return the model's parameters for parking and transit when each zone is its own stop.

    `sharpness`, the factor on the logit's scale, is then 1.
    """
    transit = population.choice.transit
    return {
        "transit_pairs": transit.pairs,
        "transit_of": (transit.pairs, transit.pairs),
        "transit_cost": transit.cost,
        "transit_fare": transit.fare,
        "pairs_to": (population.destination, np.arange(len(population.destination))),
        "least_search_time": population.least_search_time,
        "parking_capacity": population.parking_capacity / unit,
        "parking_alpha": population.parking_alpha,
        "parking_beta": population.parking_beta,
        "sharpness": 1.0,
    }


def moves_are_spanned(traffic: Assignment) -> bool:
    """Return whether every swap that would cost cars nothing is a combination of swaps that they already make."""
    swaps = swaps_of(traffic, TUNING.as_cheap)
    moves = _congestible(swaps.moves, traffic.graph.network)
    return not len(independent(moves[swaps.cars > 0], moves[swaps.cars == 0])[1])


def _congestible(moves: csr_array, network: Network) -> csr_array:
    """Drop from `moves` the links whose times never change, because moving cars there has no effect in the model."""
    return csr_array(moves.multiply(network.free_flow_time * network.alpha * network.beta > 0))
