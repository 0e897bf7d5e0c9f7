"""Finds the range of values that the solver found for each run's measures. Figures draw it as a band.

The values come from the run's separate searches, and from its alternatives, which are plans that are nearly as good.
"""

from collections import defaultdict

from marue.pipeline.analysis.listing import Listing

RangesFound = dict[int, dict[str, tuple[float, float]]]
"""The least and the largest value found, in stored units, by run index and measure. The run's own value lies within."""


def ranges_found(listing: Listing) -> RangesFound:
    """Return the ranges of those runs and measures for which a second value was found."""
    indices = {run["run_id"]: index for index, run in enumerate(listing.runs) if run["status"] == "solved"}
    found: dict[tuple[str, str], list[float]] = defaultdict(list)
    for run_id, index in indices.items():
        searches = listing.searches[index]
        for measure, ends in searches.ranges.items():
            # A copied plan has its original's searches, whose welfare was computed with other values of harm.
            if not (searches.is_copy and measure == "welfare"):
                found[run_id, measure] += ends

    others = listing.results.table("alternatives", list(indices)).dropna(subset="value")
    for run_id, measure, value in zip(others["run_id"], others["measure"], others["value"], strict=True):
        found[run_id, measure].append(value)
        run = listing.runs[indices[run_id]]
        if (change := run.get(f"{measure}_change")) is not None:
            found[run_id, f"{measure}_change"].append((1 + change) * value / run[measure] - 1)

    ranges: RangesFound = {}
    for (run_id, measure), values in found.items():
        own = listing.runs[indices[run_id]][measure]
        ranges.setdefault(indices[run_id], {})[measure] = min(own, *values), max(own, *values)
    return ranges
