"""Prepares what the page says about each run beyond its row of the table `runs`.

Every run gets these data, even a run whose details, such as its maps and convergence, are left out to keep the file
small.
"""

from collections.abc import Hashable
from typing import Any

from marue.pipeline.analysis import breakdown
from marue.pipeline.analysis.features import FEATURES
from marue.pipeline.analysis.listing import Listing, is_profitable
from marue.pipeline.analysis.proof import lacks_equilibrium, verdict
from marue.pipeline.analysis.provenance import study_area_text
from marue.pipeline.analysis.ranges_found import ranges_found
from marue.pipeline.analysis.ranking import comparison_keys
from marue.pipeline.analysis.searches import objective_of
from marue.pipeline.report.details import added_up


def about_runs(listing: Listing) -> list[dict[str, Any]]:
    """Return one entry for each run, in the listing's order."""
    ranges, keys, areas = ranges_found(listing), _comparison_keys(listing), _study_areas(listing)
    return [
        {
            "caption": listing.captions[index],
            "studyArea": areas[index],
            "features": [name for name, feature in FEATURES.items() if feature.applies(listing.scenarios[index])],
            "objective": objective_of(run),
            "verdict": verdict(run),
            "answers": [answer._asdict() for answer in assessment.answers],
            "remarks": [{"short": remark.short, "words": remark.words} for remark in assessment.remarks],
            "lacksEquilibrium": lacks_equilibrium(run),
            "isProfitable": is_profitable(run),
            "bands": ranges.get(index, {}),
            "comparisonKeys": keys.get(index),
            "fleetStates": added_up([part._replace(value=100 * part.value) for part in breakdown.fleet_states(run)]),
            "gains": added_up(_gains(listing, index)),
        }
        for index, (run, assessment) in enumerate(zip(listing.runs, listing.assessments, strict=True))
    ]


def _comparison_keys(listing: Listing) -> dict[int, dict[str, int]]:
    """Return the keys that say which solved runs can be compared, by run index and then by measure."""
    indices = [index for index, run in enumerate(listing.runs) if run["status"] == "solved"]
    keys = comparison_keys([listing.with_inputs(index) for index in indices])
    return {index: {measure: own[number] for measure, own in keys.items()} for number, index in enumerate(indices)}


def _study_areas(listing: Listing) -> list[str]:
    """Describe each run's network, zones, stops and trips. Each distinct text is worked out only once."""
    cases = [(run["variant"], of.network, of.stops) for run, of in zip(listing.runs, listing.scenarios, strict=True)]
    examples: dict[Hashable, int] = {case: index for index, case in enumerate(cases)}
    words = {case: study_area_text(listing, [index]) for case, index in examples.items()}
    return [words[case] for case in cases]


def _gains(listing: Listing, index: int) -> list[breakdown.Part]:
    run = listing.runs[index]
    if run["status"] != "solved" or run["welfare"] is None:
        return []
    # The table `pairs` is needed only for a run whose release did not store the parts of consumer surplus.
    pairs = listing.table("pairs", index) if run["surplus_from_riding"] is None else {}
    return breakdown.gains(run, listing.scenarios[index], pairs)
