"""Describes a seek: a study's question, and the points of the study at each of which it is answered.

The question says which settings to vary, and what they must achieve. If the study gives weights to its named scenarios,
each trial solves all of those scenarios.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from marue.model.settings.scenario import Scenario
from marue.pipeline.common.identity import scenario_of
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.question import Question, Values

NamedScenarios = list[tuple[str | None, Scenario]]
"""Scenarios, each with the study's name for its run, if it has one."""

# Weights with a larger sum than this are taken for hours per year. Smaller sums are probabilities, percentages or the
# hours of one day.
_FEWEST_ANNUAL_HOURS = 101


class SeekPoint(NamedTuple):
    """One combination of the study's grid, sample and unweighted scenarios. The seek finds an answer for each."""

    name: str  # empty if the study has only one point
    weights: Mapping[str | None, float]  # the weight of each of a trial's scenarios, by name
    start: Values  # the varied settings of the first trial
    at: Callable[[Values], NamedScenarios]  # gives a trial's scenarios, in the order of `weights`


@dataclass(frozen=True)
class Seek:
    """A question, and the points at which it is to be answered."""

    question: Question
    points: Sequence[SeekPoint]
    is_weighted: bool
    has_ties: bool  # whether other settings depend on the varied settings through `${...}`


def build_seek(
    question: Question, points: list[SeekPoint], problems: Problems, *, is_weighted: bool
) -> tuple[Seek, NamedScenarios]:
    """Build the seek. Also returns the scenarios to check: each point's first trial, and the corners of its ranges."""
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
            f"If the weights are hours per year, set sav.service_hours={total:g}, or the sums misstate the fleet's "
            "cost."
        )
    return Seek(question, points, is_weighted, has_ties), runs
