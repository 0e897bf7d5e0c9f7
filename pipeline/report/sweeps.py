"""Prepares each sweep for the page's comparison: its factors, its findings, and the measures that are worth showing.

A *factor* is a setting, together with any settings that always change with it, and its *levels* are its values. The
*findings* are a few sentences on the best runs and on what was proved.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import asdict
from typing import Any

from marue.pipeline.analysis.design import Group
from marue.pipeline.analysis.factors import levels_of
from marue.pipeline.analysis.features import inapplicable_measures, with_feature_measures
from marue.pipeline.analysis.findings import findings
from marue.pipeline.analysis.importance import importance
from marue.pipeline.analysis.labels import HEADLINES, MEASURE_LABELS, SETTING_LABELS
from marue.pipeline.analysis.listing import ListedSweep, Listing
from marue.pipeline.analysis.percentiles import SAMPLE_MEASURES, how_counted, samples_of
from marue.pipeline.analysis.provenance import study_area_text
from marue.pipeline.analysis.ranking import rounding
from marue.pipeline.analysis.searches import common_objective
from marue.pipeline.common.captions import in_a_sentence
from marue.pipeline.common.terminal import count
from marue.pipeline.sweep.jumps import describe_jumps

# The key measures. `_KEY_LEVELS` are the values themselves, and `_KEY_CHANGES` are changes from the HV-only case.
_KEY_LEVELS = (
    *("profit", "fleet_size", "sav_share", "replacement_ratio", "base_fare", "mile_fare", "traveller_match_time"),
    *("vehicle_match_time", "vmt", "occupied_vmt", "travel_time", "generalized_cost"),
)
_KEY_CHANGES = [name for name in MEASURE_LABELS if name.endswith("_change") and name != "road_capacity_change"]
_HEADLINES_WITHOUT_VEHICLES = ("vmt", "travel_time", "generalized_cost")


def shown_sweeps(listing: Listing, seek_ids: Collection[str]) -> list[dict[str, Any]]:
    """Return one entry for each sweep, in the listing's order. Sweeps whose names would be the same are numbered."""
    names = [_name(sweep) for sweep in listing.sweeps]
    counts = Counter(names)
    names = [f"{name} (sweep {number})" if counts[name] > 1 else name for number, name in enumerate(names, 1)]
    return [
        {"name": name} | _sweep(listing, sweep, is_seek=sweep.sweep_id in seek_ids)
        for name, sweep in zip(names, listing.sweeps, strict=True)
    ]


def _name(sweep: ListedSweep) -> str:
    settings = ", ".join(SETTING_LABELS[column].phrase for column in sweep.design.settings)
    name = f"{sweep.study or 'All runs together'}: {count(len(sweep.design.runs), 'run')}"
    return f"{name} over {settings}" if settings else name


def _sweep(listing: Listing, sweep: ListedSweep, *, is_seek: bool) -> dict[str, Any]:
    design, indices = sweep.design, sweep.design.runs
    runs = [listing.runs[index] for index in indices]
    # A seek's trials cluster around its answer, so shares of variance over them would mislead.
    has_shares = sweep.sweep_id is not None and not is_seek and design.kind in ("grid", "sample")
    factors = [[column] for column in design.settings] if design.kind == "sample" else design.factors
    return {
        "id": sweep.sweep_id or "all",
        "study": sweep.study,
        "command": sweep.command,
        "started_at": sweep.started_at,
        "kind": design.kind,
        "runs": indices,
        "baseline": design.baseline,
        "settings": design.settings,
        "factors": [_factor(listing, indices, columns) for columns in factors],
        "groups": [_group(listing, group) for group in design.groups],
        "measures": _measures(listing, indices),
        "objective": common_objective(runs),
        "rounding": {name: rounding(runs, name) for name in MEASURE_LABELS},
        "studyArea": study_area_text(listing, indices),
        "findings": [finding._asdict() for finding in findings(listing, indices)],
        "jumps": describe_jumps(runs, {listing.runs[index]["run_id"]: listing.captions[index] for index in indices}),
        "importance": asdict(importance(listing.runs, design, list(MEASURE_LABELS))) if has_shares else None,
        **_percentiles(listing, sweep),
    }


def _factor(listing: Listing, indices: Sequence[int], columns: Sequence[str]) -> dict[str, Any]:
    """Return a factor's levels. Their `ids` identify the levels in the page's URL."""
    levels = levels_of(listing, indices, columns)
    values = (listing.runs[index][columns[0]] for index in levels.examples)
    ids = [" ".join(value) if isinstance(value, list) else str(value) for value in values]
    return asdict(levels) | {"phrase": in_a_sentence(levels.name), "ids": ids}


def _group(listing: Listing, group: Group) -> dict[str, Any]:
    return {
        "id": group.setting or group.title,
        "title": group.title,
        "runs": group.runs,
        "factor": _factor(listing, group.runs, [group.setting]) if group.setting else None,
        "measures": _measures(listing, group.runs),
    }


def _measures(listing: Listing, indices: Sequence[int]) -> dict[str, list[str]]:
    """Return the measures that are worth showing for these runs, as the ordered lists `headlines`, `key` and `all`."""
    runs, scenarios = [listing.runs[index] for index in indices], [listing.scenarios[index] for index in indices]
    solved = [run for run in runs if run["status"] == "solved"]
    has_vehicles = not solved or any(run["fleet_size"] for run in solved)
    hidden = set.intersection(*map(inapplicable_measures, scenarios))

    def worth_showing(names: Sequence[str]) -> list[str]:
        if has_vehicles:
            names = [common_objective(runs), *names]
        else:  # with no vehicles in any run, keep only the measures that the HV-only case has too
            names = [name for name in names if f"{name.removesuffix('_change')}_change" in MEASURE_LABELS]
        named = (name for name in with_feature_measures(names, scenarios) if name not in hidden)
        return [name for name in named if not solved or any(run[name] is not None for run in solved)]

    return {
        "headlines": worth_showing(HEADLINES if has_vehicles else _HEADLINES_WITHOUT_VEHICLES),
        "key": worth_showing([*_KEY_LEVELS, *_KEY_CHANGES]),
        "all": worth_showing(sorted(MEASURE_LABELS, key=lambda name: name.endswith("_change"))),
    }


def _percentiles(listing: Listing, sweep: ListedSweep) -> dict[str, Any]:
    measures = with_feature_measures(SAMPLE_MEASURES, [listing.scenarios[index] for index in sweep.design.runs])
    samples = samples_of(((listing.runs[index], names) for index, names in sweep.draws.items()), measures)
    unfinished = "The sweep is unfinished, so the draws that are stored so far are not a representative sample. "
    return {
        "samples": list(map(asdict, samples)),
        "howCounted": unfinished * sweep.is_unfinished + how_counted(samples),
    }
