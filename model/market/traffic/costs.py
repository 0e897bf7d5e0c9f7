"""What a link costs a driver, as the number of cars on it changes."""

import numpy as np

from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats, Network


class LinkCosts:
    """Every method takes the cars on each link. `background` is other traffic, in cars that take the same room."""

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
        """(35) Hours."""
        network = self._network
        return network.free_flow_time * (1 + network.alpha * self._load(cars) ** network.beta)

    def cost(self, cars: Floats) -> Floats:
        """(34) Dollars."""
        return self._running_cost + self._value_of_time * self.time(cars)

    def slope(self, cars: Floats) -> Floats:
        """The derivative of `cost`."""
        return self._steepness * np.maximum(self._load(cars), TUNING.least_load) ** (self._network.beta - 1)
