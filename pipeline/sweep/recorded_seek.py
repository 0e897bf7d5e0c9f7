"""Writes a seek into the record of its command, and rebuilds the seek from that record for `marue run --from`.

A seek answers its question separately at each *point*: one combination of the study's grid, sample and unweighted
scenarios. A *tied* setting is one whose value depends on a varied setting through `${...}`.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from marue.model.settings.scenario import Scenario
from marue.pipeline.common.errors import RunError
from marue.pipeline.common.identity import as_overrides, scenario_from_json, scenario_in, scenario_of, scenario_to_json
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.question import Values, read_question
from marue.pipeline.config.seek import SeekPoint
from marue.pipeline.store.folder import Folder
from marue.pipeline.store.seeks import ended_seek
from marue.pipeline.store.writer import Row
from marue.pipeline.sweep.preparation import PreparedRun, PreparedSeek


def definition_of(seek: PreparedSeek) -> dict[str, Any]:
    """The seek's question, and each of its points with the runs of its first trial, in a form that JSON can hold."""
    points = []
    for point in seek.points:
        runs = [seek.run_of(name, scenario) for name, scenario in point.at(point.start)]
        first = [(run.given_name, scenario_to_json(run.scenario)) for run in runs]
        points.append({"name": point.name, "weights": list(point.weights.items()), "start": point.start, "runs": first})
    about = {"is_weighted": seek.is_weighted, "has_ties": seek.has_ties}
    return about | {"question": seek.question.as_written, "points": points}


def seek_from(
    definition: Mapping[str, Any],
    sweep_id: str,
    source: Folder,
    rows: Mapping[str, Row],
    run_of: Callable[[str | None, Scenario], PreparedRun],
) -> PreparedSeek:
    """Rebuild a seek from its recorded `definition`. `rows` are the runs of the folder `source`, by id.

    The record lacks the formulas of tied settings. So a trial that is stored in `source` takes all its settings from
    its stored runs.
    """
    problems = Problems()
    question = read_question(definition["question"], {}, (), problems)
    problems.raise_any()
    assert question is not None
    answers = record["answers"] if (record := ended_seek(source, sweep_id)) else None

    def trial(number: int, values: Values) -> list[tuple[str | None, Scenario]]:
        point = definition["points"][number]
        names = [
            name and name.removesuffix(as_overrides(point["start"])) + as_overrides(values) for name, _ in point["runs"]
        ]
        for each in answers[number]["trials"] if answers else ():
            if each["values"] == values and rows.keys() >= set(each["run_ids"]):
                return list(zip(names, (scenario_in(rows[run_id]) for run_id in each["run_ids"]), strict=True))
        if definition["has_ties"] and values != point["start"]:
            raise RunError(
                f"The seek asks for {as_overrides(values)}, which is no trial of {source.path}, because the repeated "
                "results differ from the stored ones. The folder does not have the formulas of its tied settings, so "
                "run the study's own command instead."
            )
        return list(zip(names, (scenario_of(values, scenario_from_json(of)) for _, of in point["runs"]), strict=True))

    points = [
        SeekPoint(each["name"], dict(each["weights"]), each["start"], partial(trial, number))
        for number, each in enumerate(definition["points"])
    ]
    return PreparedSeek(question, points, definition["is_weighted"], definition["has_ties"], sweep_id, run_of)
