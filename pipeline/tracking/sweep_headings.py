"""Works out the title, the runs' captions and the table columns by which MLflow presents a sweep.

A *caption* is a run's name in its study, if it has one, with the settings that tell it apart from the other runs. For a
sweep that is about to run, all these come from its `PreparedSweep`, and for any other sweep from the folder's tables.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

from marue.model.settings.scenario import Scenario
from marue.pipeline.analysis.features import with_feature_measures
from marue.pipeline.analysis.labels import KEY_MEASURES
from marue.pipeline.analysis.ranking import valuation_settings
from marue.pipeline.common.captions import Captions
from marue.pipeline.common.identity import NETWORK, scenario_in, short_hash
from marue.pipeline.common.terminal import count
from marue.pipeline.store.folder import SWEEP_CHECKPOINT, Folder
from marue.pipeline.store.seeks import seek_record
from marue.pipeline.store.writer import Row, Writer
from marue.pipeline.sweep.preparation import PreparedSweep


def describe_sweep(prepared: PreparedSweep, writer: Writer) -> dict[str, Any]:
    """Describe a sweep that is about to run, in values that JSON can hold.

    All runs of a study share one experiment, so the captions tell them apart from the study's earlier runs too.
    """
    about = {"sweep_id": prepared.sweep_id, "study": prepared.study, "command": prepared.command}
    if prepared.seek:  # a seek's runs are not known yet, so they keep their own names
        question = prepared.seek.question
        return about | _seek_heading(prepared.captions, list(question.vary), question.measures) | {"captions": {}}
    own_runs = {run.run_id: (run.name, run.scenario) for run in prepared.runs}
    earlier = {row["run_id"] for row in writer.folder.rows("sweeps") if row["study"] == prepared.study} - set(own_runs)
    others = {run_id: (row["name"], scenario_in(row)) for run_id, row in writer.rows.items() if run_id in earlier}
    captions = (
        Captions([*own_runs.values(), *others.values()], prepared.networks.names[0]) if others else prepared.captions
    )
    return about | _heading(prepared.captions) | {"captions": dict(zip([*own_runs, *others], captions, strict=True))}


class StoredSweeps:
    """The sweeps in a folder's tables, which are read when they are first needed."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def describe(self, sweep: Row) -> Row:
        """Add a title, the swept settings and the key measures to a row of `sweeps`.

        Unless the sweep is a seek, they are added only if all its runs are stored.
        """
        members = self._members[sweep["study"]][sweep["sweep_id"]]
        if seek := seek_record(self._folder, sweep["sweep_id"]):
            return {**sweep, **_seek_heading(self._captions(members), list(seek["seek"]["vary"]), seek["measures"])}
        return {**sweep, **_heading(self._captions(members))} if _is_complete(sweep, members) else sweep

    def runs_of(self, study: str) -> list[str]:
        return list(dict.fromkeys(run_id for members in self._members[study].values() for run_id in members))

    def captions(self, study: str) -> dict[str, str]:
        """The caption of each of a study's runs, by run id."""
        return dict(zip(run_ids := self.runs_of(study), self._captions(run_ids), strict=True))

    def has_ended(self, sweep: Row, members: Collection[str]) -> bool:
        """Whether `members` are all the sweep's runs and have no tasks left. A seek has ended once it has answers."""
        if seek := seek_record(self._folder, sweep["sweep_id"]):
            return seek["answers"] is not None
        return _is_complete(sweep, members) and self._unsettled.isdisjoint(members)

    def _captions(self, run_ids: Sequence[str]) -> Captions:
        return Captions((self._runs[run_id] for run_id in run_ids), self._folder.first_name)

    @cached_property
    def _members(self) -> defaultdict[str, defaultdict[str, list[str]]]:
        """The ids of each sweep's runs in order, by study and sweep id."""
        rows = [(row["position"], row["study"], row["sweep_id"], row["run_id"]) for row in self._folder.rows("sweeps")]
        members: defaultdict[str, defaultdict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for _, study, sweep_id, run_id in sorted(rows):
            members[study][sweep_id].append(run_id)
        return members

    @cached_property
    def _runs(self) -> dict[str, tuple[str, Scenario]]:
        """Each run's name and scenario. It is read after `_members`, so it covers runs that a sweep has just added."""
        return {row["run_id"]: (row["name"], scenario_in(row)) for row in self._folder.rows("runs")}

    @cached_property
    def _unsettled(self) -> set[str]:
        """The ids of the runs of an unfinished sweep that still have tasks to do."""
        record = self._folder.record(SWEEP_CHECKPOINT)
        return set() if record is None else set(json.loads(record)["unsettled"])


def _heading(captions: Captions) -> dict[str, Any]:
    objectives = sorted({scenario.objective for scenario in captions.scenarios})
    return {
        "title": f"{captions.title} ({count(len(captions.names), 'run')})",
        "settings": [*captions.swept, *(key for key in captions.varied if key not in captions.swept)],
        "measures": with_feature_measures([*objectives, *KEY_MEASURES], captions.scenarios),
        "order": _order(captions, objectives),
    }


def _order(captions: Captions, objectives: Sequence[str]) -> str:
    """The column to sort by: the objective, or the runs' names if their welfare cannot be compared."""
    if "profit" in objectives:
        return "metrics.`profit`"
    same_trips = not {NETWORK, "network.zones"} & {*captions.varied}
    is_comparable = same_trips and len(set(map(valuation_settings, captions.scenarios))) == 1
    return "metrics.`welfare`" if is_comparable else "tags.`name`"


def _seek_heading(captions: Captions, varied: Sequence[str], measures: Sequence[str]) -> dict[str, Any]:
    heading = _heading(captions)
    return {
        "title": f"Seeking {', '.join(measures)} by {', '.join(varied)}",
        "settings": list(dict.fromkeys([*varied, *heading["settings"]])),
        "measures": list(dict.fromkeys([*measures, *heading["measures"]])),
        "is_seek": True,
    }


def _is_complete(sweep: Row, members: Collection[str]) -> bool:
    """Whether `members` are all the runs of a sweep, whose id is a hash of its study and its runs."""
    return bool(short_hash([sweep["study"], sorted(members)]) == sweep["sweep_id"])
