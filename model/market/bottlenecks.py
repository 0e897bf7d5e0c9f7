"""Finds the *bottlenecks*: links so congested that their travel times react strongly to the choice of mode.

On such a link, each driver who switches to riding saves the others so much time that more than one rider would switch
back. A solver step that took the link's time as fixed would overshoot. So where the solver replaces the roads by their
linearisation (see `Market.linearisation`), it adds the first-order response of these links to the riders.
"""

from typing import NamedTuple

import numpy as np

from marue.model.market.adjoint import AdjointSeeds, adjoint_of
from marue.model.market.population import Equilibrium, Population
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats


class Bottlenecks(NamedTuple):
    """The bottlenecks' response to the riders, as independent patterns of congestion, with one row for each.

    A *pattern* is a linear combination of the bottlenecks, and its *relief* is the fall in its congestion. When the
    riders of the pairs of stops rise by `riders`, the relief is `by_pair @ riders`. The links' times then fall by
    `relief @ by_link`, and the driving times between stops by `relief @ by_pair`.
    """

    by_link: Floats  # patterns × links
    by_pair: Floats  # patterns × pairs of stops


def bottlenecks_of(population: Population, equilibrium: Equilibrium) -> Bottlenecks:
    """Find the bottlenecks of an equilibrium, and compute each one's effect on all times by an adjoint solve."""
    traffic, split = equilibrium.traffic, equilibrium.split
    # `feedback` is, by link, the number of riders who would go back to driving for each driver who leaves the link,
    # because its time falls. The cost of riding is held fixed.
    from_riding = (split.car_share**2 * split.slope)[traffic.paths.pair]
    drivers_per_dollar = traffic.paths.links.T @ (traffic.paths.shares() * from_riding)
    feedback = population.scenario.travellers.driving_vot * traffic.time_slope * drivers_per_dollar
    links = np.argsort(-feedback, kind="stable")[: min((feedback > TUNING.feedback).sum(), TUNING.most_bottlenecks)]
    by_link, by_pair = (np.zeros((len(links), len(each))) for each in (traffic.time, split.sharpness))
    no_cars, no_search, no_pairs = (np.zeros_like(each) for each in (feedback, equilibrium.search_time, split.drivers))
    for row, link in enumerate(links):
        time = (np.arange(len(feedback)) == link).astype(float)
        seeds = AdjointSeeds(
            time=time, cars=no_cars, search_time=no_search, car_cost=no_pairs, drivers=no_pairs, non_riders=no_pairs
        )
        found = adjoint_of(population, equilibrium, seeds, TUNING.bottleneck_accuracy)
        by_link[row], by_pair[row] = found.background, found.non_riders
    # The bottlenecks' effects on each other form a symmetric matrix. It is singular where drivers keep the times of two
    # paths equal, so only the eigenvectors with clearly positive eigenvalues are kept.
    strengths, patterns = np.linalg.eigh(by_link[:, links])
    kept = strengths > 10 * TUNING.bottleneck_accuracy * strengths.max(initial=0.0)
    mix = (patterns[:, kept] / np.sqrt(strengths[kept])).T
    return Bottlenecks(mix @ by_link, mix @ by_pair)
