"""Gathers all the data that the report's page is given, as plain values for JSON."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any

from marue.model.checker import TOLERANCE
from marue.model.settings.ranges import RANGES
from marue.pipeline.analysis import breakdown, labels
from marue.pipeline.analysis.features import FEATURES
from marue.pipeline.analysis.importance import MOST_ERROR
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.proof import QUESTIONS
from marue.pipeline.analysis.provenance import study_area_text
from marue.pipeline.common.captions import LISTS, NULL_AS
from marue.pipeline.common.identity import NETWORK, column_of
from marue.pipeline.report import details
from marue.pipeline.report.networks import drawn_networks
from marue.pipeline.report.runs import about_runs
from marue.pipeline.report.seeks import shown_seeks
from marue.pipeline.report.sweeps import shown_sweeps
from marue.pipeline.report.table import shown_table
from marue.pipeline.store.results import Results
from marue.pipeline.store.seeks import SeekRecord

DATA_BYTES = 7_000_000
"""The size of the data beyond which further runs' details, such as their maps and convergence, are left out.

Every run's row, with its measures, is included whatever the size.
"""

_LEAST_FOR_DETAILS = 0.15  # the details get at least this share of `DATA_BYTES`, however large the rows are
# The details are read in batches, which have at most this many runs, and about this many OD pairs in all.
_RUNS_AT_ONCE, _PAIRS_AT_ONCE = 50, 500_000


def gather(
    results: Results, detail: Sequence[str] = (), seeks: Mapping[str, SeekRecord] | None = None
) -> dict[str, Any]:
    """Return the page's data. The runs that `detail` gives by name or id get their details, whatever size that adds."""
    listing = Listing(results)
    wanted = listing.find(detail)
    first, *variants = drawn_networks(list(results.networks.values()))
    contents = _vocabulary() | {
        "network": first,
        "variants": variants,
        "studyArea": study_area_text(listing, range(len(listing.runs))),
        "columns": list(listing.runs[0]),
        "rows": [list(run.values()) for run in listing.runs],
        "about": about_runs(listing),
        "valueTexts": _setting_value_texts(listing),
        "swept": [column_of(key) for key in listing.captions.varied],
        "sweeps": shown_sweeps(listing, seeks or {}),
        "main": listing.sweeps.index(listing.main_sweep),
        "seeks": shown_seeks(listing, seeks or {}),
        "table": shown_table(listing),
    }
    spare_bytes = int(
        max(DATA_BYTES - len(json.dumps(contents, separators=(",", ":"))), _LEAST_FOR_DETAILS * DATA_BYTES)
    )
    return contents | {"details": _details(listing, wanted, _named_runs(contents), spare_bytes)}


def _vocabulary() -> dict[str, Any]:
    """Return the data that are the same in every report: labels, meanings and tolerances."""
    meanings = {key: setting.meaning.replace("`", "") for key, setting in RANGES.items()}
    meanings[NETWORK] = "The variant of the network: its links, zones and trips"
    return {
        "measures": {name: asdict(label) for name, label in labels.MEASURE_LABELS.items()},
        "residuals": {name: asdict(label) for name, label in labels.RESIDUAL_LABELS.items()},
        "zoneMaps": {name: asdict(label) for name, label in breakdown.ZONE_MAPS.items()},
        "settings": {
            name: asdict(label) | {"key": label.meaning, "meaning": meanings[label.meaning]}
            for name, label in labels.SETTING_LABELS.items()
        },
        "defaults": labels.SCENARIO_DEFAULTS,
        "moreIsBetter": labels.MORE_IS_BETTER,
        "comparedBy": labels.COMPARED_BY,
        "featureOf": {measure: name for name, feature in FEATURES.items() for measure in feature.own},
        "questions": QUESTIONS,
        "tolerance": TOLERANCE,
        "mostError": MOST_ERROR,
    }


def _named_runs(contents: Mapping[str, Any]) -> list[int]:
    """Return the indices of the runs that the page links to: the seeks' answers, then the runs that findings name."""
    answers = [each["trials"][each["best"]]["runs"] for seek in contents["seeks"] for each in seek["answers"]]
    found = [finding["indices"] for sweep in contents["sweeps"] for finding in sweep["findings"]]
    return list(chain(*answers, *found))


def _setting_value_texts(listing: Listing) -> dict[str, dict[str, str]]:
    """Return the texts for the settings' values that are null or a list of ids, keyed by column and then by value.

    The key of a null value is "", and the key of a list is its ids joined by commas.
    """
    words = {column_of(key): {"": word} for key, word in NULL_AS.items()}
    for key in LISTS:
        own = words.setdefault(column_of(key), {})
        for index, run in enumerate(listing.runs):
            if (ids := run[column_of(key)]) is not None:
                own[",".join(ids)] = listing.captions.value(index, key)
    return words


def _details(listing: Listing, wanted: list[int], named: list[int], spare_bytes: int) -> dict[int, str]:
    """Return the packed details of as many runs as fit in `spare_bytes`, by run index.

    A sweep's *baseline* is the run that its other runs are compared with. The `wanted` runs and the first baseline are
    always included. The other baselines follow, then the `named` runs, one solved run of each network variant, the
    failed runs, and the rest.
    """
    results, runs = listing.results, listing.runs
    sweeps = (listing.main_sweep, *listing.sweeps)
    baselines = [sweep.design.baseline for sweep in sweeps if sweep.design.baseline is not None]
    failed = [index for index, run in enumerate(runs) if run["status"] != "solved"]
    by_network = {run["variant"]: index for index, run in reversed(list(enumerate(runs))) if run["status"] == "solved"}
    order = list(dict.fromkeys(chain(wanted, baselines, named, sorted(by_network.values()), failed, range(len(runs)))))
    packed: dict[int, str] = {}
    size = 0
    at_once = min(_RUNS_AT_ONCE, _PAIRS_AT_ONCE // max(len(each.trips) for each in results.networks.values()) + 1)
    for first in range(0, len(order), at_once):
        indices = order[first : first + at_once]
        run_ids = [runs[index]["run_id"] for index in indices]
        tables = {name: breakdown.columns_by_run(results.table(name, run_ids), run_ids) for name in details.TABLES}
        for index in indices:
            if size > spare_bytes and index not in wanted and index not in baselines[:1]:
                return packed
            run = runs[index]
            own = {name: by_run[run["run_id"]] for name, by_run in tables.items()}
            if run["status"] == "solved":
                own["links"] = breakdown.by_link(results, run, own["links"])
            packed[index] = details.packed(details.of_run(run, listing.scenarios[index], own))
            size += len(packed[index])
    return packed
