"""Where runs lie in the space of settings.

A *line* is a set of runs that differ only in what a vehicle costs an hour: its price, wage, depreciation and service
hours. That cost enters only the objective, so the plan of one run of a line is feasible for all the others.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from operator import attrgetter

import numpy as np

from marue.model.network.network import Floats, Ints
from marue.model.settings.declaration import Linear, Logarithmic, Setting, Unscaled
from marue.model.settings.scenario import BASELINE, SCENARIO_SETTINGS, Scenario
from marue.pipeline.sweep.originals import settings_in_effect
from marue.pipeline.sweep.tuning import TUNING

_AXES = {key: setting for key, setting in SCENARIO_SETTINGS.items() if not isinstance(setting.scale, Unscaled)}
_LAYOUT = [key for key, setting in SCENARIO_SETTINGS.items() if setting.scale is Unscaled.INCOMPARABLE]
_LAYOUT += ["operator.count"]  # that a market carries N operators says little of whether it carries N + 1


class ParameterSpace:
    """Runs are known by their numbers: their places in `ids`, which are sorted, so that ties go by id.

    `stops_of` gives the ids of a scenario's stops. With it, plans pass between networks that have the same stops. The
    network is then an axis that frees nothing, so a plan's profit on one network bounds nothing on another.
    """

    def __init__(
        self, scenarios: Mapping[str, Scenario], stops_of: Callable[[Scenario], Hashable] | None = None
    ) -> None:
        self.ids = sorted(scenarios)
        self.scenarios = [scenarios[run_id] for run_id in self.ids]
        self.number = {run_id: number for number, run_id in enumerate(self.ids)}
        settings = [settings_in_effect(scenario) for scenario in (*self.scenarios, BASELINE)]
        costs = np.array([scenario.rates.hour for scenario in (*self.scenarios, BASELINE)])
        axes = [_coordinates(axis, [each[key] for each in settings]) for key, axis in _AXES.items()]
        variants = [scenario.network.variant or "" for scenario in (*self.scenarios, BASELINE)]
        network = np.unique(variants, return_inverse=True)[1]
        places = np.column_stack([*axes, TUNING.variant_distance * network, np.log1p(costs)])
        places, self.cost = places[:-1] - places[-1], costs[:-1]
        self.from_baseline: Floats = np.linalg.norm(places, axis=1)

        # Plans pass only between runs with one layout: the same zones, stops, objective and number of operators. An
        # HV-only run has no plan, and so has a layout to itself.
        stops = stops_of if stops_of and network.any() else attrgetter("network.variant")
        self.layout = numbered(
            (stops(scenario), *(each[key] for key in _LAYOUT)) if scenario.operator.enabled else run_id
            for run_id, scenario, each in zip(self.ids, self.scenarios, settings, strict=False)
        )
        self.line = numbered(zip(self.layout.tolist(), map(tuple, places[:, :-1].tolist()), strict=True))
        kept = np.append(np.ptp(places[:, :-1], axis=0) > 0, True)
        self.places: Floats = places[:, kept]
        self._points: list[list[float]] = self.places.tolist()
        self.frees: Ints = np.array([*(axis.frees for axis in _AXES.values()), 0, -1])[kept]  # by column of `places`
        # Null lifts a limit, whichever way the limit runs.
        lifted = np.array([[each[key] is None for key in _AXES] + [False] * 2 for each in settings[:-1]])[:, kept]
        self.freedom: Floats = np.where(lifted, np.inf, self.frees * self.places)[:, self.frees != 0]

    def distances(self, run: int, others: Ints | int) -> Floats:
        """From `run` to each of `others`, which have its layout. Equal steps are equal, whatever their rounding."""
        return np.linalg.norm(self.places[others] - self.places[run], axis=-1).round(9)

    def distance(self, run: int, other: int) -> float:
        """The same for one pair, for which NumPy would take ten times as long."""
        return round(math.dist(self._points[run], self._points[other]) * 1e9) / 1e9


def groups(labels: Ints, runs: Ints) -> list[Ints]:
    """`runs`, split by their entries in `labels`."""
    runs = runs[np.argsort(labels[runs], kind="stable")]
    return np.split(runs, np.flatnonzero(np.diff(labels[runs])) + 1) if len(runs) else []


def _coordinates(setting: Setting, values: Sequence[float | None]) -> Floats:
    """By the setting's own scale and not by the span of a sweep, so that two runs are as far apart in every sweep.

    Null, which lifts a limit, lies one step beyond the largest value.
    """
    assert isinstance(setting.scale, Linear | Logarithmic)
    numbers = np.array(values, dtype=float)
    if isinstance(setting.scale, Logarithmic):
        numbers = np.log(numbers + (setting.default or 1) / 10)
    numbers *= setting.scale.weight
    null = np.isnan(numbers)
    return np.where(null, 1 + max(numbers[~null], default=0.0), numbers)


def numbered(keys: Iterable[Hashable]) -> Ints:
    """The same number for equal keys."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
