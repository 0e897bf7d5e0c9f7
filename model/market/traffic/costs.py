"""The links' travel times and costs as functions of their flows of cars."""

import numpy as np

from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats, Network


class LinkCosts:
    """The cost functions of all links. Each method takes the cars per hour on each link.

    `background` is the other traffic on each link, in the number of cars that would use as much capacity.
    """

    def __init__(
        self, network: Network, cost_per_mile: float, toll_scale: float, value_of_time: float, background: Floats
    ) -> None:
        self._network = network
        self._background = background
        self._value_of_time = value_of_time
        self._running_cost = cost_per_mile * network.length + toll_scale * network.tolls
        self._steepness = value_of_time * network.free_flow_time * network.alpha * network.beta / network.capacity

    def _load(self, cars: Floats) -> Floats:
        return np.maximum(cars + self._background, 0.0) / self._network.capacity

    def time(self, cars: Floats) -> Floats:
        """Equation (35): return each link's travel time by the BPR function, in hours."""
        network = self._network
        return network.free_flow_time * (1 + network.alpha * self._load(cars) ** network.beta)

    def cost(self, cars: Floats) -> Floats:
        """Equation (34): return each link's generalized cost to a driver, in dollars."""
        return self._running_cost + self._value_of_time * self.time(cars)

    def slope(self, cars: Floats) -> Floats:
        """Return the derivative of each link's `cost` with respect to its cars."""
        return self._steepness * np.maximum(self._load(cars), TUNING.least_load) ** (self._network.beta - 1)
