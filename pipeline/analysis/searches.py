"""Summarises the searches that led to a run's result, and how far their results differ."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from marue.pipeline.analysis.design import Run
from marue.pipeline.store.attempts import Attempt, best_by_search, ranges_among

Objective = Literal["profit", "welfare"]


@dataclass(frozen=True)
class Searches:
    """The searches behind one solved run."""

    count: int | None  # None if the run's release did not count them
    own: int  # the searches made for this run; the others reached it by continuation from its neighbours
    is_copy: bool  # the run copies another run's plan, and the other fields describe that run's searches
    # The objective's range among the searches, divided by its largest absolute value. None unless the objectives of
    # several searches are known.
    spread: float | None
    ranges: Mapping[str, tuple[float, float]]  # the least and largest profit, fleet size and welfare, if recorded

    @property
    def widths(self) -> dict[str, float]:
        """The width of each measure's range among the searches.

        Social cost has the same width as welfare, since within one run it falls by as much as welfare rises.
        """
        widths = {measure: most - least for measure, (least, most) in self.ranges.items()}
        if "welfare" in widths:
            widths["social_cost"] = widths["welfare"]
        return widths

    @property
    def welfare_spread(self) -> float | None:
        """The spread in welfare, defined as `spread` is, whatever the operator maximises.

        Earlier releases did not record it for a private operator.
        """
        return _relative_range(*self.ranges["welfare"]) if "welfare" in self.ranges else None


def _relative_range(least: float, most: float) -> float:
    return (most - least) / (max(-least, most) or 1.0)


def objective_of(run: Run) -> Objective:
    """Return the measure that the run's operator maximises."""
    return "welfare" if run["operator_objective"] == "welfare" else "profit"


def common_objective(runs: Iterable[Run]) -> Objective:
    """Return "welfare" if every operator in these runs is public, and otherwise "profit"."""
    return "welfare" if {objective_of(run) for run in runs if run["operator_enabled"]} == {"welfare"} else "profit"


def objectives_of(runs: Iterable[Run]) -> list[Objective]:
    """Return the objectives that occur among these runs, with profit first."""
    return sorted(set(map(objective_of, runs)))


def searches_of(run: Run, attempts: Iterable[Attempt], original: str | None = None) -> Searches:
    """Summarise a run's searches from its `attempts`, which must be in order.

    For a run that copies another run's plan, `original` is that run's id, and `attempts` are that run's.
    """
    best = best_by_search(attempts)
    own = sum(search.startswith(f"{original or run['run_id']}:") for search in {*best, run["plan_family"] or ""})
    own = own or int(run["warm_start_from"] is None)  # the first release did not record searches
    count, objective = None if run["searches"] is None else int(run["searches"]), objective_of(run)
    if len(best) < 2 or (count or 0) < 2:
        spread = run["profit_spread"] if objective == "profit" else None
        return Searches(count, own, original is not None, spread, {})
    ranges = ranges_among(best, objective)
    return Searches(count, own, original is not None, _relative_range(*ranges[objective]), ranges)
