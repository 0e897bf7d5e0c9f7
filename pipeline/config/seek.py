"""A study's question with its points, each of which gives the scenarios of any trial."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from marue.model.settings.scenario import Scenario
from marue.pipeline.common.identity import scenario_of
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.question import Question, Values

NamedScenarios = list[tuple[str | None, Scenario]]
"""Scenarios, with the study's names for their runs."""

_FEWEST_ANNUAL_HOURS = 101  # hours; weights with a smaller sum are probabilities, percentages or the hours of one day


class SeekPoint(NamedTuple):
    """A point of the study's grid, sample and unweighted scenarios. It has an answer of its own."""

    name: str  # empty if the study has only one
    weights: Mapping[str | None, float]  # by the name of each scenario of a trial
    start: Values
    at: Callable[[Values], NamedScenarios]  # a trial's runs, in the order of `weights`


@dataclass(frozen=True)
class Seek:
    question: Question
    points: Sequence[SeekPoint]
    is_weighted: bool
    has_ties: bool  # whether other settings follow those that are varied


def build_seek(
    question: Question, points: list[SeekPoint], problems: Problems, *, is_weighted: bool
) -> tuple[Seek, NamedScenarios]:
    """The seek, and the runs of each point's first trial and of the corners of the ranges."""
    runs: NamedScenarios = []
    has_ties = False
    for point in points:
        with problems.noting(about="A tied setting"):
            runs += (first := point.at(point.start))
            for values in question.corners:
                runs += (corner := point.at(values))
                has_ties |= [scenario_of(values, each) for _, each in first] != [each for _, each in corner]
    totals = {sum(point.weights.values()) for point in points}
    hours = {scenario.sav.service_hours for _, scenario in runs}
    if len(hours) == len(totals) == 1 and _FEWEST_ANNUAL_HOURS < (total := min(totals)) != (usual := min(hours)):
        problems.warn(
            f"study.weights add up to {total:g}, but a vehicle's cost is spread over sav.service_hours={usual:g}. "
            f"If the weights are hours a year, set sav.service_hours={total:g}, or the sums misstate the fleet's cost."
        )
    return Seek(question, points, is_weighted, has_ties), runs
