"""Prints a seek's trials and answers at the end of `marue run`.

A seek has one answer for each *point*: one combination of the study's grid, sample and unweighted scenarios.
"""

from collections.abc import Mapping
from typing import Any

from rich.console import Console

from marue.model.checker import UNITS
from marue.model.result import is_no_equilibrium
from marue.model.settings.notation import as_typed
from marue.pipeline.cli.tables import print_table
from marue.pipeline.common.terminal import printable
from marue.pipeline.seek.weighting import KEY_SUMS, summed_unit
from marue.pipeline.store.seeks import SeekRecord

_MOST_TRIALS = 30  # a longer list is cut to this many trials from its two ends, and the best trial
_MOST_ANSWERS = 30


def print_trials(record: SeekRecord, out: Console) -> None:
    """Print a table of the trials if the seek has one point. For several points, only the report lists the trials."""
    if len(record["answers"]) > 1:
        return
    [answer], measures = record["answers"], record["measures"]
    trials = answer["trials"]
    rows = [("trial", *trials[0]["values"], *measures, "")]
    for number, trial in enumerate(trials):
        if min(number, len(trials) - 1 - number) < _MOST_TRIALS // 2 or number == answer["best"]:
            figures = [_number(trial["measures"][name]) if trial["measures"] else "-" for name in measures]
            notes = [_failure(trial["failure"])] if trial["failure"] else ["searched"] * trial["searched"]
            notes += ["beyond a limit"] * trial["beyond_limits"]
            notes += ["the answer"] * (number == answer["best"] and answer["status"] != "not met")
            rows.append((str(number + 1), *map(as_typed, trial["values"].values()), *figures, ", ".join(notes)))
    print_table(rows, ">" * (len(rows[0]) - 1) + "<", out)


def print_answers(record: SeekRecord, out: Console) -> None:
    """Print the answer at each point, after its weighted sums if it has any."""
    answers = record["answers"]
    for answer in answers[:_MOST_ANSWERS]:
        place = f"{answer['point']}: " if answer["point"] else ""
        out.print()
        if answer["sums"]:
            out.print(printable(place + _sums(answer, record["measures"])))
        out.print(printable(place + answer["message"]), style="bold")
    if len(answers) > _MOST_ANSWERS:
        out.print(f"The table `answers` has {len(answers) - _MOST_ANSWERS:,} more.")


def _failure(message: str) -> str:
    return "no equilibrium" if is_no_equilibrium(message) else "failed"


def _sums(answer: Mapping[str, Any], measures: list[str]) -> str:
    total, sums = sum(answer["weights"]), answer["sums"]
    names = [name for name in dict.fromkeys([*measures, *KEY_SUMS]) if sums.get(name) or name in {*measures} & {*sums}]
    listed = "; ".join(_amount(name, sums[name], total) for name in names)
    if summed_unit("$/h", total) == "$/h":
        return f"The weighted sums, which are expected values if the weights are probabilities: {listed}."
    return (
        f"The weighted sums over {total:,.6g} hours, which are yearly totals if the weights are hours per year: "
        f"{listed}."
    )


def _amount(name: str, value: float, weight: float) -> str:
    unit, number = summed_unit(UNITS["runs"][name], weight), _number(abs(value))
    sign = "-" if value < 0 else ""
    if unit.startswith("$"):
        return f"{name} {sign}${number}{unit[1:]}"
    return f"{name} {sign}{number} {unit}"


def _number(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 1e5 else f"{value:z,.6g}"
