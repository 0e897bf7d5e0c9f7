"""Gives each run coordinates in the space of settings, so that the distance between two runs can be measured.

A *layout* is a set of runs between which plans can pass: they have the same zones, stops, objective and number of
operators.

A *line* is a set of runs that differ only in a vehicle's cost per hour, which its price, wage, depreciation and service
hours make up. That cost enters only the objective, so the plan of one run of a line is feasible for all the others.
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

# The settings that have a coordinate of their own.
_AXES = {key: setting for key, setting in SCENARIO_SETTINGS.items() if not isinstance(setting.scale, Unscaled)}
# The settings that are equal within a layout.
_LAYOUT = [key for key, setting in SCENARIO_SETTINGS.items() if setting.scale is Unscaled.INCOMPARABLE]
_LAYOUT += ["operator.count"]  # an equilibrium of N operators says little about one of N + 1


class ParameterSpace:
    """The coordinates of a set of runs.

    A run is known by its number, which is its index in `ids`. The ids are sorted, so that ties are broken by id. By run
    number, the attributes are:

    - `places`: the coordinates, with a column for each setting that varies. The last is for the vehicle's cost.
    - `cost`: the vehicle's cost per hour.
    - `layout` and `line`: a label that is equal for the runs of one layout, or of one line.
    - `from_baseline`: the distance from the paper's baseline, which is the origin of the coordinates.
    - `freedom`: a column for the cost and for each limit that varies, in which a larger value constrains the operator
      less.

    `stops_of` gives the ids of a scenario's stops. If it is given, plans can pass between networks that have the same
    stops. The network is then one more coordinate, but no network counts as less constrained than another.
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

        # An HV-only run has no plan, and so has a layout to itself.
        stops = stops_of if stops_of and network.any() else attrgetter("network.variant")
        self.layout = numbered(
            (stops(scenario), *(each[key] for key in _LAYOUT)) if scenario.operator.enabled else run_id
            for run_id, scenario, each in zip(self.ids, self.scenarios, settings, strict=False)
        )
        self.line = numbered(zip(self.layout.tolist(), map(tuple, places[:, :-1].tolist()), strict=True))
        kept = np.append(np.ptp(places[:, :-1], axis=0) > 0, True)
        self.places: Floats = places[:, kept]
        self._points: list[list[float]] = self.places.tolist()
        # By column of `places`: 1 if a larger value constrains the operator less, -1 if more, and otherwise 0.
        self.frees: Ints = np.array([*(axis.frees for axis in _AXES.values()), 0, -1])[kept]
        # `lifted` marks the limits that are null. Such a limit, whether upper or lower, constrains the operator least
        # of all.
        lifted = np.array([[each[key] is None for key in _AXES] + [False] * 2 for each in settings[:-1]])[:, kept]
        self.freedom: Floats = np.where(lifted, np.inf, self.frees * self.places)[:, self.frees != 0]

    def distances(self, run: int, others: Ints | int) -> Floats:
        """The distances from `run` to `others`, which have its layout.

        They are rounded, so that equal gaps are equal.
        """
        return np.linalg.norm(self.places[others] - self.places[run], axis=-1).round(9)

    def distance(self, run: int, other: int) -> float:
        """The distance between two runs. For a single pair, `distances` would take ten times as long."""
        return round(math.dist(self._points[run], self._points[other]) * 1e9) / 1e9


def groups(labels: Ints, runs: Ints) -> list[Ints]:
    """Split `runs` into groups that have equal entries in `labels`."""
    runs = runs[np.argsort(labels[runs], kind="stable")]
    return np.split(runs, np.flatnonzero(np.diff(labels[runs])) + 1) if len(runs) else []


def _coordinates(setting: Setting, values: Sequence[float | None]) -> Floats:
    """The coordinates of one setting's values. Null, which removes a limit, lies 1 beyond the largest value.

    They follow the setting's own scale and not the sweep's range, so two runs are equally far apart in every sweep.
    """
    assert isinstance(setting.scale, Linear | Logarithmic)
    numbers = np.array(values, dtype=float)
    if isinstance(setting.scale, Logarithmic):
        numbers = np.log(numbers + (setting.default or 1) / 10)
    numbers *= setting.scale.weight
    null = np.isnan(numbers)
    return np.where(null, 1 + max(numbers[~null], default=0.0), numbers)


def numbered(keys: Iterable[Hashable]) -> Ints:
    """A number for each key, from 0, which is the same for equal keys."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
