"""Whether a scenario's tolls and a network's go together."""

from marue.model.errors import InputError
from marue.model.network.network import Network
from marue.model.settings.scenario import Scenario


def require_tolls(network: Network, scenario: Scenario) -> None:
    """Raise InputError if the scenario charges tolls that the network does not have."""
    if scenario.policy.toll_scale and network.toll is None:
        raise InputError(
            f"policy.toll_scale is {scenario.policy.toll_scale:g}, but no link of {network.name} has a toll. "
            "Give the links a column `toll` of numbers, or leave policy.toll_scale at 0."
        )
