"""Finds settings and files that the user has given, but that no run of the sweep would use."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from marue.model.errors import InputError
from marue.model.network import Network
from marue.model.settings.scenario import BASELINE, SCENARIO_SETTINGS, Scenario

_TRANSIT = [key for key in SCENARIO_SETTINGS if key.startswith("transit.") and key != "transit.enabled"]


def require_transit_table_used(path: str | None, scenarios: Sequence[Scenario]) -> None:
    """Raise InputError if there is a transit file, and no scenario has transit."""
    if path is not None and not any(scenario.transit.enabled for scenario in scenarios):
        raise InputError(
            f"network.transit is {path}, but transit.enabled is false in every run, so the file would not be used. "
            "Add transit.enabled=true, or transit.enabled=false,true to compare, or leave out network.transit."
        )


def unused_settings(network: Network, scenarios: Sequence[Scenario]) -> Iterator[str]:
    """A warning for each setting that differs from its default, and has no effect in any of the scenarios."""
    causes = {}
    if not any(scenario.transit.enabled for scenario in scenarios):
        causes = dict.fromkeys(_TRANSIT, "transit is off. Add transit.enabled=true")
    elif (table := network.transit) is not None:
        for name, column in (("speed", "time"), ("wait", "wait"), ("fare", "fare")):
            if not np.isnan(getattr(table, column)).any():
                fix = "Edit that file" if column == "time" else "Empty its cells where the setting should apply"
                causes[f"transit.{name}"] = f"network.transit gives the {column} of every pair that has transit. {fix}"
    if not any(scenario.has_rivals for scenario in scenarios):
        causes["travellers.operator_nesting"] = "no run has rival operators. Set operator.count to 2 or more"
    for key, cause in causes.items():
        value_in = attrgetter(key)
        if any(value_in(scenario) != value_in(BASELINE) for scenario in scenarios):
            yield f"{key} has no effect, as {cause}."
