"""The trials at one point of a seek: which plans each is continued from, and which measures it has given.

A *point* is one combination of the study's grid, sample and unweighted scenarios, and has its own answer. A trial has
one run for each of the point's weighted scenarios. The index of such a scenario is called its *case*. A run is
continued from the nearest trial of each plan family that is known nearby, and keeps the best result. So a trial's
measures are those of the operator's best known plan, from whichever side the trial is approached.

A new *generation* begins whenever a search finds a better plan. Trials of earlier generations have not yet been
continued from that plan. A *batch* is a set of runs that are solved together.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from marue.model.network.network import Floats
from marue.pipeline.common.identity import tidy
from marue.pipeline.config.question import Question, Values, is_whole
from marue.pipeline.seek.tuning import TUNING
from marue.pipeline.seek.weighting import weighted_mean
from marue.pipeline.sweep.preparation import PreparedRun
from marue.pipeline.sweep.space import ParameterSpace
from marue.pipeline.sweep.tuning import TUNING as SWEEP


class RunRequest(NamedTuple):
    """A request to solve one run. `source` is the id of the run to continue from, and `kind` is one of these:

    - "first": a run of the first trial, which is scheduled as in any sweep.
    - "step": a new run, which is continued from `source`.
    - "try": a solved run, which is cross-seeded from `source`.
    - "search": a run that is to have a search of its own.
    """

    run: PreparedRun
    kind: Literal["first", "step", "try", "search"]
    source: str | None = None


@dataclass(frozen=True, kw_only=True)
class RunSnapshot:
    """All that a seek uses of a stored run, as it was when a batch ended. The fields are keys of the seek's record."""

    revision: int  # the number of results that the run has had
    failure: str | None  # why the run has no result, if it has none
    crashed: bool  # a task of the run met a bug, hung, or lost its actor
    searched: bool  # the run has had a search of its own
    family: str | None  # its plan family; None if it has no plan to continue
    objective: float | None  # the operator's objective
    profit: float | None
    # The ranges among the run's searches: of "objective", and of each measure that searches record.
    widths: dict[str, float]
    fleet: float | None
    measures: dict[str, float | None]
    bases: dict[str, float]  # the denominators of its ratios, from `weighting.denominators_of`


SolveBatch = Callable[[list[RunRequest]], Mapping[str, RunSnapshot]]
"""A function that solves one batch of requests, and returns a snapshot of each of its runs by id."""


class OutOfTrials(Exception):
    """The method asked for a trial beyond the budget."""


@dataclass(eq=False)
class Trial:
    """One choice of values for the varied settings, with its runs and their measures."""

    values: Values
    place: Floats  # for each varied setting, its value as a share of its range: 0 at the low end, 1 at the high end
    runs: Sequence[PreparedRun]
    snapshots: list[RunSnapshot] = field(default_factory=list)
    # The question's measures, as weighted means over the runs. It is empty unless all of them have a value.
    measures: dict[str, float] = field(default_factory=dict)
    changes: dict[str, float] = field(default_factory=dict)  # by how much a better plan last changed each measure
    generation: int = -1  # the generation in which the trial was last solved
    # Each case, with each plan family from which its run has been continued.
    families_tried: set[tuple[int, str | None]] = field(default_factory=set)

    @property
    def has_service(self) -> bool:
        return any(snapshot.fleet for snapshot in self.snapshots)

    @property
    def failure(self) -> str | None:
        return next((snapshot.failure for snapshot in self.snapshots if snapshot.failure), None)


