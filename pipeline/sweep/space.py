"""Where the runs of a folder lie in the space of settings, and what each has reached.

A *line* is a set of runs that differ only in what a vehicle costs an hour: its price, wage, depreciation and service
hours. That cost enters only the objective, so the plan of one run of a line is feasible for all the others.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from marue.model.declaration import Linear, Logarithmic, Setting, Unscaled
from marue.model.network.network import Floats, Ints
from marue.model.scenario import SCENARIO_SETTINGS, Scenario
from marue.pipeline.identity import settings_of

_AXES = {key: setting for key, setting in SCENARIO_SETTINGS.items() if not isinstance(setting.scale, Unscaled)}
_INCOMPARABLE = [key for key, setting in SCENARIO_SETTINGS.items() if setting.scale is Unscaled.INCOMPARABLE]


class ParameterSpace:
    """Runs are known by their numbers: their places in `ids`."""

    def __init__(self, scenarios: Mapping[str, Scenario]) -> None:
        self.ids = list(scenarios)
        self.scenarios = list(scenarios.values())
        self.number = {run_id: number for number, run_id in enumerate(self.ids)}
        self.cost = np.array([scenario.rates.hour for scenario in self.scenarios])
        settings = [settings_of(scenario) for scenario in self.scenarios]
        places = np.column_stack([_coordinates(axis, [each[key] for each in settings]) for key, axis in _AXES.items()])
        # Solutions pass only within a family. An HV-only run has none to give or take, so is a family by itself.
        self.family = _numbered(
            tuple(each[key] for key in _INCOMPARABLE) if each["operator.enabled"] else run_id
            for run_id, each in zip(self.ids, settings, strict=True)
        )
        self.line = _numbered(zip(self.family.tolist(), map(tuple, places.tolist()), strict=True))
        by_cost = np.lexsort((self.cost, self.line))
        self.members: list[Ints] = np.split(by_cost, np.flatnonzero(np.diff(self.line[by_cost])) + 1)  # by line

        varying = places[:, np.ptp(places, axis=0) > 0]
        self._places = np.column_stack([varying, np.log1p(self.cost)])
        first = np.array([members[0] for members in self.members])
        self._line_places, self._line_family = varying[first], self.family[first]

        self.profit = np.full(len(self.ids), np.nan)  # NaN until it is solved
        self.fleet = np.zeros(len(self.ids))
        self.revision = [0] * len(self.ids)
        self.lineage: list[str | None] = [None] * len(self.ids)

    def note(self, row: Mapping[str, Any]) -> None:
        """Take in a run's row of `runs`."""
        run, solved = self.number[row["run_id"]], row["status"] == "solved"
        self.profit[run] = row["profit"] if solved else np.nan
        self.fleet[run] = row["fleet_size"] if solved else 0.0
        self.revision[run], self.lineage[run] = row["revision"], row["lineage"]

    def repriced(self, sources: int | Ints, targets: int | Ints) -> Floats:
        """What the plans of `sources` earn at the costs of `targets`, which are of the same line."""
        return self.profit[sources] - self.fleet[sources] * (self.cost[targets] - self.cost[sources])

    def distances(self, run: int, others: Ints) -> Floats:
        """From `run` to each of `others`; infinite where no solution can pass."""
        apart = np.linalg.norm(self._places[others] - self._places[run], axis=1)
        return np.where(self.family[others] == self.family[run], apart, np.inf)

    def central(self, runs: Ints) -> int:
        """The one of `runs` that is nearest their middle."""
        places = self._places[runs]
        return int(runs[np.linalg.norm(places - np.median(places, axis=0), axis=1).argmin()])

    def neighbours(self, line: int) -> list[int]:
        """The lines next to `line`: on a grid, one step each way along each setting.

        They are the nearest in each direction of each setting, less any that another of them lies before.
        """
        others = np.flatnonzero(self._line_family == self._line_family[line])
        others = others[others != line]
        if not len(others):
            return []
        steps = self._line_places[others] - self._line_places[line]
        apart = np.einsum("ij,ij->i", steps, steps)
        axis = np.abs(steps).argmax(axis=1)
        direction = 2 * axis + (steps[np.arange(len(others)), axis] > 0)
        ways = np.flatnonzero(np.bincount(direction))
        nearest = [int(np.where(direction == way, apart, np.inf).argmin()) for way in ways]
        return [
            int(others[one])
            for one in nearest
            if not any(max(apart[two], np.sum((steps[one] - steps[two]) ** 2)) < apart[one] for two in nearest)
        ]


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


def _numbered(keys: Iterable[Hashable]) -> Ints:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
