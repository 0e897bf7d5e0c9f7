"""Works out percentiles of the measures over the draws of a random sample."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marue.pipeline.analysis.design import Run
from marue.pipeline.analysis.proof import lacks_equilibrium

PERCENTILES = (5, 50, 95)
SAMPLE_MEASURES = ("profit", "fleet_size", "sav_share", "vmt_change", "base_fare", "mile_fare", "welfare")


@dataclass(frozen=True)
class Sample:
    """The percentiles over one sample's draws.

    A study that also has scenarios or a grid has one sample for each combination of them, and `name` says which.
    """

    name: str
    draws: int
    failed: int  # includes the draws that have no equilibrium
    percentiles: dict[str, list[float]]  # the `PERCENTILES` of each measure that at least one draw has
    counts: dict[str, int]  # the number of draws that have a value of each measure
    no_equilibrium: int


def samples_of(members: Iterable[tuple[Run, Sequence[str]]], measures: Sequence[str]) -> list[Sample]:
    """Work out each sample's percentiles.

    `members` pairs each run with a list that has, for each draw that gave the run, the name of the draw's sample.
    Several draws may give the same run, which then counts once for each of them.
    """
    by_name = defaultdict(list)
    for run, draws in members:
        for name in draws:
            by_name[name].append(run)
    samples = []
    for name, runs in by_name.items():
        solved = [run for run in runs if run["status"] == "solved"]
        values = {of: known for of in measures if (known := [run[of] for run in solved if pd.notna(run[of])])}
        percentiles = {of: np.percentile(known, PERCENTILES).tolist() for of, known in values.items()}
        counts = {of: len(known) for of, known in values.items()}
        no_equilibrium = sum(map(lacks_equilibrium, runs))
        samples.append(Sample(name, len(runs), len(runs) - len(solved), percentiles, counts, no_equilibrium))
    return samples


def how_counted(samples: Sequence[Sample]) -> str:
    """Say in sentences which draws the percentiles include."""
    draws, failed = sum(each.draws for each in samples), sum(each.failed for each in samples)
    text = "No draw failed."
    if failed:
        no_equilibrium = sum(each.no_equilibrium for each in samples)
        why = (
            "had no equilibrium"
            if no_equilibrium == failed
            else "failed or had no equilibrium"
            if no_equilibrium
            else "failed"
        )
        text = (
            f"{failed:,} of the {draws:,} draws {why} and {'is' if failed == 1 else 'are'} left out, "
            "which biases the percentiles if the failures lie at one end of the sample."
        )
    if any(count < each.draws - each.failed for each in samples for count in each.counts.values()):
        text += " A draw in which no vehicles run counts with a fleet and a profit of 0, but has no fares."
    return text