class Trials:
    """All trials at one point, which are solved when a method asks for them.

    `runs_at` gives a trial's runs in the order of `weights`. The attribute `allowed` is the number of trials beyond
    which OutOfTrials is raised.
    """

    def __init__(
        self,
        question: Question,
        weights: Sequence[float],
        runs_at: Callable[[Values], Sequence[PreparedRun]],
        solve_batch: SolveBatch,
    ) -> None:
        self.question, self.weights, self._runs_at, self._solve_batch = question, weights, runs_at, solve_batch
        self.all: list[Trial] = []
        self.allowed = question.budget
        self.generation = 0
        self._by_place: dict[tuple[float, ...], Trial] = {}
        # By case and plan family, an earlier family whose search found the same plan.
        self._same_as: dict[tuple[int, str | None], str | None] = {}

    @property
    def current(self) -> list[Trial]:
        """The trials of the current generation."""
        return [trial for trial in self.all if trial.generation == self.generation]

    def begin(self, values: Values) -> Trial:
        """Solve the first trial."""
        trial = self._trial(values)
        self._carry_out([(trial, RunRequest(run, "first")) for run in trial.runs])
        trial.generation = self.generation
        return trial

    def at(self, place: Iterable[float]) -> Trial:
        """The trial at these shares of the ranges. It is solved first, unless it is of the current generation."""
        return self.at_each([place])[0]

    def at_each(self, places: Iterable[Iterable[float]]) -> list[Trial]:
        """The trials at each of `places`, solved together. If the budget runs out, those that fit are solved first."""
        trials = []
        try:
            for place in (tuple(map(float, each)) for each in places):
                if place not in self._by_place:
                    self._by_place[place] = self._trial(self._values_at(np.clip(place, 0, 1)))
                trials.append(self._by_place[place])
        finally:
            self._solve([trial for trial in dict.fromkeys(trials) if trial.generation != self.generation])
        return trials

    def exchange_plans(self, trials: Sequence[Trial]) -> bool:
        """Solve these trials again from the plans found near them since.

        Return whether any trial's measures changed.
        """
        before = [trial.measures for trial in trials]
        self._solve(list(trials))
        return before != [trial.measures for trial in trials]

    def has_search_nearby(self, trial: Trial, reach: float) -> bool:
        """Whether each of the trial's runs has been searched, or lies within `reach` of a run that has."""
        return not self._unsearched(trial, reach)

    def search(self, trial: Trial, reach: float) -> None:
        """Search the trial's runs that have no searched run within `reach`. A better plan begins a new generation."""
        before = list(trial.snapshots)
        self._carry_out([(trial, RunRequest(trial.runs[case], "search")) for case in self._unsearched(trial, reach)])
        is_better = False
        for case, (old, new) in enumerate(zip(before, trial.snapshots, strict=True)):
            if not _is_same_plan(old, new):
                is_better = True
            elif new.family != old.family:
                self._same_as[case, new.family] = self._family(case, old)
        self.generation += is_better
        trial.generation = self.generation

    def _values_at(self, place: Floats) -> dict[str, float]:
        """The settings' values at these shares, rounded to the digits that set them apart from the other trials."""
        gap = min(float(np.abs(trial.place - place).max()) for trial in self.all)
        if gap < 1e-11:
            return dict(min(self.all, key=lambda trial: np.abs(trial.place - place).max()).values)
        values = {}
        for (key, span), share in zip(self.question.vary.items(), place.tolist(), strict=True):
            value = values[key] = self.question.at(key, share)
            if not is_whole(key) and 0 < share < 1:
                width = value * math.log(span.high / span.low) if span.log else span.high - span.low
                rounded = round(value, -math.floor(math.log10(TUNING.digits * gap * width)))
                values[key] = tidy(min(max(rounded, span.low), span.high))
        return values

    def _trial(self, values: Values) -> Trial:
        if known := next((trial for trial in self.all if trial.values == values), None):
            return known
        if len(self.all) >= self.allowed:
            raise OutOfTrials
        place = np.array([self.question.share(key, values[key]) for key in self.question.vary])
        self.all.append(Trial(values, place, self._runs_at(values)))
        return self.all[-1]

    def _solve(self, trials: list[Trial]) -> None:
        """Solve the trials: one batch for each run's first continuation, and one more for each further plan family."""
        batches: list[list[tuple[Trial, RunRequest]]] = [[] for _ in range(TUNING.compared_families)]
        for trial in trials:
            for case, run in enumerate(trial.runs):
                sources = self._sources(trial, case)
                if not sources and not trial.snapshots:
                    batches[0].append((trial, RunRequest(run, "search")))
                for batch_number, source in enumerate(sources):
                    trial.families_tried.add((case, self._family(case, source.snapshots[case])))
                    kind: Literal["step", "try"] = "try" if batch_number or trial.snapshots else "step"
                    batches[batch_number].append((trial, RunRequest(run, kind, source.runs[case].run_id)))
        for requests in batches:
            self._carry_out(requests)
        for trial in trials:
            trial.generation = self.generation

    def _sources(self, trial: Trial, case: int) -> list[Trial]:
        """The nearest trial of each plan family that the run has not tried.

        Only a run's first continuation may cover a longer distance than `SWEEP.longest_continuation`.
        """
        has_rivals = trial.runs[case].scenario.has_rivals
        if has_rivals and trial.snapshots:  # with rivals, an equilibrium with a higher profit is no better
            return []
        others = [
            other for other in self.all if other.snapshots and other.snapshots[case].family and other is not trial
        ]
        nearest: dict[str | None, Trial] = {}
        own = [self._family(case, snapshot) for snapshot in trial.snapshots[case : case + 1]]
        for distance, other in self._by_distance(trial, case, others):
            family, is_first = self._family(case, other.snapshots[case]), not (nearest or trial.snapshots)
            if (
                (is_first or distance <= SWEEP.longest_continuation)
                and (case, family) not in trial.families_tried
                and family not in own
            ):
                nearest.setdefault(family, other)
        return list(nearest.values())[: 1 if has_rivals else TUNING.compared_families]

    def _unsearched(self, trial: Trial, reach: float) -> list[int]:
        """The cases whose runs have no searched run within `reach`.

        A run that has no vehicles, or has rival operators, always needs a search of its own.
        """
        cases = []
        for case, snapshot in enumerate(trial.snapshots):
            searched = [other for other in self.all if other.snapshots[case].searched and other.snapshots[case].family]
            is_near = any(distance <= reach for distance, _ in self._by_distance(trial, case, searched))
            if not snapshot.searched and not (is_near and snapshot.family and not trial.runs[case].scenario.has_rivals):
                cases.append(case)
        return cases

    def _by_distance(self, trial: Trial, case: int, others: list[Trial]) -> list[tuple[float, Trial]]:
        """The trials of `others` whose plans can pass to the run, with their distances, the nearest first.

        Of equally near trials, the latest is first.
        """
        space = ParameterSpace({each.runs[case].run_id: each.runs[case].scenario for each in (trial, *others)})
        own, *numbers = (space.number[each.runs[case].run_id] for each in (trial, *others))
        found = [
            (space.distance(own, number), other)
            for number, other in zip(numbers, others, strict=True)
            if space.layout[number] == space.layout[own]
        ]
        return sorted(reversed(found), key=lambda pair: pair[0])

    def _family(self, case: int, snapshot: RunSnapshot) -> str | None:
        return self._same_as.get((case, snapshot.family), snapshot.family)

    def _carry_out(self, requests: list[tuple[Trial, RunRequest]]) -> None:
        if not requests:
            return
        read = self._solve_batch([request for _, request in requests])
        requested = {trial for trial, _ in requests}
        for trial in (each for each in self.all if each in requested or each.snapshots):
            if any(run.run_id in read for run in trial.runs):
                known = {run.run_id: snapshot for run, snapshot in zip(trial.runs, trial.snapshots, strict=False)}
                self._update(trial, [read.get(run.run_id) or known[run.run_id] for run in trial.runs])

    def _update(self, trial: Trial, snapshots: list[RunSnapshot]) -> None:
        """Give a trial new snapshots of its runs, and compute its measures from them."""
        before, trial.snapshots, trial.measures = trial.measures, snapshots, {}
        if trial.failure:
            return
        runs, bases = [each.measures for each in snapshots], [each.bases for each in snapshots]
        means = {name: weighted_mean(name, self.weights, runs, bases) for name in self.question.measures}
        if None not in means.values():
            trial.measures = {name: mean for name, mean in means.items() if mean is not None}
        if before and trial.measures and before != trial.measures:
            trial.changes = {name: abs(trial.measures[name] - before[name]) for name in before}


def _is_same_plan(old: RunSnapshot, new: RunSnapshot) -> bool:
    pairs = [(old.objective, new.objective), (old.fleet, new.fleet)]
    pairs += [(old.measures[name], new.measures[name]) for name in old.measures]
    return all(
        one == other if one is None or other is None else math.isclose(one, other, rel_tol=TUNING.same_plan)
        for one, other in pairs
    )
